"""Warn when a node has no link to any of its configured peers and seeds.

Nothing else would tell the operator of a wrong key, since a keyed seed ignores such datagrams in silence.
"""

import asyncio

from overlay.address import Address
from overlay.protocol.settings import Settings

from ..config.options import is_loopback
from ..net.network import Network
from .driver import Driver

INTERVAL_S = 10.0
MAX_NAMED = 3


async def warn_if_alone(network: Network, driver: Driver) -> None:
    port = network.udp.address.port
    was_alone = False
    while True:
        await asyncio.sleep(INTERVAL_S)
        given = network.configured_remotes()
        others = [text for text, records in given.items() if not _is_self(records, driver.settings, port)]
        alone = bool(others) and not driver.status().neighbours
        if alone and not was_alone:
            named = [text if given[text] else f"{text} (which does not resolve)" for text in others[:MAX_NAMED]]
            listed = ", ".join(named) + (", ..." if len(others) > MAX_NAMED else "")
            driver.warn(f"this node is alone, with no link to {listed}: `overlayd ping HOST --config FILE` tells why")
        was_alone = alone


def _is_self(records: tuple[Address, ...], settings: Settings, port: int) -> bool:
    """Where all hosts share one configuration, the seed is told to join itself. That deserves no warning."""
    own = {*settings.local, settings.bound, settings.advertise}
    return bool(records) and all(
        record in own or (settings.bound is None and record.port == port and is_loopback(record.host))
        for record in records
    )
