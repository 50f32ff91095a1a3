"""A node inside an asyncio program. `overlayd run` is this, with signals and logging added."""

import logging
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack
from functools import partial
from typing import Self, TypeVar

from overlay.errors import InputError
from overlay.protocol.events import Changed
from overlay.protocol.reporting.matrix import MAX_NODES
from overlay.protocol.status import Explanation, Group, Matrix, Members, Status

from .config.options import Config
from .config.reloading import key_news, not_applied, refuse_stale_files, reload_news
from .control import commands, endpoint, server
from .control.messages import SAFE_DRAIN_S, Drained
from .net.listeners import Listeners
from .node.history import Event
from .restart.inheritance import Inheritance
from .runtime import Runtime

T = TypeVar("T")

log = logging.getLogger(__name__)


class Daemon:
    """A node that takes part in the election during an `async with` block. A head hands over when the block ends.

    Entering raises `InputError` for a port in use, a bad key file or a missing privilege.
    Call the methods from the event loop's thread.
    """

    def __init__(self, config: Config, inheritance: Inheritance | None = None) -> None:
        """Pass the result of another daemon's `suspend` as `inheritance` to continue where that daemon stopped."""
        self._config = config
        self._inheritance = inheritance or Inheritance()
        self._listeners: Listeners | None = None
        self._suspended = False
        self._control: str | None = None
        self._stack = AsyncExitStack()
        self._started: Runtime | None = None

    async def __aenter__(self) -> Self:
        if self._started:
            raise RuntimeError("a Daemon runs once: make a new one")
        async with AsyncExitStack() as stack:
            listeners = self._listeners = Listeners(self._inheritance.listeners, self._config)
            stack.callback(listeners.close)
            kept = self._inheritance.kept
            # Use an inheritance only once: a second node with the same saved state would repeat the first node's
            # nonces.
            self._inheritance.kept = None
            self._inheritance.listeners = []
            # The control socket comes first, so that a path in use fails before the node says anything.
            control = self._open_control(listeners, stack) if self._config.control != "off" else None
            self._started = await Runtime.start(self._config, listeners, kept, stack)
            if control:
                serving = server.serve(control, partial(commands.run, self), partial(commands.progress, self))
                await stack.enter_async_context(serving)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        async with self._stack:
            if not self._suspended:
                await self._runtime.stop()
        if error is None:
            self._runtime.driver.raise_failure()

    @property
    def address(self) -> str:
        """The UDP address as bound, `HOST:PORT`."""
        return str(self._runtime.network.udp.address)

    @property
    def http_address(self) -> str | None:
        """The HTTP address as bound, or None if that is off."""
        http = self._runtime.network.http
        return str(http) if http else None

    @property
    def dns_address(self) -> str | None:
        """The DNS address as bound, or None if that is off."""
        return str(self._runtime.dns.address) if self._runtime.dns else None

    @property
    def control_address(self) -> str | None:
        """What to pass as `--control` to a command, or None if the control socket is off."""
        return self._control

    @property
    def config(self) -> Config:
        """The configuration that holds now."""
        return self._runtime.config

    @property
    def running(self) -> bool:
        """False before the `async with` block, and from the moment that the block is being left."""
        return self._started is not None and not self._started.driver.stopping

    async def state_saved(self) -> bool:
        """Wait up to 2 s for the state file to be written. False means that a restart may undo a drain or a resume."""
        return await self._runtime.state.flush()

    def status(self) -> Status:
        """A snapshot with the fields of `/v1/status`."""
        return self._runtime.status()

    def events(self) -> tuple[Event, ...]:
        """What `overlayd events` prints, oldest first."""
        return tuple(self._runtime.driver.history.events)

    async def changes(self) -> AsyncIterator[Changed]:
        """Yield the present role and head, then each change, until the daemon stops.

        A reader that falls behind skips to the latest state. Any number of readers may iterate at once.
        """
        async for change in self._runtime.driver.changes():
            yield change
        self._runtime.driver.raise_failure()

    def watch(self) -> AsyncIterator[Group]:
        """Yield what `overlayd watch` prints: the present state of this node's group, then each change.

        It ends when the daemon stops. A reader that falls behind skips to the latest state.
        """
        return self._runtime.stream.reader()

    async def members(self) -> Members:
        """Ask the whole cluster for what `overlayd members --json` prints. Concurrent callers share one answer."""
        return _unless_stopped(await self._runtime.driver.census())

    async def explain(self, node: str | None = None) -> Explanation:
        """What `overlayd explain --json` prints. Raises `InputError` if `node` is not in view."""
        explanation = _unless_stopped(await self._runtime.driver.explain(node))
        if not explanation.candidates:
            raise InputError(
                f"{self.config.name} has no node named {node!r} in view: it is too far to matter here, "
                "or is not running (`overlayd members` lists all)"
            )
        return explanation

    async def matrix(self) -> Matrix:
        """Have every node measure every other. Concurrent callers share one answer."""
        if (matrix := _unless_stopped(await self._runtime.driver.matrix()).matrix) is None:
            raise InputError(f"the matrix is limited to clusters of {MAX_NODES} nodes")
        return matrix

    @property
    def matrix_progress(self) -> float:
        """How far `matrix` has got with measuring, from 0 to 1."""
        return self._runtime.driver.matrix_progress

    async def drain(self) -> int:
        """Hand over the head's role, and take no role until `resume`. Cancelling this call does not undo the drain.

        Returns when the hook that stops the service has ended, with the number of clients that were left behind.
        """
        return (await self._live_runtime.drain()).stranded

    async def drain_safely(self, timeout_s: float = SAFE_DRAIN_S) -> Drained:
        """As `drain`, but the service stops only once a successor works and has all the clients.

        If none does within `timeout_s`, or on `resume`, the drain is undone and this raises `TimeoutError`.
        """
        if drained := await self._live_runtime.drain_safely(timeout_s):
            return drained
        raise TimeoutError("the drain was undone before a successor had taken over")

    def resume(self) -> None:
        """Let a drained node be a head again."""
        self._live_runtime.set_drained(False)

    def reconfigure(self, config: Config | Callable[[], Config]) -> None:
        """Adopt a configuration, or the one that a function loads, and read the key file again.

        On `InputError` nothing has changed, and the metrics report a failed reload.
        """
        runtime = self._live_runtime
        before = runtime.config
        old_keys = runtime.driver.settings.fingerprints
        runtime.reload_succeeded = False
        try:
            config = config() if callable(config) else config
            refuse_stale_files(config)
            runtime.reconfigure(config)
        except InputError:
            # The event leaves out the cause, which may quote the file: anyone may read the events.
            runtime.driver.history.add("reload", "refused, so the old settings stay")
            raise
        runtime.reload_succeeded = True
        keys = runtime.driver.settings.fingerprints
        runtime.driver.history.add("reload", reload_news(before, config, old_keys, keys))
        if keys or old_keys:
            log.info("%s", key_news(old_keys, keys))
        for warning in not_applied(before, config, keys != old_keys):
            log.warning("%s", warning)

    def reload(self) -> None:
        """What `overlayd reload` calls: read the key file again. Override it to load a configuration too."""
        self.reconfigure(self.config)

    async def suspend(self) -> Inheritance:
        """Stop without a hand-over or a goodbye, and return the `Inheritance` for a new `Daemon`.

        The new daemon must be running within 10 s. If a hook or a hand-over does not end, this raises `TimeoutError`
        and this daemon keeps running.
        """
        await self._live_runtime.prepare_restart(keep_role=True)
        assert self._listeners
        listeners = self._listeners.copies(self._runtime.held_sockets())
        self._suspended = True
        await self._stack.aclose()
        return Inheritance(listeners, self._runtime.kept())

    async def restart(self) -> None:
        """What `overlayd restart` calls. Only `overlayd run` knows how to replace its process."""
        raise InputError("it is a part of another program, which must restart it")

    def _open_control(self, listeners: Listeners, stack: AsyncExitStack) -> socket.socket:
        inherited = listeners.take("control", socket.SOCK_STREAM)
        listening = endpoint.listen(self._config.control, inherited, self._is_suspended)
        listener, self._control = stack.enter_context(listening)
        return listeners.add("control", listener)

    def _is_suspended(self) -> bool:
        return self._suspended

    @property
    def _live_runtime(self) -> Runtime:
        if not self._runtime.driver.running:
            raise RuntimeError("the Daemon has stopped")
        return self._runtime

    @property
    def _runtime(self) -> Runtime:
        if self._started is None:
            raise RuntimeError("start the Daemon first, with `async with`")
        return self._started


def _unless_stopped(answer: T | None) -> T:
    if answer is None:
        raise RuntimeError("the Daemon has stopped")
    return answer
