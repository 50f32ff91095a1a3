"""Run the `--on-change` hook, one run at a time. If several changes come during a run, it next sees only the latest."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable

import msgspec

from overlay.protocol.events import Changed
from overlay.protocol.status import HeadStatus, Role

from ..config.options import Config, variable_name
from .shell import run_command

FIRST_RETRY_S = 1.0  # doubled after each failure
LONGEST_RETRY_S = 30.0
_AT_START = Changed("client", None, "")

log = logging.getLogger(__name__)


class Told(msgspec.Struct):
    """The state that the hook last ran for. This record outlives a restart in place."""

    change: Changed
    served_as: Role | None
    failure: str | None = None


def told_before_crash(served_as: Role) -> Told:
    """Return the `Told` to assume if the previous daemon crashed while its service ran.

    No real `Changed` has `term=-1`, so the hook is sure to run for the first state.
    """
    return Told(Changed(served_as, None, "", term=-1, serve=True), served_as)


class Hooks:
    def __init__(
        self,
        config: Config,
        stopping: Callable[[], bool],
        ended: Callable[[Changed], None],
        served: Callable[[Role | None], None],
        other_head: Callable[[], HeadStatus | None],
    ) -> None:
        """Store the configuration and the callbacks.

        `stopping` returns whether the daemon is stopping.
        `ended` is called after the first run for each state, whatever its exit status; with no hook, at once.
        `served` is called with the role in which the service may now be running, or with None once it is stopped.
        `other_head` returns the node's latest head, or None if that was the node itself.
        """
        self._other_head = other_head
        self._served = served
        self.busy = False  # the hook is running, or is to run again
        self._config = config
        self._stopping = stopping
        self._ended = ended
        self._told = _AT_START
        # The command that ran last; after a reload, a new command needs the current state.
        self._told_to = config.on_change
        self._served_as: Role | None = None
        self.failure: str | None = None  # how the hook's latest run failed
        self.runs = 0
        self.failures = 0
        self.retries = 0

    @property
    def serving(self) -> bool:
        """True from when the hook begins to start the service until the hook has finished stopping it."""
        return self._served_as is not None

    def configure(self, config: Config) -> None:
        self._config = config

    def remember(self) -> Told:
        return Told(self._told, self._served_as, self.failure)

    def recall(self, told: Told) -> None:
        self._told = told.change
        self._served_as = told.served_as
        self.failure = told.failure

    async def follow(self, changes: AsyncIterator[Changed]) -> None:
        """Run the hook for each change. When the changes end, tell the service to stop, and return.

        A wait for the next change may be cancelled, so `changes` must survive that, as `Driver.changes` does.
        """
        change = await self._next_news(changes)
        while change:
            previous = self._told.role
            self.busy = True
            passed = await self._run(change, previous)
            self._ended(change)
            self.busy = not passed
            change = await (self._next_news(changes) if passed else self._retry(change, previous, changes))
        await self.finish()

    async def finish(self) -> None:
        """Tell the service to stop. There is no retry, so that a stop takes no longer than one hook."""
        if self._served_as:
            last = Changed("client", self._other_head(), "the daemon is stopping")
            await self._run(last, self._served_as, stopping=True)

    async def _next_news(self, changes: AsyncIterator[Changed]) -> Changed | None:
        """Wait for the next state that the hook must run for. Returns None when the changes end."""
        async for change in changes:
            # A stopping head becomes a client after its hand-over. Skip that change: `finish` runs the hook for it, and
            # the service must be stopped only once.
            if self._stopping() and change.role == "client":
                continue
            essence, told, at_start = (_essence(each, self._config) for each in (change, self._told, _AT_START))
            if essence != told or (self._told_to != self._config.on_change and essence != at_start):
                return change
        return None

    async def _retry(self, change: Changed, previous: Role, changes: AsyncIterator[Changed]) -> Changed | None:
        """Retry a failed hook until it passes, the retries run out or the state changes. Return the next state."""
        pause_s = FIRST_RETRY_S
        retries = 0
        while retries < self._config.hook_retries:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(pause_s):
                    return await self._next_news(changes)
            pause_s = min(2 * pause_s, LONGEST_RETRY_S)
            retries += 1
            self.retries += 1
            log.info("running the hook again (retry %d of %d)", retries, self._config.hook_retries)
            if await self._run(change, previous):
                break
        self.busy = False
        return await self._next_news(changes)

    async def _run(self, change: Changed, previous: Role, *, stopping: bool = False) -> bool:
        """Run the hook once, and say whether it passed."""
        config = self._config
        self._told_to = config.on_change
        if config.on_change is None:
            self._told = _AT_START
            self.failure = None
            self._serve_as(None)
            return True
        variables = {
            "NAME": config.name,
            "PREVIOUS_ROLE": previous,
            "STOPPING": "1" if stopping else "",
            **_describe(change),
        }
        self._told = change
        if change.serve:
            self._serve_as(change.role)
        self.runs += 1
        log.debug("running the hook as a %s", change.role)
        environment = {f"OVERLAYD_{name}": value for name, value in variables.items()}
        if failure := await run_command(config.on_change, environment, config.hook_timeout, quiet=False):
            self.failures += 1
            log.error("the on-change hook %s (role %s)", failure, change.role)
        self.failure = failure
        self._serve_as(change.role if change.serve else None)
        return failure is None

    def _serve_as(self, role: Role | None) -> None:
        if role != self._served_as:
            self._served_as = role
            self._served(role)


def _describe(change: Changed) -> dict[str, str]:
    head = _named(change)
    return {
        "ROLE": change.role,
        "SERVE": "1" if change.serve else "",
        "REASON": change.reason,
        "HEAD": head.name if head else "",
        "HEAD_ADDRESS": head.address if head and head.address else "",
        "HEAD_HOST": _host(head),
        "HEAD_DISTANCE_MS": f"{head.distance_ms:g}" if head else "",
        "BACKUP": change.backup.name if change.backup else "",
        "BACKUP_HOST": _host(change.backup),
        **{f"HEAD_META_{variable_name(key)}": value for key, value in (head.meta if head else {}).items()},
    }


def _host(node: HeadStatus | None) -> str:
    return node.address.rpartition(":")[0].strip("[]") if node and node.address else ""


def _essence(change: Changed, config: Config) -> object:
    """Return the fields of a state that make the hook run when they change."""
    head = _named(change)
    backup = change.backup if config.warm_standby else None
    return (
        change.role,
        change.serve and change.term,
        head and (head.name, head.address, head.meta),
        backup and (backup.name, backup.address),
    )


def _named(change: Changed) -> HeadStatus | None:
    """Return the head to pass to the hook. On a head that is the node itself, even if its traffic goes elsewhere."""
    return change.serving or change.head
