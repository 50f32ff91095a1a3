"""Drive a `Node` from the event loop: feed it datagrams and the monotonic time, and carry out what it asks."""

import asyncio
import logging
import math
import re
import time
from collections.abc import AsyncIterator, Callable, Hashable, Iterable
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

import msgspec

from overlay.address import Address, parse_address
from overlay.protocol.events import (
    BackupChanged,
    CensusTaken,
    Changed,
    CheckService,
    CountConnections,
    Event,
    Explained,
    HandedOver,
    LinkDown,
    LinkUp,
    MatrixMeasured,
    Notice,
    SendFromFreshPort,
)
from overlay.protocol.node import Node
from overlay.protocol.settings import Settings
from overlay.protocol.status import Explanation, Group, HeadStatus, Members, Problem, Status

from ..net.network import Network
from .history import History, timestamp

T = TypeVar("T")

# Takes a service check's id, its failure message or None, and whether the connection was refused.
Checked = Callable[[int, str | None, bool], None]

# Log a new backup only after it has lasted this long, since the next head is briefly the backup first.
BACKUP_SETTLES_S = 2.0

log = logging.getLogger(__name__)


class Checker(Protocol):
    """Runs service checks for the node. Each method returns at once, and passes its result to a callback later."""

    def start(self, request: CheckService, checked: Checked, skipped: Callable[[int], None]) -> None: ...
    def count_connections(self, counted: Callable[[int], None]) -> None: ...


