"""Tables with one link a row, with a header and without one."""

import networkx as nx
import pytest

from overlay.topology.load import load_topology
from tests.topology.checks import check_promises, links, told

HEADER = "source,target,rtt_ms\n"


@pytest.mark.parametrize(
    ("column", "value", "rtt_ms", "notice"),
    [
        ("rtt_ms", "5", 5, "round trips in ms (from 'rtt_ms')"),
        ("RTT (s)", "0.005", 5, "round trips in s"),
        ("latency_s", "0.005", 5, "round trips in s"),
        ("rttUs", "5000", 5, "round trips in us"),
        ("Latency [µs]", "5000", 5, "round trips in us"),
        ("latency", "5", 5, "states no unit"),
        ("weight", "5", 5, "states no unit"),
        ("value", "5", 5, "states no unit"),
        ("rtt_ms", "0.005s", 5, "written with each value"),
        ("delay", "5ms", 10, "doubled"),
        ("one-way latency (ms)", "5", 10, "doubled"),
        ("Round-trip delay", "5", 5, "round trips"),
        ("length_km", "500", 5, "1 ms of round trip per 100 km"),
        ("dist", "3", 0.2, "at least 0.2 ms"),
    ],
)
def test_the_header_gives_the_unit_and_the_notice_says_so(load, column, value, rtt_ms, notice):
    topology = load(f"source,target,{column}\na,b,{value}\n")
    assert links(topology) == {"a-b": rtt_ms}
    assert notice in topology.notices[0]


@pytest.mark.parametrize(
    "text",
    [
        "a b 5\nb c 7\n",
        "a\t\tb\t5\nb\tc\t\t7\n",
        "a b 5 ms\nb c 0.007 s  # slow\n",
        "a,b,5,ms\nb,c,7,ms\n",
        "Links from town to town\na b 5\nb c 7\n",
        "# RTT in seconds\na b 0.005\nb c 0.007\n",
        "# src dst delay\na b 2.5\nb c 3.5\n",
        "from to RTT (s)\na b 0.005\nb c 0.007\n",
        "a,b,rtt_s\nb,a,0.005\nb,c,0.007\n",
        "u,v,delay_ms,bandwidth\na,b,2.5,100\nb,c,3.5,100\n",
        "id,Node A,Node B,bandwidth,latency\n1,a,b,100,5\n2,b,c,100,7\n",
        "src,dst,rtt_min,rtt_avg,rtt_max,rtt_mdev\na,b,4,5,6,1\nb,c,6,7,8,1\n",
        "source,target,latency\n,,s\na,b,0.005\nb,c,0.007\n",
        "source,target,latency,unit\na,b,5,ms\nb,c,0.007,s\n",
        "| source | target | rtt_ms |\n|---|---|---|\n| a | b | 5 |\n| b | c | 7 |\n",
        HEADER + "a,b,5\n\ufeff" + HEADER + "b,c,7\n",
    ],
)
def test_layouts(load, text):
    assert links(load(text)) == {"a-b": 5, "b-c": 7}


@pytest.mark.parametrize("separator", [",", " ", "\t"])
@pytest.mark.parametrize("names", ["0123", ["10.0.0.1", "10.0.0.2", "10.0.0.3", "10.0.0.4"], "xsmh"])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_short_lists_are_not_taken_for_matrices(load, separator, names, count):
    topology = load("".join(f"{names[i]}{separator}{names[i + 1]}{separator}5\n" for i in range(count)))
    assert not topology.routed
    assert list(topology.graph) == list(names[: count + 1])


def test_what_networkx_writes(tmp_path):
    graph = nx.Graph([("a", "b", {"bw": 9, "delay": "2ms"}), ("b", "c", {"delay": "3ms"})])
    nx.write_edgelist(graph, tmp_path / "net")
    assert links(load_topology(tmp_path / "net")) == {"a-b": 4, "b-c": 6}


def test_rocketfuel_is_one_way_whatever_the_file_is_called(load):
    topology = load("Oslo,+Norway1 New+York,+NY2 29\nNew+York,+NY2 Oslo,+Norway1 29\n")
    assert links(topology) == {"New+York,+NY2-Oslo,+Norway1": 58}
    assert links(load("a b 3\n", "latencies.intra")) == {"a-b": 6}
    assert links(load("a b 3\n", "latencies.intra", one_way=False)) == {"a-b": 3}


