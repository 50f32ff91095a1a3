"""A daemon of any release works in one cluster with those of this tree."""

import itertools
import json
from functools import partial

import networkx as nx
import pytest

from overlay.topology.model import Topology
from overlayd.testbed.launcher import wait_until
from overlayd.testbed.loopback import Loopback

from .installs import RELEASES
from .side_by_side import side_by_side

HOSTS = "east1", "west1", "east2", "west2", "east3", "west3"
WITHIN_MS, BETWEEN_MS = 2, 150
OPENING_COST = 80  # one head a site is far cheaper than two, or than none
PATIENCE_S = 90


def site(name):
    return name[:-1]


def two_sites():
    graph = nx.Graph()
    for a, b in itertools.combinations(HOSTS, 2):
        graph.add_edge(a, b, rtt_ms=WITHIN_MS if site(a) == site(b) else BETWEEN_MS)
    return Topology("two sites", graph, routed=True)


def faults(daemons, eligible):
    """Why this is not one settled cluster with every client served. The audit judges only nodes of one kind."""
    seen = {name: json.loads(daemon.get("/v1/status")[1]) for name, daemon in daemons.items()}
    links = nx.DiGraph({name: [n["name"] for n in status["neighbours"] if n["up"]] for name, status in seen.items()})
    if not nx.is_strongly_connected(links):
        yield "the cluster is in pieces"
    heads = [name for name, status in seen.items() if status["role"] == "head"]
    if sorted(map(site, heads)) != ["east", "west"] or not set(heads) <= set(eligible):
        yield f"the heads are {heads}"
    for name, status in seen.items():
        head = status["head"]
        if not status["settled"]:
            yield f"{name} has not settled"
        if not head or head["name"] not in heads or site(head["name"]) != site(name):
            yield f"{name} names {head}, which is not the head of its site"
        elif (head["address"], head["meta"]) != (seen[head["name"]]["address"], {"host": head["name"]}):
            yield f"{name} is told wrongly of its head: {head}"
        if status["counters"]["drops"]["malformed"]:
            yield f"{name} could not read a datagram"


def await_service(daemons, step, eligible=HOSTS):
    found = ["a daemon does not answer"]

    def is_served():
        found[:] = faults(daemons, eligible)
        return not found

    try:
        wait_until(is_served, PATIENCE_S, interval_s=0.25)
    except TimeoutError:
        raise AssertionError(f"{step}: {'; '.join(found)}") from None


def start_cluster(launcher, installs):
    """`installs` gives each host's install. The first install makes the key."""
    network = Loopback(two_sites(), launcher)
    key_file = launcher.group.directory / "release.key"
    key_file.touch(0o600)
    key_file.write_text(installs[HOSTS[0]].overlayd("keygen"))
    seeds = [network.addresses[name] for name in HOSTS[:2]]
    for name, daemon in network.daemons.items():
        daemon.options.update(join=seeds, key_file=key_file, opening_cost=OPENING_COST, meta={"host": name})
        daemon.program = installs[name].program
        daemon.start()
    await_service(network.daemons, "at the start")
    return network.daemons


def replace(daemons, name, install):
    assert daemons[name].stop() == 0
    await_service({other: daemons[other] for other in HOSTS if other != name}, f"{name} is down")
    daemons[name].program = install.program
    daemons[name].start()
    await_service(daemons, f"{name} is back, on {install.version}")


def heads_of(daemons):
    return [name for name, daemon in daemons.items() if daemon.get("/v1/is-head")[0] == 200]


def upgrade_and_roll_back(release, current, launcher):
    daemons = start_cluster(launcher, dict.fromkeys(HOSTS, release))
    # One site's head goes first and the other's last, so that each kind of head serves the other kind of client.
    heads = heads_of(daemons)
    for name in sorted(HOSTS, key=lambda name: (name in heads) * (-1 if site(name) == "east" else 1)):
        replace(daemons, name, current)
    replace(daemons, heads_of(daemons)[0], release)


def mix_and_upgrade(releases, current, launcher):
    """Each version is a head in turn. A site has room for three of the four, and both have 0.3 and this tree."""
    installs = {
        "east1": releases["0.1"],
        "east2": releases["0.3"],
        "east3": current,
        "west1": releases["0.2"],
        "west2": current,
        "west3": releases["0.3"],
    }
    daemons = start_cluster(launcher, installs)
    for heads in {"east1", "west1"}, {"east2", "west2"}, {"east3", "west3"}:
        for name, daemon in daemons.items():
            daemon.reload(opening_cost=OPENING_COST if name in heads else "inf")
        await_service(daemons, f"only {sorted(heads)} may be heads", heads)
    for daemon in daemons.values():
        daemon.reload(opening_cost=OPENING_COST)
    # In this order all four versions run until the second host stops.
    for name in "west3", "west1", "east2", "east1":
        replace(daemons, name, current)


@pytest.fixture(scope="module")
def upgrades(releases, current):
    """Start all the upgrades side by side, and give their futures."""
    scenarios = {version: partial(upgrade_and_roll_back, each, current) for version, each in releases.items()}
    with side_by_side(scenarios | {"mixed": partial(mix_and_upgrade, releases, current)}) as started:
        yield started


@pytest.mark.parametrize("version", RELEASES)
def test_two_sites_are_upgraded_host_by_host_and_one_host_is_rolled_back(upgrades, version):
    upgrades[version].result()  # raises what went wrong


def test_four_versions_serve_each_other_and_are_upgraded_host_by_host(upgrades):
    upgrades["mixed"].result()
