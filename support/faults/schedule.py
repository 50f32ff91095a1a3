"""Seeded schedules of faults: a small network, its costs, and what befalls it and when."""

import math
from dataclasses import dataclass, field, replace
from random import Random

import networkx as nx

from support.nets import lan, no_metric, plane, random_costs, random_graph, sites
from support.released import COMMITS

FAULTS_FOR_S = 10.0
KINDS = [
    *("weather", "one_way", "cut", "partition", "latency"),
    *("crash", "stop", "restart", "move", "stall", "reload", "lie", "scramble"),
]
PLANNED = ["drain", "shut_down", "reprice"]
SERVICE_KINDS = [*PLANNED, "firewall", "broken_hook", "sicken", "resize"]
SERVICE_SEEDS = 1_000_000  # from here on, seeds give `_service_schedule`
CHECKED_SEEDS = 2_000_000  # and from here on, the same with service checks and load
CHECKED_KINDS = ["kill_service", "freeze_service", "break_service", "hide_service", "load"]
RESTART_SEEDS = 3_000_000  # and from here on, one of those with restarts in place
NAT_SEEDS = 4_000_000  # and from here on, hosts behind NAT and of two IP versions
PLACES = ["nat a", "nat a", "nat a", "nat b", "nat b", "one to one", "dual stack", "dual stack", "ipv6"]
ZONED_SEEDS = 5_000_000  # and from here on, any of the second to the fourth kind with zones
SECOND_FAULT_SEEDS = 6_000_000  # and from here on, slow and overlapping troubles of the service: see `troubles.py`
TROUBLES_BEGIN_WITHIN_S = 60.0
TROUBLES = [
    *("bad_deploy", "bad_deploy", "bad_deploy", "broken_site", "outage", "saturate", "pauses", "wrong_check"),
    *("crash_head", "kill_service", "freeze_service", "drain_head", "drain_head_safely", "undercut"),
    *("lossy_head", "lossy_role", "swings", "block_tcp"),
]
TROUBLES_BESIDE_OLDER = ["bad_deploy", "crash_head", "kill_service", "drain_head", "drain_head_safely", "undercut"]
CROSS_ZONE_MS = (0.1, 1.0, 10.0)  # times the scale


@dataclass(frozen=True)
class Fault:
    at_s: float
    kind: str
    node: str
    other: str  # one of its graph neighbours
    lasts_s: float
    seed: int  # for its details


@dataclass(frozen=True)
class Schedule:
    """A new field, here or in `Fault`, needs a default: stored schedules do not have it."""

    seed: int
    graph: nx.Graph
    routed: bool
    scale_ms: float
    profile: str
    keyed: bool
    costs: dict
    faults: tuple[Fault, ...]
    service_start_s: dict = field(default_factory=dict)  # of the nodes whose hook takes time
    planned: bool = False  # the faults are all planned changes to a settled cluster, so no request may fail
    versions: dict = field(default_factory=dict)  # of the nodes that run an older release
    service: dict = field(default_factory=dict)  # the settings of the service check, on every node
    places: dict = field(default_factory=dict)  # see `support.nat.lay_out`
    zones: dict = field(default_factory=dict)  # each node's `zone` and `cross_zone`
    # The hook "waits" for the service, or "returns" at once, or also "kills" a service that does not answer.
    # With "none", the daemon runs the service itself.
    hook: str = "waits"
    troubled_for_s: float = 0.0  # if set, the faults are `troubles.py`'s, and all end after this long
    from_the_start: bool = False  # the troubles do not wait for the first head
    forwards: bool = False  # every node keeps forwarded connections open to its head: see `connections.py`

    def only(self, indices):
        return replace(self, faults=tuple(self.faults[index] for index in indices))


def generate(seed):
    schedule = _of_its_kind(seed)
    return replace(schedule, forwards=bool(schedule.service_start_s) and Random(f"forwards {seed}").random() < 0.7)


def _of_its_kind(seed):
    if seed >= SECOND_FAULT_SEEDS:
        return _second_fault_schedule(seed)
    if seed >= ZONED_SEEDS:
        return _zoned_schedule(seed)
    if seed >= NAT_SEEDS:
        return _nat_schedule(seed)
    if seed >= RESTART_SEEDS:
        return _restart_schedule(seed)
    if seed >= CHECKED_SEEDS:
        return _checked_schedule(seed)
    return _service_schedule(seed) if seed >= SERVICE_SEEDS else _network_schedule(seed)


