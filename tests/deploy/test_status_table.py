"""What `overlayd status` prints."""

import re
import time

import msgspec
import pytest
from msgspec.structs import replace

from overlay.protocol.status import HeadStatus, NeighbourStatus, Problem, Status
from overlayd.cli.status_table import show
from tests.deploy.statuses import entry, status

ITSELF = HeadStatus("ams", None, 0.0, {})


@pytest.fixture
def lines(capsys):
    def lines(status):
        show(status)
        return [re.sub(r"  +", " | ", line.strip()) for line in capsys.readouterr().out.splitlines()]

    return lines


def test_a_head_lists_its_clients_its_limit_and_its_standby(lines):
    clients = ("[bold]x", *(f"n{i:02}" for i in range(13)))
    head = status(role="head", state="head", head=ITSELF, clients=clients, max_clients=50, standby="n03")
    shown = lines(replace(head, distance="direct"))
    assert f"clients | 14 of at most 50: {', '.join(clients[:12])} and 2 more" in shown
    assert {"state | head, ready", "head | this node", "standby | n03"} <= set(shown)
    assert "distance | direct: the round trip to each node" in shown


def test_the_verdict_the_head_and_the_clients_lead_and_the_bounds_come_last(lines):
    problems = (Problem("no_head", "critical", "[bold]No head.\n"), Problem("node_lost", "warning", "Lost."))
    shown = lines(status(role="head", head=ITSELF, problems=problems, view=()))
    assert shown[:5] == [
        "verdict | 1 critical problem, 1 warning",
        "critical | [bold]No head.\\n",
        "warning | Lost.",
        "head | this node",
        "clients | 0",
    ]
    assert [line.split(" | ")[0] for line in shown[-3:]] == ["radius", "costs", "share"]


def test_all_is_well_only_with_a_head_and_by_the_word_of_the_daemon(lines):
    assert lines(status(problems=()))[0] == "verdict | all is well"
    assert lines(status(problems=(), head=None))[0] == "verdict | no problem so far; it waits for a working head"
    assert lines(status())[0].startswith("verdict | unknown")


def test_a_head_that_hands_over_names_its_successor(lines):
    shown = lines(status(role="head", state="leaving", drained=True))
    assert "head | fra at 192.0.2.7:7468, 8 ms away" in shown
    assert "state | leaving: it serves its clients until they have another head" in shown
    assert "drained | it takes no role until `overlayd resume`" in shown


def test_a_node_that_is_held_back_says_until_when(lines, monkeypatch):
    noon = time.mktime((2030, 1, 1, 12, 0, 0, 0, 0, -1))
    monkeypatch.setattr(time, "time", lambda: noon)
    shown = lines(status(held_back_ms=80_000))
    assert (
        "held back | after a failure or a change of head; it displaces no working head until 12:01:20, in 80 s" in shown
    )


def test_direct_round_trips_clear_links_and_absent_nodes_are_shown(lines):
    view = (replace(entry("fra", 5, "head"), reachable=True, direct_ms=8.0), replace(entry("lon", 6), reachable=False))
    links = (NeighbourStatus("fra", "a:1", 8.0, True, 0.0, True), NeighbourStatus("old", "b:1", 9.0, True, 0.0))
    assert {
        "fra | head | 8 ms | 5 ms | 8 ms",
        "lon | client | unreachable | 6 ms | 8 ms",
        "unreachable | lon: in view, but no answer by the direct route",
        "lost | par: vanished without a goodbye",
        "fra | a:1 | up, encrypted | 8 ms | 0%",
        "old | b:1 | up, unencrypted | 9 ms | 0%",
    } <= set(lines(status(distance="direct", view=view, neighbours=links, lost=(entry("par", 9),))))


def test_nat_is_shown_with_what_it_lets_in(lines):
    outer = ("192.0.2.1:7468",)
    assert "NAT | it is seen at 192.0.2.1:7468" in lines(status(translated=outer))
    view = (replace(entry("fra", 5, "head"), reachable=True, direct_ms=8.0, closed=True),)
    assert {
        "closed | NAT or a firewall lets no connection in at 192.0.2.1:7468; it serves the hosts inside",
        "last resort | NAT or a firewall lets no connection in to the head, and there is no other",
        "fra | head | 8 ms, closed | 5 ms | 8 ms",
    } <= set(lines(status(distance="direct", translated=outer, closed=outer, view=view)))


def test_nothing_is_claimed_that_0_1_does_not_report(lines):
    fields = msgspec.to_builtins(status(role="head", head=ITSELF))
    of_0_1 = {field.name: fields[field.name] for field in msgspec.structs.fields(Status) if field.required}
    labels = {line.split(" | ")[0] for line in lines(msgspec.convert(of_0_1, Status))}
    assert {"role", "head", "fra"} <= labels
    assert not labels & {"state", "clients", "standby"}


@pytest.mark.parametrize("at_node_limit", [False, True])
def test_a_larger_horizon_is_advised_only_where_it_helps(lines, at_node_limit):
    (warning,) = (line for line in lines(status(at_horizon=True, at_node_limit=at_node_limit)) if "to hear" in line)
    assert ("raise --horizon" in warning) != at_node_limit
