"""Scenario files, as people write them and as spreadsheets save them."""

import math
from unittest.mock import Mock, call

import pytest

from overlay.errors import InputError
from overlay.sim.scenario import Crash, Cut, Heal, SetDemand, SetOpeningCost, SetRtt, Start
from overlay.sim.scenario_file import MAX_STEPS, load_scenario
from overlay.topology.load import load_topology

PLAIN = """\
# a comment
1 latency Oslo "New York" 80.5ms
2 cut Oslo Zürich  # and another
3 heal Zürich Oslo
4 crash Oslo
4.5 start Oslo
60 opening-cost Oslo inf
60 demand "New York" 0
"""
STEPS = [
    SetRtt(1, "Oslo", "New York", 80.5),
    Cut(2, "Oslo", "Zürich"),
    Heal(3, "Zürich", "Oslo"),
    Crash(4, "Oslo"),
    Start(4.5, "Oslo"),
    SetOpeningCost(60, "Oslo", math.inf),
    SetDemand(60, "New York", 0),
]
SPREADSHEET = """\
Spring drill;;;;
time;action;node;peer;value
1;latency;Oslo;New York;80,5
2;cut;Oslo;Zürich;
;;;;
3;heal;Zürich;Oslo;
4;crash;Oslo;;
4,5;start;Oslo;;
1 min;Opening cost;Oslo;;inf
60;demand;New York;;0
"""


@pytest.fixture
def load(write, tmp_path):
    topology = load_topology(write("net.csv", "source,target,rtt_ms\nOslo,New York,90\nOslo,Zürich,30\n"))

    def load(content):
        (tmp_path / "play.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario(tmp_path / "play.txt", topology)

    return load


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.upper(),
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace("4 crash", "4 s crash").replace("80.5ms", "0.0805 s"),
        "3 heal Zürich Oslo\n" + PLAIN.replace("3 heal Zürich Oslo\n", ""),
        SPREADSHEET,
    ],
    ids=["plain", "capitals", "windows", "units", "out of order", "spreadsheet"],
)
def test_every_spelling_gives_the_same_steps(load, content):
    assert load(content) == STEPS


@pytest.mark.parametrize(
    "content",
    [
        "time,action,node,peer,value,note\n60,latency,Oslo,Zürich,40,so, so\n,,,,,then\n90,crash,Oslo,,,5 fuses\n",
        "Comment;Value;Peer;Node;Action;Time\ncut;40;Zürich;Oslo;latency;60\n;;;Oslo;crash;90\n",
        "action,time,ticket,node,peer,value\nlatency,60,17,Oslo,Zürich,40\ncrash,90,18,Oslo,,\n",
        "time,event,arg1,arg2,arg3,why\n60,latency,Oslo,Zürich,40,busy\n90,crash,Oslo,,,fuse\n",
        "time,action,node,from,to,latency,cost\n60,latency,,Oslo,Zürich,40,\n90,crash,Oslo,,,,\n",
        "time,action,arguments\n60,latency,Oslo,Zürich,40\n90,crash,Oslo\n",
        "time (min),action,from,to,rtt_s\n1,latency,Oslo,Zürich,0.04\n90s,crash,Oslo,,\n",
        "time action node peer value note\n60 latency Oslo Zürich 40 busy hour\n90 crash Oslo a fuse blew\n",
    ],
)
def test_a_header_allows_notes_units_and_any_order(load, content):
    assert load(content) == [SetRtt(60, "Oslo", "Zürich", 40), Crash(90, "Oslo")]


def test_a_step_above_the_header_is_not_lost(load):
    with pytest.raises(InputError, match="line 2"):
        load("5,crash,Oslo\ntime,action,node\n9,start,Oslo\n")


def test_each_step_calls_its_own_method_of_the_target():
    target = Mock()
    for step in STEPS:
        step.apply(target)
    assert target.mock_calls == [
        call.set_rtt("Oslo", "New York", 80.5),
        call.cut("Oslo", "Zürich"),
        call.heal("Zürich", "Oslo"),
        call.crash("Oslo"),
        call.start("Oslo"),
        call.set_opening_cost("Oslo", math.inf),
        call.set_demand("New York", 0),
    ]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("5 crash Olso", "did you mean 'Oslo'"),
        ("5 explode Oslo", "not 'explode'"),
        ("5", "after the time comes one of"),
        ("crash Oslo", "starts with its time"),
        ("-5 crash Oslo", "the time must be from 0"),
        ("inf crash Oslo", "the time must be from 0"),
        ("5 crash New York", "quotation marks"),
        ("5 latency Oslo Zürich", "TIME latency NODE NODE MS"),
        ("5 latency Oslo Zürich 0", "the round trip must be"),
        ("5 latency Oslo Zürich fast", "'fast' is not a number"),
        ('5 cut Zürich "New York"', "no link between"),
        ("5 opening-cost Oslo -1", "opening cost must be"),
        ("5 demand Oslo inf", "demand must be"),
        ("5 heal Oslo Zürich", "not cut then"),
        ("5 crash Zürich", "still down, by line 1"),
        ("0.5 start Zürich", "not down then"),
    ],
)
def test_a_fault_is_named_with_its_line(load, line, cause):
    with pytest.raises(InputError, match=rf"play\.txt, line 3: .*{cause}"):
        load(f"1 crash Zürich\n\n{line}\n")


@pytest.mark.parametrize("first", ["1O crash Oslo", "crash Oslo", "10 crsh Oslo"])
def test_a_faulty_first_step_is_not_taken_for_a_title(load, first):
    with pytest.raises(InputError, match="line 1"):
        load(f"{first}\n20 crash Zürich\n")


def test_too_few_and_too_many_steps_are_refused(load):
    with pytest.raises(InputError, match="no step"):
        load("time action node\n")
    with pytest.raises(InputError, match="limit"):
        load("1 demand Oslo 2\n" * (MAX_STEPS + 1))
