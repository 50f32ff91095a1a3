"""Keep the Kubernetes node's label up to date: `head` or `standby` while the service should run here, else absent."""

import asyncio
import contextlib
import logging
import time

import msgspec

from overlay.address import Address
from overlay.protocol.timers import RESTART_GRACE_S

from ..http.client import Unreachable, events
from ..tasks import in_thread
from .node import RETRY_S, OwnNode
from .trouble import Trouble

RECONNECT_S = 0.2
AWAY_S = RESTART_GRACE_S  # remove the label if the daemon is unreachable for longer than a restart in place may take

log = logging.getLogger(__name__)


class _Watched(msgspec.Struct):
    """The part of an event of `/v1/watch` that matters here."""

    role: str
    serve: bool


class Label:
    def __init__(self, node: OwnNode, http: Address) -> None:
        self._node = node
        self._http = http
        self._wanted: str | None = None
        # Leave the label alone until the daemon's state is known, or a sidecar restart would stop the service.
        self._is_decided = False
        self._away_since: float | None = None
        self._changed = asyncio.Event()
        self._trouble = Trouble("the daemon answers again")

    async def follow_daemon(self) -> None:
        await self._node.known.wait()  # in a new pod, the daemon starts only after the node has been read
        while True:
            cause = "the daemon has stopped"
            try:
                await self._read_events()
            except Unreachable as error:
                cause = str(error)
            self._away_since = self._away_since or time.monotonic()
            if time.monotonic() >= self._away_since + AWAY_S:
                self._trouble.report(f"this node runs no service, since {cause}")
                self._want(None)
            await asyncio.sleep(RECONNECT_S)

    async def keep(self) -> None:
        """Write the label whenever it should change, and restore it if someone else has changed it."""
        while True:
            self._changed.clear()
            await self._write()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(RETRY_S):
                    await self._changed.wait()

    async def finish(self) -> None:
        """At exit, remove the label if the daemon has ended. If only the sidecar stops, the service must stay."""
        if self._away_since:
            self._want(None)
        await self._write()

    async def _read_events(self) -> None:
        stream = events(self._http, "/v1/watch")
        while data := await in_thread(lambda: next(stream, b"")):
            daemon = msgspec.json.decode(data, type=_Watched)
            self._away_since = None
            self._trouble.clear()
            serving_as = "head" if daemon.role == "head" else "standby"
            self._want(serving_as if daemon.serve else None)

    def _want(self, value: str | None) -> None:
        if not self._is_decided or value != self._wanted:
            self._changed.set()
        self._wanted = value
        self._is_decided = True

    async def _write(self) -> None:
        node, value = self._node, self._wanted
        if self._is_decided and node.labels.get(node.label_key) != value and await node.set_label(value):
            log.info("the label %s is now %s", node.label_key, value or "absent")
