"""Zones of a cloud region, in virtual time."""

import math

from overlay.election.zones import differ

from .nets import head_of, heads, joined, sites, time_until

IN_ZONE_MS, ACROSS_MS = 0.2, 0.7
NEVER_A_HEAD = {"opening_cost": math.inf}


def region(sizes):
    """The zones a, b and so on, whose hosts are a0, a1 and so on."""
    return sites(sizes, IN_ZONE_MS, ACROSS_MS)


def by_letter(graph, each=None):
    """Each host's settings, with the first letter of its name as its zone."""
    return {name: {"zone": name[0], **(each or {}).get(name, {})} for name in graph}


def zoned(sizes, each=None, **options):
    """A region at rest."""
    graph = region(sizes)
    return joined(graph, by_letter(graph, each), **options)


def hosts_in(net, zone):
    return [name for name, node in net.nodes.items() if node.settings.zone == zone]


def abroad(net):
    """The nodes whose head is in another zone."""
    return {s.name for s in net.statuses() if s.head and differ(s.zone, s.head.zone)}


def failover_s(net, victims):
    """Crash them, and time until every other node names a live head."""
    for name in victims:
        net.crash(name)
    return time_until(net, lambda: all(head_of(net, name) in heads(net) for name in net.nodes), step_s=0.01)


def with_slow_services(net, start_s=1.0):
    for name, host in net.hosts.items():
        host.service_start_s = start_s
        net.reconfigure(name, awaits_ready=True)
    net.run_for(start_s)
    return net