def _network_schedule(seed):
    rng = Random(seed)
    routed = rng.random() < 0.2
    scale_ms = rng.choice([0.05, 1.0, 10.0, 10.0, 60.0])
    if routed:
        graph = plane(rng, 12 if rng.random() < 0.15 else rng.randint(3, 6), 3 * scale_ms)
    else:
        graph = random_graph(rng, rng.randint(2, 9), scale_ms)
    faults = _faults(rng, graph, KINDS, rng.randint(1, 8))
    costs = {name: random_costs(rng, scale_ms) for name in graph}
    profile, keyed = rng.choice(["tuned", "paper"]), rng.random() < 0.5
    return Schedule(seed, graph, routed, scale_ms, profile, keyed, costs, faults)


def _service_schedule(seed):
    """Mostly routed networks that are no metric, with capacities, slow hooks, drains, and nodes of 0.1 and 0.2."""
    rng = Random(seed)
    count = rng.randint(13, 30) if rng.random() < 0.03 else rng.randint(3, 8)
    scale_ms, routed, planned = rng.choice([1.0, 10.0, 30.0]), rng.random() < 0.8, rng.random() < 0.3
    if not routed:
        graph = random_graph(rng, count, scale_ms)
    else:
        graph = lan(count) if rng.random() < 0.25 else no_metric(rng, count, 3 * scale_ms)
    costs = {name: random_costs(rng, scale_ms) for name in graph}
    start_s = {name: rng.choice([0.01, 0.3, 1.0] if planned else [0.01, 1.0, 6.0]) for name in graph}
    if planned:
        kinds = PLANNED if routed else ["drain", "reprice"]  # without routing, a node that stops can split the network
        faults = _faults(rng, graph, kinds, rng.randint(1, 3), spared="n0")
        costs["n0"]["opening_cost"] = 5 * scale_ms  # so that some node can always take over
        return Schedule(seed, graph, routed, scale_ms, "tuned", False, costs, faults, start_s, planned=True)
    if rng.random() < 0.4:
        for own in costs.values():
            own["max_clients"] = rng.choice([None, 0, 1, 2, 3])
    older = [name for name in graph if rng.random() < 0.4] if rng.random() < 0.25 else []
    faults = _faults(rng, graph, [*KINDS[:-2], *SERVICE_KINDS], rng.randint(1, 8))
    keyed, versions = rng.random() < 0.2, {name: rng.choice(list(COMMITS)) for name in older}
    return Schedule(seed, graph, routed, scale_ms, "tuned", keyed, costs, faults, start_s, versions=versions)


def _checked_schedule(seed):
    rng, schedule = Random(-seed), _service_schedule(seed)
    service = {"service_check": rng.choice(["all", "all", "own"]), "warm_standby": rng.random() < 0.5}
    more = () if schedule.planned else _faults(rng, schedule.graph, CHECKED_KINDS, rng.randint(2, 6))
    faults = sorted((*schedule.faults[:4], *more), key=lambda fault: fault.at_s)
    return replace(schedule, service=service, faults=tuple(faults))


def _restart_schedule(seed):
    rng = Random(f"restart {seed}")
    schedule = rng.choice([_service_schedule, _checked_schedule])(seed)
    more = _faults(rng, schedule.graph, ["restart_in_place"], rng.randint(1, 4))
    return replace(schedule, faults=tuple(sorted((*schedule.faults, *more), key=lambda fault: fault.at_s)))


def _nat_schedule(seed):
    """n0 is the seed, and has both IP versions. A move gives a host's router another address."""
    rng = Random(seed)
    scale_ms = rng.choice([1.0, 10.0, 30.0])
    graph = plane(rng, rng.randint(3, 8), 3 * scale_ms)
    places = {name: "dual stack" if name == "n0" else rng.choice(PLACES) for name in graph}
    costs = {name: random_costs(rng, scale_ms) for name in graph}
    faults = _faults(rng, graph, [*KINDS[:-2], *PLANNED, "restart_in_place"], rng.randint(1, 6))
    faults = tuple(fault for fault in faults if (fault.kind, places[fault.node]) != ("move", "ipv6"))
    return Schedule(seed, graph, True, scale_ms, "tuned", rng.random() < 0.2, costs, faults, places=places)


