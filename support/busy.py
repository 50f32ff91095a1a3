"""Clusters in virtual time that are busy in one way or another, and a count of the heads that they elect."""

import itertools
from random import Random
from statistics import fmean

from overlay.protocol.settings import Settings
from overlay.sim.network import Network
from overlay.solvers.optimum import optimum
from overlay.solvers.problem import Problem

from .nets import at_rest, graph_of, head_of, heads, settled

WARM_AFTER_S = 125
HEADER_BYTES = 28  # of IPv4 and UDP
# Round trips between five regions, about as far apart as Dublin, London, Paris, Frankfurt and Milan.
REGIONS = {"ab": 11, "ac": 18, "ad": 25, "ae": 34, "bc": 8, "bd": 14, "be": 25, "cd": 9, "ce": 18, "de": 10}


def warm(graph, each=None, *, routed=True, seed=0, **common):
    """Settled, and past its cold start."""
    net = settled(graph, each, network={"routed": routed, "seed": seed}, **common)
    net.run_for(WARM_AFTER_S)
    return net


def new_heads(net, since):
    """(seconds since then, name) for each time that a node took the role."""
    roles, found = {}, []
    for at, name, change in net.changes:
        if at > since and change.role == "head" != roles.get(name):
            found.append((at - since, name))
        roles[name] = change.role
    return found


def traffic(net, seconds):
    """Run for that long. Returns the IP bytes a second that a node sent."""
    before = net.sent_bytes + HEADER_BYTES * net.sent_datagrams
    net.run_for(seconds)
    return (net.sent_bytes + HEADER_BYTES * net.sent_datagrams - before) / seconds / len(net.nodes)


def slow_host(net, name, delay_ms, when=lambda: True):
    """Add to every round trip of one host."""
    net.noise = lambda a, b: delay_ms if name in (a, b) and when() else 0.0


def fill_downlink(net, name, load):
    """The host downloads from its head, and that delays all its round trips unless it is the head itself."""
    net.noise = lambda a, b: load.delay_at(net.now) if name in (a, b) and net.nodes[name].role == "client" else 0.0


def drift(net, share, setting="demand", every_s=1.0, seed=0):
    """From now on, each node is reloaded all the time with a value that lies within this share of its present one."""
    rng, usual = Random(seed), {name: getattr(node.settings, setting) for name, node in net.nodes.items()}

    def reload(name):
        net.reconfigure(name, **{setting: usual[name] * rng.uniform(1 - share, 1 + share)})
        net.at(net.now + every_s, reload, name)

    for name in net.nodes:
        net.at(net.now + rng.random() * every_s, reload, name)


def churn(seed, minutes=20, hosts=40):
    """Half of a fleet is up, and every 10 s a host joins or a client leaves. Returns new heads and cost / optimum."""
    rng = Random(seed)
    names = [f"{region}{index}" for region in "abcde" for index in range(hosts // 5)]
    pairs = itertools.combinations(names, 2)
    graph = graph_of(*((a, b, REGIONS.get(a[0] + b[0], 0) + round(rng.uniform(0.4, 1), 3)) for a, b in pairs))
    net = Network(graph, routed=True, seed=seed)

    def join(name):
        net.start(Settings(name, seeds=tuple(net.hosts[other].address for other in list(net.nodes)[:2])))

    first, *rest = rng.sample(names, hosts // 2)
    net.boot(first, net.hosts[first].make_node(Settings(first), 0.0, rng))
    for name in rest:
        join(name)
    at_rest(net).run_for(WARM_AFTER_S)
    began_at, ratios = net.now, []
    for _ in range(minutes * 6):
        if rng.random() < len(net.nodes) / hosts:
            net.shut_down(rng.choice(sorted(net.nodes.keys() - heads(net))))
        else:
            join(rng.choice(sorted(set(names) - net.nodes.keys())))
        net.run_for(10)
        used = {name: head_of(net, name) for name in net.nodes}
        cost = sum(100 if name in heads(net) else graph[name][head]["rtt_ms"] for name, head in used.items())
        ratios.append(cost / optimum(Problem(graph.subgraph(net.nodes).copy(), 100, direct=True)).cost)
    return len(new_heads(net, began_at)), fmean(ratios)
