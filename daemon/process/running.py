"""A `Daemon` as a process of its own: signals, reloads, restarts and the service manager."""

import asyncio
import contextlib
import logging
import os
import signal
from collections.abc import Callable, Sequence

from overlay.errors import InputError

from ..api import Daemon
from ..config.advice import warnings_about
from ..config.options import Config
from ..control import server
from ..control.messages import ControlReply, encode
from ..logs import lines, streams
from ..net.listeners import activated
from ..net.sockets import NotThereYet
from ..restart.inheritance import Inheritance, identity_of
from ..restart.successor import Successor
from ..version import VERSION
from . import orphans, systemd

CLOSING_S = 5  # time to write the state file and close the ports, after the last hook
# These signals are blocked across an `exec`, so they wait in the kernel until the new program can act on them.
HELD_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)

log = logging.getLogger(__name__)


class _ProcessDaemon(Daemon):
    """A daemon that reloads and restarts from the process's flags, variables and file, and notifies systemd."""

    def __init__(
        self, config: Config, inheritance: Inheritance, load: Callable[[], Config], successor: Successor
    ) -> None:
        super().__init__(config, inheritance)
        self.ending = asyncio.Event()
        self.asker: int | None = None  # a descriptor for replying to `overlayd restart`; set once a restart is decided
        self._load = load
        self._successor = successor
        self._restarting = asyncio.Lock()

    async def restart(self) -> None:
        if self._restarting.locked() or self.ending.is_set():
            raise RuntimeError("it is restarting or stopping already")
        async with self._restarting:
            try:
                options = await self._successor.try_out(self.config)
                changed = [name for name, value in identity_of(self.config).items() if options.get(name) != value]
                log.info("restarting in place%s", f", as a new node: its {changed[0]} has changed" if changed else "")
                await self._live_runtime.prepare_restart(keep_role=not changed)
            except (InputError, RuntimeError, TimeoutError) as error:
                log.error("restart failed, the old program stays: %s", error)
                raise
            self.asker = os.dup(server.asker.get())
            self.ending.set()

    def reload(self) -> None:
        systemd.notify_reloading()
        try:
            self.reconfigure(self._load)
        except InputError as error:
            log.error("reload failed, the old settings stay: %s", error)
            raise
        finally:
            systemd.notify(READY=1)
        log.info("reloaded")
        lines.set_level(self.config.log_level)
        _warn(self.config)


def run(config: Config, load: Callable[[], Config], outdated: Callable[[], bool], flags: Sequence[str]) -> int:
    """Run until a signal says stop, and return the exit code.

    SIGHUP reloads by calling `load`. `outdated()` is true if a SIGHUP came during start-up, before the daemon could
    handle it. A restart in place passes `flags` to the installed program.
    """
    lines.log_to_stderr()
    lines.set_level(config.log_level)
    try:
        asyncio.run(_Process(load, outdated, Successor(flags)).run(config))
    except NotThereYet as error:  # exit 1, since a service manager would give up after exit code 2
        log.error("%s", error)
        return 1
    except asyncio.CancelledError:
        log.warning("stopped without waiting for the hand-over or the hook")
        return 1
    log.info("stopped")
    return 0


