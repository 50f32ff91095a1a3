"""The client side of the control socket: find the daemon that the user means, and send it a command."""

import contextlib
import math
import os
import socket
import struct
from collections.abc import Callable, Generator
from pathlib import Path

import msgspec

from overlay.errors import InputError

from .endpoint import default_places, in_other_container, may_control, peer_uid, to_sockaddr
from .messages import MAX_ANSWER_BYTES, PROGRESS, ControlReply, Identity, Request, encode

SILENCE_S = 10  # give up after this much silence; a daemon sends a keepalive every second while a command runs
MAX_LISTED = 8
# The error messages with which a daemon of 0.2 refuses a command that it does not know.
_TOO_NEW = ("this daemon has no command", "not a request: Object contains unknown field")


class NoAnswer(Exception):
    """The daemon gave no answer. The message says why."""


class Absent(NoAnswer):
    """Nothing listens at the control socket's address."""


class Forbidden(NoAnswer):
    """The daemon runs as another user."""


def ask(
    place: str,
    command: str,
    patience_s: float = SILENCE_S,
    *,
    node: str | None = None,
    timeout_s: float | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> ControlReply:
    with contextlib.closing(answers(place, Request(command, node, timeout_s), patience_s, progress)) as replies:
        return next(replies)


def answers(
    place: str, request: Request, patience_s: float = SILENCE_S, progress: Callable[[str], None] = lambda _: None
) -> Generator[ControlReply, None, None]:
    """Send a request and yield the replies. Only `watch` has more than one. Raises `NoAnswer` when no more come."""
    try:
        with socket.socket(socket.AF_UNIX) as sock:
            _limit_connect(sock, patience_s)
            sock.connect(to_sockaddr(place))
            sock.settimeout(patience_s)
            if not may_control(os.geteuid(), peer_uid(sock)):
                raise PermissionError
            with contextlib.suppress(BrokenPipeError):  # if the daemon refused us, its reason can still be read below
                sock.sendall(encode(request))
            with sock.makefile("rb") as lines:
                while line := lines.readline(MAX_ANSWER_BYTES):
                    if line.startswith(PROGRESS):
                        progress(line.removeprefix(PROGRESS).decode().strip())
                    elif line != b"\n":
                        yield _decode(line, request.command)
        raise NoAnswer(f"the daemon at {place} hung up before it answered")
    except (FileNotFoundError, ConnectionRefusedError):
        raise Absent(f"no daemon listens at {place}") from None
    except PermissionError:
        raise Forbidden(f"{place} belongs to another user: run this as that user, or as root") from None
    except (TimeoutError, BlockingIOError):
        raise NoAnswer(f"the daemon at {place} has been silent for {patience_s:g} s") from None
    except OSError as error:
        raise NoAnswer(f"cannot ask {place}: {error.strerror or error}") from None
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise NoAnswer(f"what listens at {place} is not overlayd") from None


def _decode(line: bytes, command: str) -> ControlReply:
    answer = msgspec.json.decode(line, type=ControlReply)
    if answer.outcome == "refused" and answer.message.startswith(_TOO_NEW):
        return ControlReply(
            "refused", f"the daemon is older than this program, and has no `{command}`: upgrade the daemon"
        )
    return answer


def _limit_connect(sock: socket.socket, limit_s: float) -> None:
    """Set a kernel time-out for `connect`. With Python's time-out, it would fail at once if the backlog is full.

    On a 32-bit system, `timeval` may hold 32-bit or 64-bit numbers. The size that `getsockopt` returns shows which.
    """
    size = len(sock.getsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, 16))
    limit = struct.pack("qq" if size == 16 else "ii", math.ceil(limit_s), 0)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, limit)


def identify(place: str, patience_s: float = SILENCE_S) -> Identity:
    answer = ask(place, "identify", patience_s)
    try:
        return msgspec.convert(answer.result, Identity)
    except msgspec.ValidationError:
        raise NoAnswer(f"{place}: {answer.message}") from None


def find(config_file: Path | None, name: str | None, patience_s: float = SILENCE_S) -> str:
    """Return the control socket of the one daemon with this configuration file and name. None matches any value."""
    fitting: dict[str, str] = {}
    others: list[str] = []
    identities: list[Identity] = []  # of the fitting daemons that answered
    fits_here = False  # a daemon in our own container matches, so those in other containers are skipped
    for elsewhere, place in sorted((in_other_container(place), place) for place in default_places()):
        if elsewhere and fits_here:
            break
        try:
            who = identify(place, patience_s)
            described = f"--control {place} is {who.name} on {who.address}"
            described += f", started with {who.config_file}" if who.config_file else ""
            fits = name in (None, who.name) and (config_file is None or _same(config_file, who.config_file))
            if fits:
                identities.append(who)
        except Absent:
            continue
        except Forbidden as error:
            described = str(error)
            fits = False
        except NoAnswer as error:  # a silent daemon may be the intended one, so count it and do not pick another
            described = str(error)
            fits = not (name or config_file)
        if fits:
            fitting[place] = described
            fits_here |= not elsewhere
        else:
            others.append(described)
    if len(fitting) > 1:
        flags = _telling_flags(identities, len(fitting))
        raise InputError(f"several daemons run here; choose with {flags}: {_listed([*fitting.values()])}")
    if not fitting:
        wanted = (f" named {name}" if name else "") + (f" started with {config_file}" if config_file else "")
        raise Absent(f"found no daemon{wanted}: {_listed(others) or 'none runs, or it has no --control'}")
    return next(iter(fitting))


def _telling_flags(identities: list[Identity], daemons: int) -> str:
    """Name the flags that tell all of these daemons apart."""
    names = {who.name for who in identities}
    files = {who.config_file for who in identities if who.config_file}
    values = {"--name": names, "--config": files}
    return " or ".join([*(flag for flag, distinct in values.items() if len(distinct) == daemons), "--control"])


def _same(file: Path, other: str | None) -> bool:
    return other is not None and os.path.realpath(file) == os.path.realpath(other)


def _listed(items: list[str]) -> str:
    return "; ".join(items[:MAX_LISTED]) + ("; ..." if items[MAX_LISTED:] else "")
