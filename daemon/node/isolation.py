"""Warn when a node has no link to any of its configured peers and seeds.

Nothing else would reveal a wrong key, since a node silently ignores datagrams that are signed with another key.
"""

import asyncio
import time

from overlay.address import Address
from overlay.protocol.settings import Settings
from overlay.protocol.timers import ALARM_AFTER_S
from overlay.text import listed

from ..config.options import is_loopback
from ..net.network import Network
from .driver import Driver

INTERVAL_S = 10.0


async def warn_if_alone(network: Network, driver: Driver) -> None:
    was_alone = False
    while True:
        await asyncio.sleep(INTERVAL_S)
        others = _unlinked(network, driver)
        if others and not was_alone:
            advice = "`overlayd ping HOST --config FILE` tells why"
            driver.warn(f"this node is alone, with no link to {listed(others)}: {advice}")
        was_alone = bool(others)


def long_unlinked(network: Network, driver: Driver) -> list[str]:
    """Return the configured peers and seeds if this node has had no link for ALARM_AFTER_S, and else nothing.

    The delay allows for a start or a restart.
    """
    return _unlinked(network, driver) if time.monotonic() - driver.link_lost_at >= ALARM_AFTER_S else []


def _unlinked(network: Network, driver: Driver) -> list[str]:
    if driver.has_links:
        return []
    return [
        text if records else f"{text} (which does not resolve)"
        for text, records in network.configured_remotes().items()
        if not _is_self(records, driver.settings, network.udp.address.port)
    ]


def _is_self(records: tuple[Address, ...], settings: Settings, port: int) -> bool:
    """Whether all of `records` are this node's own addresses.

    If all hosts share one configuration, the seed is told to join itself, and that deserves no warning.
    """
    own = {*settings.local, settings.bound, settings.advertise}
    return bool(records) and all(
        record in own or (settings.bound is None and record.port == port and is_loopback(record.host))
        for record in records
    )
