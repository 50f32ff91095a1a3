"""Start and stop the service on this host as the node decides, by its process or hook, and report when it is ready."""

import asyncio
import contextlib

from overlay.address import Address
from overlay.protocol.events import Changed
from overlay.protocol.status import HeadStatus, Role

from ..config.options import Config
from ..node.driver import Driver
from ..state.file import StateFile
from ..tasks import Tasks
from .child import Child
from .hooks import Hooks, Told, told_before_crash
from .readiness import Readiness


class Supervisor:
    def __init__(
        self,
        config: Config,
        driver: Driver,
        state: StateFile,
        tasks: Tasks,
        child: Child,
        listening: Address,
        told: Told | None,
    ) -> None:
        """`told` is the state that the hook last ran for, if the node is resuming after a restart in place."""
        self.child = child
        self._config = config
        self._driver = driver
        self._state = state
        self._tasks = tasks
        self._readiness = Readiness(config, driver, child, listening)
        # Kept for the final hook, since the driver clears its head when the node leaves.
        self._last_head = driver.latest.head
        driver.observe(self._note_head)
        self._running = tasks.start("child", child.follow)
        self.hooks = Hooks(config, self._node_is_stopping, self._hook_ended, self._save_served_as, self._other_head)
        if told:
            self.hooks.recall(told)
            self._await_ready(told.change)  # a ready check may have been under way
        elif served_as := state.state.served_as:
            self.hooks.recall(told_before_crash(served_as))
        self._changes = driver.changes()
        self._following = tasks.start("hooks", self.hooks.follow, self._changes)

    @property
    def serving(self) -> bool:
        """Whether the service may be running."""
        return self.hooks.serving or self.child.process.pid is not None

    @property
    def busy(self) -> bool:
        """Whether the service is being started or stopped, which a restart in place must wait for."""
        return self.hooks.busy or self.child.is_stopping

    @property
    def ended(self) -> bool:
        """Whether the supervisor has stopped following the node."""
        return self._following.done()

    @property
    def cancelled(self) -> bool:
        return bool(self._following.cancelling())

    def configure(self, config: Config) -> None:
        if config.on_change != self._config.on_change:
            self._changes.repeat()
        self._config = config
        self.child.configure(config)
        self.hooks.configure(config)
        self._readiness.configure(config)

    def failures(self) -> dict[str, str | None]:
        """Map the name of each command's option to the command's current failure, or to None."""
        unready = self._readiness.failure
        has_ready_check = self._config.ready_check is not None
        return {
            "on-change": self.hooks.failure,
            "ready-check": unready if has_ready_check else None,
            "service-command": self.child.process.failure or (None if has_ready_check else unready),
        }

    async def finish(self, limit_s: float | None) -> None:
        """Wait until the service has been stopped. Call it once the node has left."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(limit_s):
                await asyncio.wait([self._following, self._running])
                # The two tasks have already stopped the service, unless they were cancelled.
                await self.hooks.finish()
                await self.child.stop()

    def leave_to_next_daemon(self) -> None:
        """Let the service run on. The next daemon runs the hook for whatever changes from here on."""
        self._following.cancel()
        self._running.cancel()

    def _node_is_stopping(self) -> bool:
        return self._driver.stopping

    def _note_head(self) -> None:
        if self._driver.running:
            self._last_head = self._driver.latest.head

    def _other_head(self) -> HeadStatus | None:
        head = self._last_head
        return head if head and head.name != self._config.name else None

    def _hook_ended(self, change: Changed) -> None:
        self._driver.history.note_hook(self.hooks.failure)
        self._await_ready(change)

    def _await_ready(self, change: Changed) -> None:
        work = self._readiness.mark_when_ready if change.serve else None
        self._tasks.replace("ready", work, change.term)

    def _save_served_as(self, role: Role | None) -> None:
        """Save the role, so that after a crash the next daemon knows that the service may still run."""
        self._state.update(served_as=role)
