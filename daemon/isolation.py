"""Warn of a node that was told where others are and has no link. A keyed seed ignores a wrong key in silence."""

import asyncio
import logging
from collections.abc import Callable

from overlay.protocol.status import Status

from .config.options import Config

INTERVAL_S = 10.0
MAX_NAMED = 3

log = logging.getLogger(__name__)


async def warn_of_isolation(config: Callable[[], Config], status: Callable[[], Status]) -> None:
    was_alone = False
    while True:
        await asyncio.sleep(INTERVAL_S)
        others = [*config().join, *config().peer]
        alone = bool(others) and not status().neighbours
        if alone and not was_alone:
            named = ", ".join(others[:MAX_NAMED]) + (", ..." if len(others) > MAX_NAMED else "")
            log.warning("this node is alone, with no link to %s: `overlayd ping HOST` tells why", named)
        was_alone = alone