class Driver:
    def __init__(
        self,
        settings: Settings,
        network: Network,
        checker: Checker,
        *,
        history: History,
        memory: bytes | None,
        recent_head: HeadStatus | None,
    ) -> None:
        """Start a node. `memory` is the state saved by `pause` before a restart in place, from which it continues."""
        self._network = network
        self._checker = checker
        self._observers: list[Callable[[], None]] = []
        self._node = Node(settings, time.monotonic(), memory=memory, recent_head=recent_head)
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = math.inf
        self._backup_timer: asyncio.TimerHandle | None = None
        self._news = asyncio.Event()
        self._failure: BaseException | None = None
        self._census = _Pending[Members]()
        self._census_began = ""
        self._explanations = _Pending[Explanation]()
        self._matrix = _Pending[MatrixMeasured]()
        self.history = history
        self.latest = Changed("client", None, "client: starting")
        # The current backup. `latest.backup` may be stale, since a new backup does not always cause a `Changed`.
        self.backup: HeadStatus | None = None
        self.head_changed_at = -math.inf
        self.link_lost_at = time.monotonic()  # when a link last went down; at first, when the node started
        self.running = True
        # The clients and connections that remained when this node last stopped being a head.
        self.handed_over = HandedOver(0)
        how = "restarted in place as" if memory else "started as"
        history.add("daemon", f"{how} overlayd {settings.version}" + (", drained" if settings.drained else ""))
        self._tick()

    @property
    def settings(self) -> Settings:
        return self._node.settings

    @property
    def stopping(self) -> bool:
        """True from the moment that the daemon begins to stop, which is before its hand-over."""
        return not self.running or self._node.settings.stopping

    @property
    def ready(self) -> bool:
        """`Status.ready`, cheap enough for a load balancer to poll."""
        return self.running and self._node.ready

    @property
    def is_handing_over(self) -> bool:
        return self._node.is_handing_over

    @property
    def launching(self) -> bool:
        return self._node.launching

    @property
    def has_links(self) -> bool:
        return self._node.has_links

    def add_problems(self, of_host: Callable[[], Iterable[Problem]]) -> None:
        """Register the source of the daemon's own problems. The node includes them whenever it reports its problems."""
        self._node.host_problems = of_host

    def receive(self, data: bytes, source: Address, waited_s: float) -> None:
        self._call(self._node.receive, data, source, waited_s=waited_s)

    def record_rtt(self, address: Address, rtt_ms: float) -> None:
        self._call(self._node.record_rtt, address, rtt_ms)

    def hook_ended(self, term: int) -> None:
        self._call(self._node.hook_ended, term)

    def mark_ready(self, term: int) -> None:
        self._call(self._node.mark_ready, term)

    def service_exited(self, run: int, how: str) -> None:
        self._call(self._node.service_exited, run, how)

    def service_checked(self, check_id: int, failure: str | None, refused: bool) -> None:
        self._call(self._node.service_checked, check_id, failure, refused=refused)

    async def census(self) -> Members | None:
        """Ask every node for its state, which takes up to 20 s. Returns None if this node stops first."""
        return await self._census.ask(None, self._begin_census) if self.running else None

    async def explain(self, name: str | None) -> Explanation | None:
        begin = partial(self._call, self._node.explain, name)
        return await self._explanations.ask(name, begin) if self.running else None

    async def matrix(self) -> MatrixMeasured | None:
        begin = partial(self._call, self._node.measure_matrix)
        return await self._matrix.ask(None, begin) if self.running else None

    @property
    def matrix_progress(self) -> float:
        return self._node.matrix_progress

    def reconfigure(self, settings: Settings) -> None:
        if settings != self._node.settings:
            self.history.note_settings(self._node.settings, settings)
            self._call(self._node.reconfigure, settings)

    def status(self) -> Status:
        """Return the node's own status. `Runtime.status` adds what only the daemon knows."""
        return self._node.status(time.monotonic())

    def group(self) -> Group:
        return self._node.group(time.monotonic())

    def outlook(self) -> Hashable:
        """Return a hashable summary of the roles and problems in view. If it changes, a cached `census` is stale."""
        status = self.status()
        others = frozenset((entry.name, entry.role, entry.head) for entry in status.view)
        return status.state, status.drained, status.head and status.head.name, status.problems, others

    def neighbours(self) -> list[Address]:
        return [parse_address(link.address, any_port=True) for link in self.status().neighbours if link.up]

    def members(self) -> list[Address]:
        return self._node.members()

    def leave(self) -> None:
        if self.running:
            self._node.leave(time.monotonic())
            self._send_all()
            self._stop()

    def may_pause(self) -> bool:
        return self._node.may_pause(time.monotonic())

    def pause(self) -> bytes | None:
        """Stop for a restart, and return the node's state. `latest` keeps the role and head for the last queries."""
        if not self.running:
            return None
        self._stop(keep_role=True)
        return self._node.pause()

    def fail(self, error: BaseException) -> None:
        """Stop for good on a bug. Neighbours replace a silent node, but a half-working node would mislead them."""
        if self._failure is None:
            self._failure = error
            # An embedding program may not call `raise_failure` for a long time, so log the error now.
            log.error("the node stops on an internal error: %r", error)
        self._stop()

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def changes(self) -> "Changes":
        """Yield the present state, then each new one, until the node stops. A slow reader skips to the latest."""
        return Changes(self, self._news)

    def observe(self, observer: Callable[[], None]) -> None:
        """Call `observer` whenever `latest`, `backup` or `running` has changed. It must not call into the node."""
        self._observers.append(observer)

    def _begin_census(self) -> None:
        """Start a census, and note the time as its `taken_at`.

        Most nodes answer at once, so the data is from the start, however long the census then waits for a dead node.
        """
        self._census_began = timestamp()
        self._call(self._node.take_census)

    def _tick(self) -> None:
        self._timer_at = math.inf
        self._call(self._node.tick)

    def _call(self, method: Callable[..., None], *args: Any, **keywords: float) -> None:
        """Call a method of the node with the current time, then send its datagrams and handle its events."""
        if not self.running:
            return
        try:
            method(*args, time.monotonic(), **keywords)
            self._send_all()
            for event in self._node.take_events():
                self._report(event)
            self._wake_at(self._node.deadline)
        except Exception as error:
            self.fail(error)

    def _send_all(self) -> None:
        for data, address in self._node.take_datagrams():
            self._network.send(data, address)

    def _wake_at(self, deadline: float) -> None:
        """Schedule a tick by `deadline`. The timer is never moved to a later time, since an early tick is harmless."""
        if deadline < self._timer_at:
            if self._timer:
                self._timer.cancel()
            self._timer_at = deadline
            self._timer = asyncio.get_running_loop().call_later(deadline - time.monotonic(), self._tick)

    def warn(self, message: str) -> None:
        """Put a warning in the log and among the events."""
        self._tell("warning", message, logging.WARNING)

    def _report(self, event: Event) -> None:
        match event:
            case Changed():
                self._log_change(event)
                self.history.note_change(event, self.settings.name)
                if event.serve:
                    self.handed_over = HandedOver(0)
                if self.latest.head and self.latest.head.name != (event.head and event.head.name):
                    self.head_changed_at = time.monotonic()
                self.latest = event
                self._wake_readers()
            case BackupChanged():
                self.backup = event.backup
                if self._backup_timer:
                    self._backup_timer.cancel()
                self._backup_timer = asyncio.get_running_loop().call_later(BACKUP_SETTLES_S, self._tell_backup, event)
                self._wake_readers()
            case CheckService():
                self._checker.start(event, self.service_checked, partial(self._call, self._node.service_check_skipped))
            case CountConnections():
                self._checker.count_connections(partial(self._call, self._node.connections_counted))
            case SendFromFreshPort():
                self._network.udp.send_from_fresh_port(event.data, event.to)
            case HandedOver():
                self.handed_over = event
            case CensusTaken():
                self._census.answer(None, msgspec.structs.replace(event.members, taken_at=self._census_began))
            case Explained():
                self._explanations.answer(event.name, event.explanation)
            case MatrixMeasured():
                self._matrix.answer(None, event)
            case LinkUp():
                self._tell("link", f"link to {event.name} ({event.address}) is up, {event.rtt_ms:.3g} ms")
            case LinkDown():
                self.link_lost_at = time.monotonic()
                self._tell("link", f"link to {event.name} ({event.address}) is down: {event.reason}")
            case Notice():
                self.warn(event.message)
            case _:
                log.debug("%s", event)

    def _tell(self, kind: str, message: str, level: int = logging.INFO) -> None:
        log.log(level, "%s", message)
        self.history.add(kind, message)

    def _tell_backup(self, event: BackupChanged) -> None:
        name = event.backup.name if event.backup else None
        if self.running and name != self.history.backup:
            self.history.backup = name
            self._tell("backup", str(event))

    def _log_change(self, change: Changed) -> None:
        before = self.latest
        if change.role == before.role == "client" and change.serve != before.serve:
            self._tell("standby", f"this node is {'to be' if change.serve else 'no longer'} a warm standby")
        if _in_words(change) != _in_words(before):
            log.info("%s", _in_words(change))

    def _stop(self, *, keep_role: bool = False) -> None:
        self.running = False
        # Clear the head and backup: DNS keeps answering until the last hook has ended, and must not name this node.
        if self.latest.serve and not keep_role:
            self.backup = None
        if self.latest.serving and not keep_role:
            self.latest = Changed("client", None, "client: stopped")
        if self._timer:
            self._timer.cancel()
        for pending in self._census, self._explanations, self._matrix:
            pending.end()
        self._wake_readers()

    def _wake_readers(self) -> None:
        self._news.set()
        self._news.clear()
        for observer in self._observers:
            observer()