class _Process:
    def __init__(self, load: Callable[[], Config], outdated: Callable[[], bool], successor: Successor) -> None:
        self._load = load
        self._outdated = outdated
        self._successor = successor
        self._stopping = False
        self._failure: str | None = None  # why the latest restart failed
        self._daemon: _ProcessDaemon | None = None

    async def run(self, config: Config) -> None:
        loop = asyncio.get_running_loop()
        main_task = asyncio.current_task()
        assert main_task
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, self._stop, number, main_task)
        watchdog = asyncio.create_task(systemd.feed_watchdog())
        reaper = asyncio.create_task(orphans.reap())
        inheritance: Inheritance | None = Inheritance.receive() or Inheritance(activated(config))
        while inheritance:  # the loop repeats only if a restart in place fails to exec the new program
            streams.inherit(inheritance.descriptors, inheritance.children)
            self._daemon = _ProcessDaemon(config, inheritance, self._load, self._successor)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, HELD_SIGNALS)
            if inheritance := await self._serve(self._daemon, inheritance):
                config = self._daemon.config
                self._failure = self._replace(inheritance)
        watchdog.cancel()
        reaper.cancel()

    async def _serve(self, daemon: _ProcessDaemon, inherited: Inheritance) -> Inheritance | None:
        """Run one daemon to its end. Return what the next daemon inherits, if there is to be one."""
        kept_role = bool(inherited.kept and inherited.kept.memory)
        inheritance = None
        async with daemon:
            log.info("overlayd %s: %s listens on %s", VERSION, daemon.config.name, _listeners(daemon))
            _warn(daemon.config)
            asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, _reload_on_signal, daemon)
            systemd.notify(READY=1)
            if (asker := inherited.descriptors.get("asker")) is not None:
                _tell(asker, self._outcome(daemon, kept_role))
            if self._outdated():
                _reload_on_signal(daemon)
            reporting = asyncio.create_task(_report(daemon))
            refreshing = asyncio.create_task(systemd.keep_status(lambda: daemon.status().reason))
            if not self._stopping:
                await daemon.ending.wait()
            refreshing.cancel()
            if daemon.asker is None:
                # Allow time for two runs of the hook: one that is in progress, and the final one that stops the
                # service.
                longest_s = daemon.config.drain_timeout + 2 * daemon.config.hook_timeout + CLOSING_S
                systemd.notify(STOPPING=1, EXTEND_TIMEOUT_USEC=round(longest_s * 1e6))
            else:
                systemd.notify_reloading()
                inheritance = await daemon.suspend()
                inheritance.descriptors["asker"] = daemon.asker
        await reporting
        return inheritance

    def _replace(self, inheritance: Inheritance) -> str:
        """Exec the installed program. This returns only if that fails, with the reason."""
        if self._stopping:
            return "it is stopping"
        signal.pthread_sigmask(signal.SIG_BLOCK, HELD_SIGNALS)
        streams.bequeath(inheritance.descriptors, inheritance.children)
        systemd.notify(WATCHDOG=1)
        try:
            inheritance.execute(self._successor.argv)
        except Exception as error:  # whatever went wrong, the old program can still serve
            log.error("restart failed, the old program stays: %s", error)
            return f"cannot run the new program: {error}"

    def _outcome(self, daemon: Daemon, kept_role: bool) -> ControlReply:
        name = daemon.config.name
        if self._failure:
            return ControlReply("failed", f"{name} has not restarted: {self._failure}")
        how = f"is still a {daemon.status().role}" if kept_role else "is a new node to its peers"
        return ControlReply(
            "done", f"{name} has restarted as overlayd {VERSION}, and {how}", tuple(warnings_about(daemon.config))
        )

    def _stop(self, number: signal.Signals, main_task: asyncio.Task[None]) -> None:
        if not self._stopping:
            log.info("stopping on %s", number.name)
            self._stopping = True
            if self._daemon:
                self._daemon.ending.set()
        elif number == signal.SIGINT:  # a second Ctrl-C stops at once; supervisors may repeat SIGTERM, so that does not
            main_task.cancel()


def _tell(asker: int, answer: ControlReply) -> None:
    with contextlib.suppress(OSError), open(asker, "wb") as connection:  # `overlayd restart` may have disconnected
        connection.write(encode(answer))


def _listeners(daemon: Daemon) -> str:
    places = {
        "udp": daemon.address,
        "http": daemon.http_address or "off",
        "dns": daemon.dns_address,
        "control": daemon.control_address,
    }
    return ", ".join(f"{kind} {place}" for kind, place in places.items() if place)


async def _report(daemon: _ProcessDaemon) -> None:
    with contextlib.suppress(Exception):  # if the daemon fails, the `async with` in `_serve` raises the error
        async for change in daemon.changes():
            systemd.notify(STATUS=change.reason)
    daemon.ending.set()


def _reload_on_signal(daemon: _ProcessDaemon) -> None:
    if not daemon.ending.is_set():
        with contextlib.suppress(InputError):  # `reload` has logged the error
            daemon.reload()


def _warn(config: Config) -> None:
    for warning in warnings_about(config):
        log.warning("%s", warning)
