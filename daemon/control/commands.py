"""The commands that a daemon takes on its control socket.

A command is a coroutine that may run for as long as it needs. It is cancelled if its client disconnects, so work that
must continue after that belongs in the `Daemon`. An `InputError` becomes a "refused" reply.
"""

from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Protocol

from overlay.errors import InputError
from overlay.protocol.status import Explanation, Group, Matrix, Members, Status
from overlay.text import count

from ..config.advice import warnings_about
from ..config.options import Config
from ..config.reloading import key_news, not_applied, original_key_file
from ..config.sources import LoadedConfig
from ..node.history import Event
from .messages import SAFE_DRAIN, SAFE_DRAIN_S, ControlReply, Drained, Identity, Reloaded, Request
from .server import Answer


class Controlled(Protocol):
    """What the commands need of a `Daemon`. They call only its public methods, which a subclass may override."""

    @property
    def config(self) -> Config: ...
    @property
    def address(self) -> str: ...
    @property
    def running(self) -> bool: ...
    @property
    def matrix_progress(self) -> float: ...
    def status(self) -> Status: ...
    def events(self) -> tuple[Event, ...]: ...
    def watch(self) -> AsyncIterator[Group]: ...
    def reload(self) -> None: ...
    def resume(self) -> None: ...
    async def restart(self) -> None: ...
    async def drain(self) -> int: ...
    async def drain_safely(self, timeout_s: float) -> Drained: ...
    async def state_saved(self) -> bool: ...
    async def members(self) -> Members: ...
    async def explain(self, node: str | None = None) -> Explanation: ...
    async def matrix(self) -> Matrix: ...


async def identify(daemon: Controlled) -> ControlReply:
    config = daemon.config
    file = config.file if isinstance(config, LoadedConfig) else None
    return ControlReply("done", result=Identity(config.name, daemon.address, file))


async def status(daemon: Controlled) -> ControlReply:
    return ControlReply("done", result=daemon.status())


async def events(daemon: Controlled) -> ControlReply:
    return ControlReply("done", result=daemon.events())


async def watch(daemon: Controlled) -> AsyncIterator[Group]:
    return daemon.watch()


async def reload(daemon: Controlled) -> ControlReply:
    before = daemon.config
    old_keys = daemon.status().keys
    name = before.name
    try:
        daemon.reload()
    except InputError as error:
        return ControlReply("refused", f"{name} keeps its old settings: {error}")
    config = daemon.config
    keys = daemon.status().keys
    message = "; ".join(filter(None, (f"{name} has reloaded", key_news(old_keys, keys))))
    warnings = (*not_applied(before, config, keys != old_keys), *warnings_about(config))
    return ControlReply("done", message, warnings, Reloaded(keys, original_key_file(config)))


async def restart(daemon: Controlled) -> ControlReply | None:
    try:
        await daemon.restart()
    except InputError as error:
        return ControlReply("refused", f"{daemon.config.name} runs on as it is: {error}")
    except (RuntimeError, TimeoutError) as error:
        return ControlReply("failed", f"{daemon.config.name} has not restarted: {error}")
    return None  # the restarted daemon sends the reply


async def drain(daemon: Controlled) -> ControlReply:
    return await _after_drain(daemon, await daemon.drain())


async def drain_safely(daemon: Controlled, timeout_s: float = SAFE_DRAIN_S) -> ControlReply:
    config = daemon.config
    name = config.name
    warnings: tuple[str, ...] = ()
    if not (config.service_check or config.ready_check or (config.service_command and config.forward)):
        warnings = ("no check can tell whether a successor's service works: set --service-check",)
    try:
        drained = await daemon.drain_safely(timeout_s)
    except TimeoutError:
        if not daemon.running:
            return ControlReply("failed", f"{name} was stopped before a successor had taken over", warnings)
        why = (
            f"no successor took over within {timeout_s:g} s, or it was resumed; `overlayd explain` shows each host, "
            "and `overlayd events` on a host that is held back tells how its service failed"
        )
        return ControlReply("failed", f"{name} is not drained, and serves on: {why}", warnings)
    reply = await _after_drain(daemon, drained.stranded)
    outcome, message = reply.outcome, reply.message
    if drained.connections:
        message += f"; it closed {count(drained.connections, 'connection')} at the drain timeout"
    if drained.killed:
        outcome = "failed"
        message += f"; but its service had to be killed, {config.hook_timeout:g} s after SIGTERM"
    if "on-change" in daemon.status().failing:
        outcome = "failed"
        message += "; but its hook failed"
    return ControlReply(outcome, message, warnings + reply.warnings, drained)


