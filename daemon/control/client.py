"""A command's end of the control socket: find the one daemon that is meant, and ask it."""

import contextlib
import math
import os
import socket
import struct
from collections.abc import Callable
from pathlib import Path

import msgspec

from overlay.errors import InputError

from .endpoint import default_places, in_other_container, may_control, peer_uid, to_sockaddr
from .messages import MAX_ANSWER_BYTES, PROGRESS, Answer, Identity, Request, encode

SILENCE_S = 10  # a daemon that is at work says so every second
MAX_LISTED = 8
_TOO_NEW = ("this daemon has no command", "not a request: Object contains unknown field")  # as 0.2 words it


class NoAnswer(Exception):
    """The message says why."""


class Absent(NoAnswer):
    """Nothing listens there."""


class Forbidden(NoAnswer):
    """The daemon is another user's."""


def ask(
    place: str,
    command: str,
    patience_s: float = SILENCE_S,
    *,
    node: str | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Answer:
    try:
        with socket.socket(socket.AF_UNIX) as sock:
            _limit_connect(sock, patience_s)
            sock.connect(to_sockaddr(place))
            sock.settimeout(patience_s)
            if not may_control(os.geteuid(), peer_uid(sock)):
                raise PermissionError
            with contextlib.suppress(BrokenPipeError):  # a daemon that turns us away has said why
                sock.sendall(encode(Request(command, node)))
            with sock.makefile("rb") as lines:
                while (line := lines.readline(MAX_ANSWER_BYTES)) == b"\n" or line.startswith(PROGRESS):
                    if line != b"\n":
                        progress(line.removeprefix(PROGRESS).decode().strip())
        if not line:
            raise NoAnswer(f"the daemon at {place} hung up before it answered")
        answer = msgspec.json.decode(line, type=Answer)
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
    if answer.outcome == "refused" and answer.message.startswith(_TOO_NEW):
        return Answer("refused", f"the daemon is older than this program, and has no `{command}`: upgrade the daemon")
    return answer


def _limit_connect(sock: socket.socket, limit_s: float) -> None:
    """With Python's own time-out, `connect` would fail at once while the daemon's queue is full.

    A 32-bit system may have a `timeval` of 32-bit or of 64-bit numbers. The kernel's answer shows which.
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
    """The place of the one daemon that was started with this file and has this name. None fits every daemon."""
    fitting: dict[str, str] = {}
    others: list[str] = []
    identities: list[Identity] = []  # of the fitting daemons that answered
    fits_here = False  # a command in a container means that container's daemon, if it has one
    for elsewhere, place in sorted((in_other_container(place), place) for place in default_places()):
        if elsewhere and fits_here:
            break
        try:
            who = identify(place, patience_s)
            described = f"--control {place} is {who.name} on {who.address}"
            described += f", started with {who.config_file}" if who.config_file else ""
            fits = name in (None, who.name) and (config_file is None or _same(config_file, who.config_file))
            identities += [who] * fits
        except Absent:
            continue
        except Forbidden as error:
            described, fits = str(error), False
        except NoAnswer as error:  # it may be the one that is meant, so no other is taken in its stead
            described, fits = str(error), not (name or config_file)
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
    """Only those by which each of the daemons can be chosen."""
    names, files = {who.name for who in identities}, {who.config_file for who in identities if who.config_file}
    values = {"--name": names, "--config": files}
    return " or ".join([*(flag for flag, distinct in values.items() if len(distinct) == daemons), "--control"])


def _same(file: Path, other: str | None) -> bool:
    return other is not None and os.path.realpath(file) == os.path.realpath(other)


def _listed(items: list[str]) -> str:
    return "; ".join(items[:MAX_LISTED]) + ("; ..." if items[MAX_LISTED:] else "")
