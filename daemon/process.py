"""A `Daemon` as a process of its own: signals, reloads and the service manager."""

import asyncio
import contextlib
import logging
import signal
from collections.abc import Callable

from overlay.errors import InputError

from .api import Daemon
from .config.advice import warnings_about
from .config.options import Config
from .host import logs, systemd
from .version import VERSION

log = logging.getLogger(__name__)


def run(config: Config, load: Callable[[], Config], outdated: Callable[[], bool]) -> int:
    """Run until a signal says stop, and return the exit code. SIGHUP calls `load`; `outdated` tells of an early one."""
    logs.log_to_stderr()
    logs.set_level(config.log_level)
    try:
        asyncio.run(_run(config, load, outdated))
    except asyncio.CancelledError:
        log.warning("stopped without waiting for the hook")
        return 1
    log.info("stopped")
    return 0


async def _run(config: Config, load: Callable[[], Config], outdated: Callable[[], bool]) -> None:
    loop = asyncio.get_running_loop()
    stopping = asyncio.Event()
    main_task = asyncio.current_task()
    assert main_task

    def stop(number: signal.Signals) -> None:
        if not stopping.is_set():
            log.info("stopping on %s", number.name)
            stopping.set()
        elif number == signal.SIGINT:  # supervisors may well send SIGTERM twice; a second Ctrl-C is impatience
            main_task.cancel()

    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop, number)
    watchdog = asyncio.create_task(systemd.feed_watchdog())
    async with Daemon(config) as daemon:
        http = daemon.http_address or "off"
        log.info("overlayd %s: %s listens on udp %s, http %s", VERSION, config.name, daemon.address, http)
        _warn(config)
        loop.add_signal_handler(signal.SIGHUP, _reload, daemon, load, stopping)
        systemd.notify(READY=1)
        if outdated():
            _reload(daemon, load, stopping)
        reporting = asyncio.create_task(_report(daemon, stopping))
        refreshing = asyncio.create_task(systemd.keep_status(lambda: daemon.status().reason))
        await stopping.wait()
        refreshing.cancel()
        systemd.notify(STOPPING=1)
    watchdog.cancel()
    await reporting


async def _report(daemon: Daemon, stopping: asyncio.Event) -> None:
    with contextlib.suppress(Exception):  # the daemon failed; leaving its block raises the cause
        async for change in daemon.changes():
            systemd.notify(STATUS=change.reason)
    stopping.set()


def _reload(daemon: Daemon, load: Callable[[], Config], stopping: asyncio.Event) -> None:
    if stopping.is_set():
        return
    loaded: list[Config] = []

    def load_and_keep() -> Config:
        loaded.append(load())
        return loaded[0]

    systemd.notify_reloading()
    try:
        daemon.reconfigure(load_and_keep)
    except InputError as error:
        log.error("reload failed, the old settings stay: %s", error)
    else:
        log.info("reloaded")
        logs.set_level(loaded[0].log_level)
        _warn(loaded[0])
    finally:
        systemd.notify(READY=1)


def _warn(config: Config) -> None:
    for warning in warnings_about(config):
        log.warning("%s", warning)
