"""The state file. No fault of the file or of its disk stops the daemon, or holds up its event loop."""

import asyncio
import contextlib
import logging
import os
import stat
import time
from typing import Annotated

import msgspec

from overlay.address import ip_of, parse_address
from overlay.encoding import unicode_text
from overlay.protocol.settings import check_meta, check_name
from overlay.protocol.status import Role

from ..config.values import one_host
from ..tasks import in_thread

VERSION = 1  # raise it only for a change that an older daemon would misread: unknown fields are ignored
MAX_FILE_BYTES = 65_536
MAX_MEMBERS = 16
DISK_PATIENCE_S = 2.0  # how long the start and the stop wait for the disk
RETRY_S = 10.0
TOUCH_S = 60.0  # the file is touched this often, so that its mtime tells the next daemon when this one last ran

log = logging.getLogger(__name__)


class _Versioned(msgspec.Struct, frozen=True):
    version: Annotated[int, msgspec.Meta(ge=1)]


class RecentHead(msgspec.Struct, frozen=True):
    cluster: str
    name: str
    address: str
    distance_ms: Annotated[float, msgspec.Meta(ge=0)]
    meta: dict[str, str]
    zone: str | None = None


class State(_Versioned, frozen=True):
    cluster: str = ""  # the cluster that the members belong to
    members: Annotated[tuple[str, ...], msgspec.Meta(max_length=MAX_MEMBERS)] = ()
    drained: bool = False
    head: RecentHead | None = None
    served_as: Role | None = None  # the node's role, from when the hook starts the service until it stops it


class NotOurs(Exception):
    """The file may belong to a newer daemon or to something else, so it must not be overwritten."""


def parse_state(data: bytes) -> State:
    """Parse a state file. Raises `NotOurs` for a newer version, and `ValueError` for any other bad content."""
    if len(data) > MAX_FILE_BYTES:
        raise ValueError(f"it is larger than {MAX_FILE_BYTES >> 10} KiB")
    text = unicode_text(data)  # an editor may have changed its encoding
    try:
        if (version := msgspec.json.decode(text, type=_Versioned).version) > VERSION:
            raise NotOurs(f"it has version {version}, and this daemon knows version {VERSION}")
        state = msgspec.json.decode(text, type=State)
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError(str(error)) from None
    for member in state.members:
        if ip_of(parse_address(member).host) is None:
            raise ValueError(f"{member[:80]!r} is not an IP address and a port")
        one_host(member)
    if head := state.head:
        check_name("the head's name", head.name)
        check_name("the head's zone", head.zone or head.name)
        check_meta(head.meta)
        parse_address(head.address)
    return state


class StateFile:
    """Holds the latest `state`, which `write_changes` saves in the background. With no path, nothing is written."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.state = State(VERSION)
        self.age_s = 0.0  # the file's age when it was loaded
        self._path = os.fspath(path) if path else None
        self._damaged = False  # the file could not be parsed, so the next write first renames it to *.damaged
        self._failing = False  # the last write failed
        self._changed = asyncio.Event()
        self._settled = asyncio.Event()  # set once the latest state has been written, or the write has failed
        self._settled.set()

    async def load(self) -> None:
        if self._path is None:
            return
        try:
            async with asyncio.timeout(DISK_PATIENCE_S):
                data, self.age_s = await in_thread(_read, self._path)
            self.state = parse_state(data)
        except FileNotFoundError:
            self.update()  # write at once, so that an unwritable path is reported at start-up
        except ValueError as error:
            log.warning("the state file %s is damaged (%s): starting without it", self._path, error)
            self._damaged = True
            self.update()
        except (OSError, NotOurs) as error:
            log.warning("cannot use the state file %s, and leaving it as it is: %s", self._path, _cause(error))
            self._path = None

    def update(self, **fields: object) -> None:
        self.state = msgspec.structs.replace(self.state, **fields)
        if self._path:
            self._settled.clear()
            self._changed.set()

    def replace(self, state: State) -> None:
        self.age_s = 0.0
        if state != self.state:
            self.update(**msgspec.structs.asdict(state))

    async def flush(self) -> bool:
        """Wait a short while for the latest state to reach the disk, and say whether it has."""
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._settled.wait(), DISK_PATIENCE_S)
        return self._path is not None and self._settled.is_set() and not self._failing

    async def write_changes(self) -> None:
        while self._path:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(RETRY_S if self._failing else TOUCH_S):
                    await self._changed.wait()
            if not (self._changed.is_set() or self._failing):
                with contextlib.suppress(OSError):
                    await in_thread(os.utime, self._path)
                continue
            self._changed.clear()
            try:
                await in_thread(_write, self._path, msgspec.json.encode(self.state) + b"\n", self._damaged)
                self._failing = self._damaged = False
            except OSError as error:
                if not self._failing:
                    log.warning("cannot write the state file %s: %s; trying on", self._path, _cause(error))
                self._failing = True
            if not self._changed.is_set():
                self._settled.set()


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error) or "the disk does not answer"


def _read(path: str) -> tuple[bytes, float]:
    """Return the file's bytes, and its age in seconds."""
    if not stat.S_ISREG((found := os.stat(path)).st_mode):
        raise NotOurs("it is not a regular file")
    with open(path, "rb") as file:
        return file.read(MAX_FILE_BYTES + 1), time.time() - found.st_mtime


def _write(path: str, data: bytes, keep_old: bool) -> None:
    """Replace the file atomically, so that a crash leaves either the old contents or the new."""
    path = os.path.realpath(path)
    draft = f"{path}.new"
    with contextlib.suppress(FileNotFoundError):
        os.unlink(draft)
    with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    if keep_old:
        with contextlib.suppress(FileNotFoundError):
            os.replace(path, f"{path}.damaged")
    os.replace(draft, path)
    folder = os.open(os.path.dirname(path), os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