def test_flags_overrule_the_header_but_not_a_value(load):
    topology = load(HEADER + "a,b,2\nb,c,5ms\n", unit="seconds", one_way=True)
    assert links(topology) == {"a-b": 4000, "b-c": 10}
    assert told(topology, "from --unit, not ms as from 'rtt_ms'")


def test_small_values_without_a_unit_need_one(load, refusal):
    text = "a b 0.2\nb c 0.3\n"
    assert "--unit s or --unit ms" in refusal(text)
    assert links(load(text, unit="s"))["a-b"] == 200
    assert links(load(text, unit="ms"))["a-b"] == 0.2


@pytest.mark.parametrize(
    ("rows", "expected", "notice"),
    [
        ("a,b,4\nb,a,6", {"a-b": 5}, "mean of the two directions"),
        ("a,b,6\na,b,4", {"a-b": 4}, "1 parallel link"),
        ("a,b,4\nb,b,1", {"a-b": 4}, "from a node to itself"),
        ("a,b,4\nb,c,", {"a-b": 4}, "1 link with no latency"),
        ("a,b,4\nb,c,N/A", {"a-b": 4}, "1 link with no latency"),
        ("a,b,0", {"a-b": 0.01}, "raised 1 round trip"),
        ("a,b,20000", {"a-b": 20000}, "is the unit right?"),
        ("a,b,4\nc,d,5", {"a-b": 4, "c-d": 5}, "2 separate parts"),
        ("a,b,4\nB,c,5", {"a-b": 4, "b-c": 5}, "letter case"),
        ("b.,a,4\n\uff42,c,5\nb,d,6", {"a-b": 4, "b-c": 5, "b-d": 6}, "width or a last dot"),
        ("a,A,4", {"A-a": 4}, "round trips"),
        ('a,b,4\n#1,b,5\n"#2",b,6', {"a-b": 4, "#2-b": 6}, "line 3 and any like it for a comment"),
        ("a,Total,4\nTotal,7,5", {"Total-a": 4, "7-Total": 5}, "round trips"),
    ],
)
def test_each_rule_leaves_a_notice(load, rows, expected, notice):
    topology = load(HEADER + rows)
    assert links(topology) == expected
    assert told(topology, notice)


def test_names_become_ones_that_daemons_may_have(load):
    topology = load(HEADER + f'{"é" * 70}1,{"é" * 70}2,4\n"two\nlines",bell\a,5\n')
    check_promises(topology)
    assert list(topology.graph) == ["é" * 64, "é" * 60 + "-2", "two lines", "bell"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "a,b,5\nb,c,fast\n", "line 3: 'fast' is not a number"),
        (HEADER + "a,b,#DIV/0!\n", "line 2: '#DIV/0!' is not a number"),
        (HEADER + "a,b,-5\n", "line 2: -5 ms is negative"),
        (HEADER + "a,b,1e9\n", "above the limit"),
        (HEADER + "a,b,1,5\n", "line 2: there are 4 cells under a header of 3"),
        (HEADER + "a,,5\n", "line 2: a link needs two names"),
        (HEADER + "a,b,5\nb,c\n", "line 3: a link needs two names and a latency"),
        (HEADER + "a,b,5\nb,c,6\nc d 7\n", "line 4: a link needs two names and a latency"),
        (HEADER, "no links under the header"),
        ("source,target\na,b\n", "no column of latencies"),
        ("source,target,bandwidth\na,b,100\n", "no column of latencies among 'bandwidth'"),
        ("u v bandwidth\na b 100\n", "no column of latencies among 'bandwidth'"),
        ("source,target,rtt,rtt\na,b,5,6\n", "two columns are called 'rtt'"),
        ("a,b,about 5\nb,c,6\n", "line 1: 'about 5' is not a number"),
        ("a,b,about 5 ms\nb,c,6\n", "line 1: 'about 5 ms' is not a number"),
        ("a,b,5\nb,,6\n", "line 2: a link needs two names"),
        ("a b 5 100\nb c 6 100\n", "add a header"),
        ("Backbone export 2024\na b 5\n", "line 1: this could be a title or a link"),
        ("1 2\n2 3\n3 4\n0 1\n2 0\n", "expected two names and a latency"),
        ("a b 5\nb c 2s\n", "others have no unit"),
        ("timestamp,host,rtt\n100,a,5\n101,a,6\n", "line 1"),
    ],
)
def test_refusals_name_the_line_and_the_cause(refusal, text, cause):
    assert cause in refusal(text)