async def _after_drain(daemon: Controlled, stranded: int) -> ControlReply:
    name = daemon.config.name
    status = daemon.status()
    if not status.drained:
        return ControlReply("failed", f"{name} was resumed before the drain ended")
    warnings = (
        await _unsaved(daemon) if daemon.config.state_file else ("with no --state-file, a restart ends the drain",)
    )
    if failure := status.failing.get("on-change"):
        warnings += (f"the hook failed, so the service may still be running: it {failure}",)
    if stranded:
        left = f"{name} is drained, but it left {count(stranded, 'client')} without a head"
        return ControlReply("failed", f"{left}: {_why_stranded(status)}", warnings)
    head = f"its head is {status.head.name}" if status.head else "it has no head"
    return ControlReply("done", f"{name} is drained, and {head}", warnings)


def _why_stranded(status: Status) -> str:
    if nearest := next((entry.name for entry in status.view if entry.role == "head"), None):
        return f"no successor was ready with free seats in time; see `overlayd status` on {nearest}"
    return "no other node took over; `overlayd members` shows each node's state"


async def resume(daemon: Controlled) -> ControlReply:
    was_drained = daemon.status().drained
    daemon.resume()
    warnings = await _unsaved(daemon) if was_drained and daemon.config.state_file else ()
    return ControlReply(
        "done", f"{daemon.config.name} {'is no longer' if was_drained else 'was not'} drained", warnings
    )


async def _unsaved(daemon: Controlled) -> tuple[str, ...]:
    if await daemon.state_saved():
        return ()
    return (f"{daemon.config.state_file} was not written, so a restart may undo this: see the daemon's log",)


async def members(daemon: Controlled) -> ControlReply:
    return await _from_others(daemon, daemon.members())


async def explain(daemon: Controlled, node: str | None = None) -> ControlReply:
    return await _from_others(daemon, daemon.explain(node))


async def matrix(daemon: Controlled) -> ControlReply:
    return await _from_others(daemon, daemon.matrix())


async def _from_others(daemon: Controlled, asking: Awaitable[object]) -> ControlReply:
    try:
        return ControlReply("done", result=await asking)
    except RuntimeError:
        return ControlReply("failed", f"{daemon.config.name} stopped before the others had answered")


COMMANDS: dict[str, Callable[[Controlled], Awaitable[Answer]]] = {
    "identify": identify,
    "reload": reload,
    "restart": restart,
    "drain": drain,
    SAFE_DRAIN: drain_safely,
    "resume": resume,
    "members": members,
    "status": status,
    "events": events,
    "watch": watch,
    "explain": explain,
    "matrix": matrix,
}


async def run(daemon: Controlled, request: Request) -> Answer:
    command = request.command
    if request.node is not None and command != "explain":
        raise InputError("only explain takes a node")
    if request.timeout_s is not None and command != SAFE_DRAIN:
        raise InputError("only a safe drain takes a time limit")
    if command not in COMMANDS:
        raise InputError(f"this daemon has no command {command!r}, only {', '.join(COMMANDS)}")
    if not daemon.running and command not in ("identify", "events"):
        return ControlReply("failed", f"{daemon.config.name} is stopping")
    if request.timeout_s is not None:
        return await drain_safely(daemon, request.timeout_s)
    return await (COMMANDS[command](daemon) if request.node is None else explain(daemon, request.node))


def progress(daemon: Controlled, request: Request) -> str:
    return f"measuring: {daemon.matrix_progress:.0%} of the round trips are in" if request.command == "matrix" else ""
