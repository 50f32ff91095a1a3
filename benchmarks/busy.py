"""Whether working heads are left alone, in virtual time. Nodes are joined, keyed and past their cold start.

Load: two sites of four hosts, 100 ms apart. Each head with a client adds a delay to its round trips, steadily or for
30 s of every 100, for four hours. Churn: see `support.busy.churn`. Drift: each node's demand is reloaded every second.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import fmean, median

from overlay.protocol.timers import EVIDENCE_S, RETEST_S
from overlay.sim.host import Load
from overlay.sim.network import Network
from support.busy import churn, drift, fill_downlink, new_heads, slow_host, traffic, warm
from support.nets import head_of, heads, lan, sites, time_until

from .table import Row
from .virtual import KEYS, at_rest

HOUR_S, HOURS = 3600, 4
DELAYS_MS = (5, 20, 60, 200)
BURSTS = {"steadily": (), "in bursts": (30, 100)}
CHURN_SEEDS = range(3)
CROWD = 300


def _calm(what: str, net: Network, begin: Callable[[], object], group: Callable[[str], str]) -> Row:
    idle, began_at = traffic(net, 60), net.now
    begin()
    share = max(traffic(net, HOUR_S) for _ in range(HOURS)) / idle
    counts = Counter((int(at // HOUR_S), group(name)) for at, name in new_heads(net, began_at))
    most = [max((n for (at, _), n in counts.items() if at == hour), default=0) for hour in range(HOURS)]
    met = most[0] <= 2 and max(most[1:]) <= 1 and share <= 1.5
    measured = f"{', '.join(map(str, most))}; traffic {share:.2f} × idle"
    return Row(f"{what}: new heads at a site, hour by hour", measured, "2, then 1; 1.5 ×", met)


def loaded_heads(delay_ms: int, pace: str) -> Row:
    net = warm(sites([4, 4]), keys=KEYS)
    load = Load(delay_ms, *BURSTS[pace], since=net.now + 60)
    return _calm(f"{delay_ms} ms of load, {pace}", net, partial(setattr, net, "load", load), lambda name: name[0])


def spread_clients(pace: str) -> Row:
    net = warm(sites([2, 2, 1], far_ms=8), keys=KEYS, opening_cost=200)
    load = Load(200, *BURSTS[pace], since=net.now + 60)
    return _calm(f"one head for three sites, 200 ms, {pace}", net, partial(setattr, net, "load", load), lambda _: "")


def full_downlink(pace: str) -> Row:
    net = warm(sites([4]), keys=KEYS)
    begin = partial(
        fill_downlink, net, min(net.nodes.keys() - heads(net)), Load(200, *BURSTS[pace], since=net.now + 60)
    )
    return _calm(f"a client fills its downlink, 200 ms, {pace}", net, begin, lambda _: "")


def bad_link(delay_ms: int, history: bool) -> Row:
    net = warm(sites([6]), keys=KEYS)
    if history:
        net.load = Load(delay_ms)
        net.run_for(120)
        net.load = None
        net.run_for(20)
    (head,) = heads(net)
    slow_host(net, head, delay_ms)
    limit_s = RETEST_S + EVIDENCE_S if history else 30
    took_s = time_until(net, lambda: all(head_of(net, n) != head for n in net.nodes.keys() - {head}), 2 * limit_s, 1)
    what = f"a head's link gains {delay_ms} ms {'after such a load' if history else 'whoever serves'}: left after"
    return Row(what, f"{took_s:,.0f} s", f"at most {limit_s:,.0f} s", took_s <= limit_s)


def longer_route() -> Row:
    net = warm(sites([4, 4], far_ms=8), keys=KEYS)
    for a, b in [(a, b) for a in net.nodes for b in net.nodes if a[0] < b[0]]:
        net.set_rtt(a, b, 40)
    took_s = time_until(net, lambda: all((head_of(net, name) or " ")[0] == name[0] for name in net.nodes), 60, 0.5)
    return Row(
        "the route between two sites grows from 8 to 40 ms: a head at each after",
        f"{took_s:.0f} s",
        "30 s",
        took_s <= 30,
    )


def drifting() -> Row:
    net = warm(sites([8, 8]), keys=KEYS)
    idle, unsettled = traffic(net, 60), []
    drift(net, 0.01)
    shares = []
    for _ in range(500):
        shares.append(traffic(net, 0.6) / idle)
        unsettled += [not node.settled(net.now) for node in net.nodes.values()]
    measured = f"unsettled {fmean(unsettled):.1%} of the time; traffic {fmean(shares):.2f} × idle"
    return Row("demands drift by 1%", measured, "settled; 1.3 ×", not any(unsettled) and fmean(shares) <= 1.3)


def crowded_checks() -> Row:
    net = at_rest(Network(lan(CROWD + 1), routed=True), service_check="all")
    net.run_for(10)
    before = net.checks
    net.run_for(30)
    rate = (net.checks - before) / 30
    met = len(heads(net)) == 1 and rate <= 40
    return Row(f"service checks at a head of {CROWD} clients, its own included", f"{rate:.1f} a second", "40", met)


def measure() -> Iterator[Row]:
    cases = [partial(loaded_heads, delay_ms, pace) for delay_ms in DELAYS_MS for pace in BURSTS]
    cases += [partial(case, pace) for case in (spread_clients, full_downlink) for pace in BURSTS]
    cases += [*(partial(bad_link, delay_ms, False) for delay_ms in DELAYS_MS), partial(bad_link, 60, True)]
    with ProcessPoolExecutor() as pool:
        for row in [pool.submit(case) for case in (*cases, longer_route, drifting, crowded_checks)]:
            yield row.result()
        counts, ratios = zip(*pool.map(churn, CHURN_SEEDS), strict=True)
    measured = f"{', '.join(map(str, counts))} new heads; cost {fmean(ratios):.3f} × optimum, worst {max(ratios):.3f}"
    met = median(counts) <= 5 and fmean(ratios) <= 1.1
    yield Row("a host joins or leaves every 10 s for 20 minutes, in each of 3 fleets", measured, "5; 1.10 ×", met)