def _zoned_schedule(seed):
    """Mostly one rule for all. Planned changes have no `never`, under which a drained zone rightly loses requests."""
    rng = Random(f"zones {seed}")
    schedule = rng.choice([_service_schedule, _checked_schedule, _restart_schedule])(seed)
    rules = ["avoid", "avoid", *(share * schedule.scale_ms for share in CROSS_ZONE_MS)]
    rules += ["never", "never"] * (not schedule.planned)
    rules = rules if rng.random() < 0.2 else [rng.choice(rules)]
    zones = {name: {"zone": random_zone(rng), "cross_zone": rng.choice(rules)} for name in schedule.graph}
    kinds = ["rezone", "drain_zone"] if schedule.planned else ["rezone", "drain_zone", "lose_zone"]
    more = _faults(rng, schedule.graph, kinds, rng.randint(0, 2), spared="n0" if schedule.planned else None)
    return replace(schedule, zones=zones, faults=tuple(sorted((*schedule.faults[:6], *more), key=lambda f: f.at_s)))


def _second_fault_schedule(seed):
    """One site or two, whose service is checked and may be slow to start. n0 may always be a head."""
    rng = Random(seed)
    if rng.random() < 0.65:
        graph = lan(rng.randint(2, 7))
    else:
        graph = sites([rng.randint(1, 4), rng.randint(1, 3)], far_ms=rng.choice([8, 40, 150]))
        graph = nx.relabel_nodes(graph, {name: f"n{index}" for index, name in enumerate(graph)})
    costs = {name: {"opening_cost": rng.choices([100.0, 30.0, 300.0, math.inf], [12, 1, 1, 2])[0]} for name in graph}
    costs["n0"] = {"opening_cost": 100.0}
    start_s = rng.choice([0.3, 0.3, 0.3, 2.0, 2.0, 15.0, 15.0, 45.0])
    older = [name for name in graph if name != "n0" and rng.random() < 0.4] if rng.random() < 0.15 else []
    troubled_for_s = 660.0 if rng.random() < 0.05 else 120.0 + 4 * start_s
    hooks = ["returns", "kills", "none"] + (["waits"] if start_s < 30 else [])
    faults = []
    for _ in range(rng.randint(1, 3)):
        node, kind = rng.choice(list(graph)), rng.choice(TROUBLES_BESIDE_OLDER if older else TROUBLES)
        at_s = rng.choice([0.0, rng.uniform(0, 10), rng.uniform(0, TROUBLES_BEGIN_WITHIN_S)])
        lasts_s = rng.choice([troubled_for_s - at_s, rng.uniform(1, 50)])
        faults.append(Fault(at_s, kind, node, rng.choice(list(graph[node])), lasts_s, rng.getrandbits(32)))
    return Schedule(
        seed=seed,
        graph=graph,
        routed=rng.random() < 0.85,
        scale_ms=10.0,
        profile="tuned",
        keyed=False,
        costs=costs,
        faults=tuple(sorted(faults, key=lambda fault: fault.at_s)),
        service_start_s=dict.fromkeys(graph, start_s),
        versions={name: rng.choice(list(COMMITS)) for name in older},
        service={"service_check": rng.choice(["all", "all", "own"]), "warm_standby": rng.random() < 0.5},
        hook="waits" if older else rng.choice(hooks),
        troubled_for_s=troubled_for_s,
        from_the_start=not older and rng.random() < 0.15,
    )


def random_zone(rng):
    return rng.choices(["a", "b", "c", None], [4, 4, 2, 1])[0]


def _faults(rng, graph, kinds, count, spared=None):
    faults = []
    for _ in range(count):
        node = rng.choice([name for name in graph if name != spared])
        at_s = rng.uniform(0, FAULTS_FOR_S)
        lasts_s = min(10 ** rng.uniform(-1, 1), FAULTS_FOR_S - at_s)
        faults.append(Fault(at_s, rng.choice(kinds), node, rng.choice(list(graph[node])), lasts_s, rng.getrandbits(32)))
    return tuple(sorted(faults, key=lambda fault: fault.at_s))


def shrink(schedule, fails):
    """The indices of faults that still make it fail, none of which can be left out."""
    kept = list(range(len(schedule.faults)))
    for index in reversed(kept.copy()):
        fewer = [other for other in kept if other != index]
        if fails(schedule.only(fewer)):
            kept = fewer
    return kept
