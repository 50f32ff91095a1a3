"""The service manager's notification protocol, sd_notify(3). Without a manager, these functions do nothing."""

import asyncio
import logging
import os
import socket
import time
from collections.abc import Callable

from overlay.text import printable

STATUS_INTERVAL_S = 5.0

log = logging.getLogger(__name__)


def notify(**state: object) -> None:
    if not (path := os.environ.get("NOTIFY_SOCKET")):
        return
    message = "\n".join(f"{name}={printable(str(value))}" for name, value in state.items())
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.settimeout(0.2)  # the manager's queue may be full for a moment, and READY must not be lost
            sock.sendto(message.encode(), "\0" + path[1:] if path.startswith("@") else path)
    except OSError as error:
        log.debug("cannot notify the service manager: %s", error)


def notify_reloading() -> None:
    notify(RELOADING=1, MONOTONIC_USEC=time.monotonic_ns() // 1000)


async def feed_watchdog() -> None:
    """Ping systemd's watchdog from the event loop, so that systemd restarts the daemon if the loop hangs."""
    timeout_us = os.environ.get("WATCHDOG_USEC", "")
    ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    while ours and timeout_us.isdecimal() and int(timeout_us):
        notify(WATCHDOG=1)
        await asyncio.sleep(int(timeout_us) / 1e6 / 3)


async def keep_status(text: Callable[[], str]) -> None:
    """Refresh systemd's status line, since the reason for a role can change while the role stays."""
    while os.environ.get("NOTIFY_SOCKET"):
        await asyncio.sleep(STATUS_INTERVAL_S)
        notify(STATUS=text())
