"""Drain the daemon safely while its node is cordoned."""

import asyncio
import logging
from pathlib import Path

from ..control import client
from ..control.messages import SAFE_DRAIN, ControlReply
from ..tasks import in_thread
from .settings import CONTROL

log = logging.getLogger(__name__)


class Cordon:
    def __init__(self, folder: Path) -> None:
        self._control = str(folder / CONTROL)
        # This file exists if the sidecar began the drain. A file outlives a restart of the sidecar.
        self._own_drain = folder / "cordon"
        self._draining: asyncio.Task[None] | None = None

    async def apply(self, cordoned: bool) -> None:
        """Drain or resume the daemon to match `cordoned`. Call it repeatedly. May raise `NoAnswer`."""
        under_way = self._draining is not None and not self._draining.done()
        if cordoned and not under_way:
            status = await self._ask("status")
            if status.outcome == "done" and not status.result["drained"]:
                self._own_drain.touch()
                self._draining = asyncio.create_task(self._drain())
        elif not cordoned and self._own_drain.exists():
            reply = await self._ask("resume")
            # A drain request in flight may reach the daemon after this resume. Keep the file then, so as to resume
            # again.
            if reply.outcome == "done" and not under_way:
                self._own_drain.unlink()
                log.info("the node is no longer cordoned, and may be a head again")

    async def _drain(self) -> None:
        log.info("the node is cordoned, so its daemon drains once a successor works")
        try:
            reply = await self._ask(SAFE_DRAIN)
        except client.NoAnswer as error:
            reply = ControlReply("failed", str(error))
        log.log(logging.INFO if reply.outcome == "done" else logging.WARNING, "%s", reply.message)

    async def _ask(self, command: str) -> ControlReply:
        return await in_thread(client.ask, self._control, command)
