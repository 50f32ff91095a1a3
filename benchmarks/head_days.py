"""False failovers for each head-day, in virtual time: nothing dies, so every change of role is a false one.

Each run is one hour of a LAN of three hosts, joined and keyed: a head, its standby and one witness, which is the fewest
that can take over. Every datagram meets 5% loss and 10% jitter. About once a minute, one of the hosts stalls for up to
0.4 s. A run counts a failover for each host that becomes a head. The bound is Poisson's, at 95%.
`python -m benchmarks.head_days HOURS` runs that many.
"""

import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from random import Random

from scipy.stats import chi2

from overlay.sim.network import Network
from support.nets import lan

from .table import Row
from .virtual import at_rest, heads

HOURS = 30 * 24
HOSTS = 3
STALL_EVERY_S = 60.0
LONGEST_STALL_S = 0.4


def failovers(seed: int) -> int:
    net, rng = at_rest(Network(lan(HOSTS, 0.4), routed=True, seed=seed)), Random(seed)
    net.loss, net.jitter = 0.05, 0.1
    roles, count, ends_at = dict.fromkeys(heads(net), "head"), 0, net.now + 3600
    net.changes.clear()
    while net.now < ends_at:
        net.stall(rng.choice(list(net.nodes)), rng.uniform(0, LONGEST_STALL_S))
        net.run_until(min(ends_at, net.now + LONGEST_STALL_S + rng.expovariate(1 / STALL_EVERY_S)))
    for _, name, change in net.changes:
        count += change.role == "head" and roles.get(name) != "head"
        roles[name] = change.role
    return count


def measure(hours: int = HOURS) -> Iterator[Row]:
    with ProcessPoolExecutor() as pool:
        count, days = sum(pool.map(failovers, range(hours))), hours / 24
    at_most = chi2.ppf(0.95, 2 * count + 2) / 2 / days
    yield Row(f"false failovers in {days:.3g} head-days", f"{count}: at most {at_most:.2f} a head-day, at 95%")


if __name__ == "__main__":
    print(*measure(int(sys.argv[1])))
