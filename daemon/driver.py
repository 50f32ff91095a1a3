"""Drive a `Node` from the event loop: feed it datagrams and the monotonic time, and carry out what it asks."""

import asyncio
import logging
import math
import re
import time
from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import Any

from msgspec.structs import replace

from overlay.address import Address
from overlay.protocol.events import (
    BackupChanged,
    CensusTaken,
    Changed,
    CheckService,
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
from overlay.protocol.status import Explanation, HeadStatus, Members, Status

from .history import History
from .pending import Pending

log = logging.getLogger(__name__)


class Driver:
    def __init__(
        self,
        send: Callable[[bytes, Address], None],
        send_from_fresh_port: Callable[[bytes, Address], None],
        check: Callable[[CheckService], None],
        failing: Callable[[], dict[str, str]],
    ) -> None:
        """`failing` gives `Status.failing`, which the node cannot know."""
        self._send = send
        self._send_from_fresh_port = send_from_fresh_port
        self._check = check
        self._failing = failing
        self._node: Node
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = math.inf
        self._news = asyncio.Event()
        self._failure: BaseException | None = None
        self._census = Pending[Members]()
        self._explanations = Pending[Explanation]()
        self._matrix = Pending[MatrixMeasured]()
        self.history = History()
        self.latest = Changed("client", None, "client: starting")
        self.backup: HeadStatus | None = None  # `latest.backup` may be older
        self.head_changed_at = -math.inf
        self.running = False
        self.stranded = 0  # clients that this node still had when its latest time as a head ended

    @property
    def settings(self) -> Settings:
        return self._node.settings

    @property
    def stopping(self) -> bool:
        """True from the start of the last hand-over."""
        return not self.running or self._node.settings.stopping

    @property
    def ready(self) -> bool:
        """`Status.ready`, cheap enough for a load balancer to poll."""
        return self.running and self._node.ready

    @property
    def launching(self) -> bool:
        return self._node.launching

    def start(self, settings: Settings, memory: bytes | None = None, recent_head: HeadStatus | None = None) -> None:
        self._node = Node(settings, time.monotonic(), memory=memory, recent_head=recent_head)
        self.running = True
        how = "restarted in place as" if memory else "started as"
        self.history.add("daemon", f"{how} overlayd {settings.version}" + ", drained" * settings.drained)
        self._tick()

    def receive(self, data: bytes, source: Address, waited_s: float) -> None:
        self._call(self._node.receive, data, source, waited_s=waited_s)

    def record_rtt(self, address: Address, rtt_ms: float) -> None:
        self._call(self._node.record_rtt, address, rtt_ms)

    def hook_ended(self, term: int) -> None:
        self._call(self._node.hook_ended, term)

    def mark_ready(self, term: int) -> None:
        self._call(self._node.mark_ready, term)

    def service_checked(self, check_id: int, failure: str | None, refused: bool) -> None:
        self._call(self._node.service_checked, check_id, failure, refused=refused)

    async def census(self) -> Members | None:
        """Ask the whole cluster, which takes up to 20 s. Callers at the same time share one. None if the node stops."""
        return await self._census.ask(None, lambda: self._call(self._node.take_census)) if self.running else None

    async def explain(self, name: str | None) -> Explanation | None:
        begin = partial(self._call, self._node.explain, name)
        return await self._explanations.ask(name, begin) if self.running else None

    async def matrix(self) -> MatrixMeasured | None:
        return await self._matrix.ask(None, lambda: self._call(self._node.measure_matrix)) if self.running else None

    @property
    def matrix_progress(self) -> float:
        return self._node.matrix_progress

    def reconfigure(self, settings: Settings) -> None:
        if settings != self._node.settings:
            self.history.note_settings(self._node.settings, settings)
            self._call(self._node.reconfigure, settings)

    def status(self) -> Status:
        return replace(self._node.status(time.monotonic()), failing=self._failing())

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
        """The node's memory. Its role and head stay as they are, for the last queries."""
        if not self.running:
            return None
        self._stop(keep_role=True)
        return self._node.pause()

    def fail(self, error: BaseException) -> None:
        """Stop for good on a bug. Neighbours replace a silent node; one that ran on half alive would mislead them."""
        if self._failure is None:
            self._failure = error
            log.error("the node stops on an internal error: %r", error)  # its owner may not look for a long time
        self._stop()

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def changes(self) -> AsyncIterator[Changed]:
        """The state, then the latest state whenever it is another, until the node stops. Nothing queues up."""
        return _Changes(self, self._news)

    def _tick(self) -> None:
        self._timer_at = math.inf
        self._call(self._node.tick)

    def _call(self, method: Callable[..., None], *args: Any, **keywords: float) -> None:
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
            self._send(data, address)

    def _wake_at(self, deadline: float) -> None:
        """An early tick is harmless, so the timer is only ever moved forward."""
        if deadline < self._timer_at:
            if self._timer:
                self._timer.cancel()
            self._timer_at = deadline
            self._timer = asyncio.get_running_loop().call_later(deadline - time.monotonic(), self._tick)

    def warn(self, message: str) -> None:
        """In the log and among the events."""
        self._tell("warning", message, logging.WARNING)

    def _report(self, event: Event) -> None:
        match event:
            case Changed():
                self._log_change(event)
                self.history.note_change(event, self.settings.name)
                if event.serving:
                    self.stranded = 0
                if self.latest.head and self.latest.head.name != (event.head and event.head.name):
                    self.head_changed_at = time.monotonic()
                self.latest = event
                self._wake_readers()
            case BackupChanged():
                self._tell("backup", str(event))
                self.backup = event.backup
            case CheckService():
                self._check(event)
            case SendFromFreshPort():
                self._send_from_fresh_port(event.data, event.to)
            case HandedOver():
                self.stranded = event.stranded
            case CensusTaken():
                self._census.answer(None, event.members)
            case Explained():
                self._explanations.answer(event.name, event.explanation)
            case MatrixMeasured():
                self._matrix.answer(None, event)
            case LinkUp():
                self._tell("link", f"link to {event.name} ({event.address}) is up, {event.rtt_ms:.3g} ms")
            case LinkDown():
                self._tell("link", f"link to {event.name} ({event.address}) is down: {event.reason}")
            case Notice():
                self.warn(event.message)
            case _:
                log.debug("%s", event)

    def _tell(self, kind: str, message: str, level: int = logging.INFO) -> None:
        log.log(level, "%s", message)
        self.history.add(kind, message)

    def _log_change(self, change: Changed) -> None:
        before = self.latest
        if change.role == before.role == "client" and change.serve != before.serve:
            self._tell("standby", f"this node is {'to be' if change.serve else 'no longer'} a warm standby")
        if _in_words(change) != _in_words(before):
            log.info("%s", _in_words(change))

    def _stop(self, *, keep_role: bool = False) -> None:
        self.running = False
        # DNS answers until the last hook has ended, and must not name this node.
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


def _in_words(change: Changed) -> str:
    """The log's line begins with the role and a colon, which is what scripts look for."""
    head, reason = change.head, re.sub("^client of ", "client: it uses ", change.reason)
    return reason + (f" (head {head.name} at {head.address})" if head and head.address else "")


class _Changes(AsyncIterator[Changed]):
    """Not a generator, which would end for good when one wait for it timed out."""

    def __init__(self, driver: Driver, news: asyncio.Event) -> None:
        self._driver = driver
        self._news = news
        self._seen: Changed | None = None

    async def __anext__(self) -> Changed:
        while self._driver.running:
            if self._driver.latest is not self._seen:
                self._seen = self._driver.latest
                return self._seen
            await self._news.wait()
        raise StopAsyncIteration
