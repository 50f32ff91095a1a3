"""Tables of the latencies between all pairs, with names on both sides, on one, or on none."""

import pytest

from tests.topology.checks import links, told


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,0,5,7\nb,5,0,9\nc,7,9,0\n",
        "Source,a,b,c\na,,5,7\nb,5,,9\nc,7,9,\n",
        ",a,b,c\nc,7,9,0\na,0,5,7\nb,5,0,9\n",
        "\ta\tb\tc\na\t\t5\t7\nb\t5\t\t9\nc\t7\t9\t\n",
        "a b c\na 0 5 7\nb 5 0 9\nc 7 9 0\n",
        "a,b,c\n0,5,7\n5,0,9\n7,9,0\n",
        "a,0,5,7\nb,5,0,9\nc,7,9,0\n",
        ",a,b,c\na,0\nb,5,0\nc,7,9,0\n",
        ",a,b,c\na\nb,5\nc,7,9\n",
        ",a,b,c\na,-,5,7\nb,,-,9\nc,,,-\n",
        ",name,a,b,c\n0,a,0,5,7\n1,b,5,0,9\n2,c,7,9,0\n",
        ",a,b,c,Mean\na,0,5,7,4\nb,5,0,9,4.7\nc,7,9,0,5.3\nMean,4,4.7,5.3,\n",
        "rtt (s),a,b,c\na,0,.005,.007\nb,.005,0,.009\nc,.007,.009,0\n",
        "One-way delay in ms\n,a,b,c\na,0,2,3\nb,3,0,4\nc,4,5,0\n",
    ],
)
def test_labelled_layouts(load, text):
    topology = load(text)
    assert topology.routed
    assert links(topology) == {"a-b": 5, "a-c": 7, "b-c": 9}


@pytest.mark.parametrize(
    "text",
    [
        "0 5 7\n5 0 9\n7 9 0\n",
        "3\n0 5 7\n5 0 9\n7 9 0\n",
        "0\n5 0\n7 9 0\n",
        "0,0;5,0;7,0\n5,0;0,0;9,0\n7,0;9,0;0,0\n",
        "0.0e+00 5.0e+00 7.0e+00\n5.0e+00 0.0e+00 9.0e+00\n7.0e+00 9.0e+00 0.0e+00\n",
        ",0,1,2\n0,0,5,7\n1,5,0,9\n2,7,9,0\n",
        "0,1,2\n0,5,7\n5,0,9\n7,9,0\n",
    ],
)
def test_numbered_layouts(load, text):
    topology = load(text)
    assert topology.routed
    assert links(topology) == {"0-1": 5, "0-2": 7, "1-2": 9}


def test_names_that_look_like_a_header_are_still_names(load):
    names = ["to", "lat", "lon", "10.0.0.1"]
    topology = load("from," + ",".join(names) + "\n" + "".join(f"{name},5,5,5,5\n" for name in names))
    assert list(topology.graph) == names
    assert topology.graph.number_of_edges() == 6


def test_gaps_asymmetry_and_the_diagonal(load):
    topology = load(",a,b,c,d\na,1,4,0,8\nb,6,1,7,-1\nc,,NaN,1,3\nd,8,,3,1\n")
    assert links(topology) == {"a-b": 5, "a-d": 8, "b-c": 7, "c-d": 3}
    for notice in ("4 values on the diagonal", "5 values for unmeasured", "mean of the two", "one direction"):
        assert told(topology, notice)


def test_a_name_with_only_a_row_or_only_a_column(load):
    topology = load(",a,b,c,column\na,0,1,2,3\nb,1,0,4,5\nc,2,4,0,6\nrow,7,8,9,10\n")
    assert links(topology)["column-row"] == 10
    assert told(topology, "2 nodes with only a row or only a column")


def test_repeated_labels_pair_up_in_order(load):
    topology = load(",a,b,a\na,0,5,7\nb,5,0,9\na,7,9,0\n")
    assert links(topology) == {"a-b": 5, "a-a-2": 7, "a-2-b": 9}


def test_case_counts_where_it_tells_names_apart(load):
    assert links(load(",a,A,b\nA,5,0,9\na,0,5,7\nb,7,9,0\n")) == {"A-a": 5, "a-b": 7, "A-b": 9}


def test_the_format_settles_three_columns_of_numbers(load):
    text = "1 5 7\n5 1 9\n7 9 1\n"
    assert not load(text).routed
    assert load(text, format="matrix").routed
    assert not load("0 5 7\n5 0 9\n7 9 0\n", format="edges").routed


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",a,b,c\na,0,5,7\nb,5,0,slow\nc,7,9,0\n", "line 3: 'slow' is not a number"),
        (",a,b,c\na,0,5\nb,5,0,9\nc,7,9,0\n", "line 2: the row has 3 cells"),
        (",a,b,c\na,0,5,7\nb,5,0,9,5\nc,7,9,0\n", "line 3: the row has 5 cells"),
        ("0 1 2 3 4 5\n1 0 2 3 4 5\n1 2 0 3 4 5\n", "must be square"),
        ("0 1.5 2\n1.5 0 2\n2 2 0\n3 3 3\n3 3 4\n", "not square"),
        ("0 0\n0 0\n", "no latency above 0"),
        ("0 .2 .3\n.2 0 .1\n.3 .1 0\n", "--unit s or --unit ms"),
    ],
)
def test_refusals(refusal, text, cause):
    assert cause in refusal(text)
