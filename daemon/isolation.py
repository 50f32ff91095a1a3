"""Warn of a node that was told where others are and has no link. A keyed seed ignores a wrong key in silence."""

import asyncio
from collections.abc import Callable

from overlay.address import Address, parse_address
from overlay.protocol.settings import Settings

from .config.options import Config, is_loopback
from .driver import Driver
from .net.resolver import Resolver

INTERVAL_S = 10.0
MAX_NAMED = 3


async def warn_if_alone(config: Callable[[], Config], driver: Driver, resolver: Resolver, bound: Address) -> None:
    was_alone = False
    while True:
        await asyncio.sleep(INTERVAL_S)
        given = {text: resolver.resolved([parse_address(text)]) for text in (*config().join, *config().peer)}
        others = [text for text, records in given.items() if not _is_self(records, driver.settings, bound.port)]
        alone = bool(others) and not driver.status().neighbours
        if alone and not was_alone:
            named = [text if given[text] else f"{text} (which does not resolve)" for text in others[:MAX_NAMED]]
            listed = ", ".join(named) + (", ..." if len(others) > MAX_NAMED else "")
            driver.warn(f"this node is alone, with no link to {listed}: `overlayd ping HOST --config FILE` tells why")
        was_alone = alone


def _is_self(records: tuple[Address, ...], settings: Settings, port: int) -> bool:
    """One configuration for every host names the seed on the seed too."""
    own = {*settings.local, settings.bound, settings.advertise}
    return bool(records) and all(
        record in own or (settings.bound is None and record.port == port and is_loopback(record.host))
        for record in records
    )
