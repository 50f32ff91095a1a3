"""What a running daemon tells other programs: a head and a client of each install are asked the same things."""

import json
import re
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from overlayd.testbed.launcher import Launcher, wait_until
from tests.daemon.helpers import linked

from .installs import json_fields

ROLES = "head", "client"
SINCE_0_2 = {"dns": "127.0.0.1:0", "max_clients": 8}  # some metrics and fields show only with these
SINCE_0_3 = {"zone": "eu", "service_check": "true", "warm_standby": True}


def start_pair(install, launcher, options):
    """Start a head and a client, named after their roles. Each list in a status gets an entry, so its fields show."""
    pair = {}
    for role, cost in zip(ROLES, (100, float("inf")), strict=True):
        daemon = launcher.add(role, opening_cost=cost, key_file=launcher.key_file(), meta={"web-port": "80"})
        variables = daemon.log_path.with_suffix(".env")
        daemon.options.update(
            options,
            on_change=f"env | grep ^OVERLAYD_ >> {variables}",
            join=[other.daemon.address for other in pair.values()],
        )
        daemon.program = install.program
        daemon.start()
        pair[role] = SimpleNamespace(daemon=daemon, variables=variables)

    def is_ready(node):
        with socket.socket(type=socket.SOCK_DGRAM) as stranger:
            stranger.sendto(b"not a datagram of overlayd", node.daemon.address)
        status = json.loads(node.daemon.get("/v1/status")[1])
        filled = all(status.get(field, True) for field in ("settled", "neighbours", "view", "refused", "lower_bound"))
        return filled and "=head\n" in node.variables.read_text()

    wait_until(lambda: all(map(is_ready, pair.values())), what="a head and its client", interval_s=0.5)
    return pair


def lose_a_node(install, launcher, pair):
    daemons = [node.daemon for node in pair.values()]
    doomed = install.start(
        launcher, "doomed", opening_cost="inf", key_file=launcher.key_file(), join=[daemons[0].address]
    )
    wait_until(lambda: all("doomed" in linked(daemon) for daemon in daemons), what="a third node")
    launcher.settle()
    doomed.kill()
    launcher.settle(lambda statuses: all(status.lost for status in statuses))


@pytest.fixture(scope="module")
def pairs(release, current):
    def start(install, launcher):
        if release.version == "0.1":
            return start_pair(install, launcher, {})
        pair = start_pair(install, launcher, SINCE_0_2 if release.version == "0.2" else SINCE_0_2 | SINCE_0_3)
        lose_a_node(install, launcher, pair)
        return pair

    with Launcher() as old, Launcher() as new, ThreadPoolExecutor() as pool:
        yield list(pool.map(start, (release, current), (old, new)))


@pytest.fixture(params=ROLES)
def nodes(pairs, request):
    """The release's node of one role, and this tree's."""
    return [pair[request.param] for pair in pairs]


def answer(daemon, route):
    with closing(HTTPConnection(*daemon.http, timeout=30)) as connection:
        connection.request("GET", route)
        response = connection.getresponse()
        kind, body = response.getheader("Content-Type").partition(";")[0], response.read()
    return {f"status {response.status}", kind} | (json_fields(json.loads(body)) if "json" in kind else set())


def test_every_route_answers_as_it_did_with_every_field(nodes):
    before, now = (node.daemon for node in nodes)
    routes = re.findall(r" (/\S*)", before.get("/which-routes-are-there")[1].decode())
    assert "/v1/status" in routes
    lost = {f"{route} {fact}" for route in routes for fact in answer(before, route) - answer(now, route)}
    assert lost == set()


def series(daemon):
    """Each metric with its type and label names. A counter's label values are fixed words, so they count too."""
    return {
        (sample.name, family.type, *sorted(sample.labels.items() if family.type == "counter" else sample.labels))
        for family in text_string_to_metric_families(daemon.get("/metrics")[1].decode())
        for sample in family.samples
    }


def test_every_metric_is_there_with_its_type_and_labels(nodes):
    before, now = (series(node.daemon) for node in nodes)
    assert ("overlayd_is_head", "gauge") in before
    assert before - now == set()


def test_every_documented_route_field_metric_and_variable_is_there(release, pairs):
    """Comparing two daemons would miss a name that neither shows in its present state."""
    _, now = pairs
    daemons = [node.daemon for node in now.values()]

    routes = release.first_column("route")
    assert "/v1/status" in routes
    assert [route for route in routes if daemons[0].get(route)[0] != 200] == []

    fields = {f".{name}" for name in release.first_column("field of `/v1/status`")}
    assert ".settled" in fields
    assert fields - set().union(*(answer(daemon, "/v1/status") for daemon in daemons)) == set()

    metrics = {
        "overlayd_" + name.partition("{")[0].removeprefix("overlayd_") for name in release.first_column("metric")
    }
    assert "overlayd_is_head" in metrics
    assert metrics - {name for daemon in daemons for name, *_ in series(daemon)} == set()

    variables = {re.sub("<.*>", "WEB_PORT", name) for name in release.first_column("variable")}
    assert "OVERLAYD_ROLE" in variables
    assert variables - set(re.findall(r"(?m)^\w+", now["client"].variables.read_text())) == set()


def test_a_hook_gets_every_variable(nodes):
    before, now = (dict(re.findall(r"(?m)^(OVERLAYD_\w+)=(.*)", node.variables.read_text())) for node in nodes)
    assert before["OVERLAYD_HEAD_META_WEB_PORT"] == "80"
    assert before.keys() - now.keys() == set()
    for differs_by_run in "OVERLAYD_HEAD_ADDRESS", "OVERLAYD_HEAD_DISTANCE_MS", "OVERLAYD_REASON":
        assert before.pop(differs_by_run)
        assert now[differs_by_run]
    del before["OVERLAYD_PREVIOUS_ROLE"]  # it depends on how often the hook ran
    assert {name: now[name] for name in before} == before


def test_the_commands_of_each_install_understand_a_daemon_of_the_other(release, current, pairs):
    for install, pair in zip((current, release), pairs, strict=True):
        head, client = (pair[role].daemon for role in ROLES)
        assert json.loads(install.overlayd("status", "--json", "--http", client.http))["head"]["name"] == "head"
        said = install.overlayd("ping", head.address, "--http", client.http, "--key-file", head.options["key_file"])
        assert "head answers" in said
