"""Reap orphaned processes. As PID 1 of a container, the daemon adopts every process that its hooks leave behind."""

import asyncio
import contextlib
import os

INTERVAL_S = 1.0
_PEEK = os.WEXITED | os.WNOHANG | os.WNOWAIT


async def reap() -> None:
    """Reap each child that has been a zombie for a whole interval.

    The delay lets asyncio reap the daemon's own commands first. Reaping them here would steal their exit statuses.
    """
    dead: set[int] = set()
    while os.getpid() == 1:
        await asyncio.sleep(INTERVAL_S)
        dead_before, dead = dead, _dead_children()
        for pid in dead & dead_before:
            with contextlib.suppress(ChildProcessError):
                os.waitpid(pid, os.WNOHANG)
        dead -= dead_before  # these pids were just reaped, and may be reused


def _dead_children() -> set[int]:
    if not _has_ended(os.P_ALL, 0):
        return set()
    pids = (int(name) for name in os.listdir("/proc") if name.isdecimal())
    return {pid for pid in pids if _has_ended(os.P_PID, pid)}


def _has_ended(kind: int, pid: int) -> bool:
    try:
        return os.waitid(kind, pid, _PEEK) is not None
    except ChildProcessError:
        return False