def _in_words(change: Changed) -> str:
    """Format a change for the log. The line begins with the role and a colon, which scripts look for."""
    head = change.head
    reason = re.sub("^client of ", "client: it uses ", change.reason)
    return reason + (f" (head {head.name} at {head.address})" if head and head.address else "")


class Changes(AsyncIterator[Changed]):
    """The iterator of `Driver.changes`. It is a class because a timed-out `anext` would end a generator for good."""

    def __init__(self, driver: Driver, news: asyncio.Event) -> None:
        self._driver = driver
        self._news = news
        self._seen: Changed | None = None

    def repeat(self) -> None:
        """Yield the present state once more."""
        self._seen = None
        self._news.set()
        self._news.clear()

    async def __anext__(self) -> Changed:
        while self._driver.running:
            if self._driver.latest is not self._seen:
                self._seen = self._driver.latest
                return self._seen
            await self._news.wait()
        raise StopAsyncIteration


class _Pending(Generic[T]):
    """Requests to the node that are waiting for their results, which come later as events."""

    def __init__(self) -> None:
        self._answers: dict[Hashable, asyncio.Future[T | None]] = {}

    async def ask(self, key: Hashable, begin: Callable[[], None]) -> T | None:
        """Call `begin` and await the result, or None if the node stops. Concurrent callers with one key share it."""
        if (answer := self._answers.get(key)) is None:
            answer = self._answers[key] = asyncio.get_running_loop().create_future()
            begin()
        return await asyncio.shield(answer)

    def answer(self, key: Hashable, result: T | None) -> None:
        if answer := self._answers.pop(key, None):
            answer.set_result(result)

    def end(self) -> None:
        for key in list(self._answers):
            self.answer(key, None)
