"""Loss and delay on the link of a host, or of whichever host has the role."""

import itertools
import time
from collections.abc import Collection, Iterator

from ..routed import LAN_RTT_MS
from .cluster import AppCluster

LOOK_S = 0.25


def set_lossy(cluster: AppCluster, names: Collection[str], share: float) -> None:
    """These hosts, and no others, lose that share of what they send and of what is sent to them."""
    for a, b in itertools.combinations(cluster.hosts, 2):
        cluster.network.set_loss(a, b, share if a in names or b in names else 0.0)


def set_slow(cluster: AppCluster, names: Collection[str], added_ms: float) -> None:
    """On a LAN, each of these hosts, and no other, adds that much to all its round trips."""
    for pair in itertools.combinations(cluster.hosts, 2):
        cluster.network.set_link(*pair, LAN_RTT_MS + sum(added_ms for name in pair if name in names))


def busy_heads(cluster: AppCluster, duration_s: float) -> Iterator[set[str]]:
    """Several times a second for that long: the hosts to which the user on another host sends its requests."""
    end = time.monotonic() + duration_s
    while time.monotonic() < end:
        yield {head for name, head in cluster.users.named.copy().items() if head not in (None, name)}
        time.sleep(LOOK_S)
