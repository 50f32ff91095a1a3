"""A --nodes file gives some nodes their own opening cost, demand, capacity or zone."""

import argparse
import math

import pytest

from overlay.errors import InputError
from overlay.topology.costs import NodeCosts, load_node_costs
from overlayd.cli.topology_options import add_topology_arguments, topology_from
from tests.topology.checks import links

NETWORK = "source,target,rtt_ms\nams,New York,80\nams,fra,7\n"
HEADER = "name,opening_cost,demand\n"


@pytest.fixture
def costs(load, write):
    return lambda content: load_node_costs(write(content, "nodes.csv"), load(NETWORK))


@pytest.mark.parametrize(
    "content",
    [
        HEADER + "ams,inf,0.5\nNew York,,0\n",
        "Site costs\n\nDemand;Opening Cost;Name;Owner\n0,5;Inf;AMS;x\n0;;new  york;y\n".encode("utf-16"),
        'name opening-cost demand\nams ∞ .5\n"New York" - 0\nTotal - 0.5\n',
    ],
)
def test_a_blank_is_the_default_and_zero_is_zero(costs, content):
    assert costs(content) == {"ams": NodeCosts(math.inf, 0.5), "New York": NodeCosts(None, 0)}


def test_one_column_is_enough(costs):
    assert costs("name,demand\nams,2\n") == {"ams": NodeCosts(None, 2)}


def test_max_clients_is_a_whole_number_or_no_limit(costs):
    found = costs("name,max_clients\nams,0\nfra,inf\nNew York,\n")
    assert {name: own.max_clients for name, own in found.items()} == {"ams": 0, "fra": math.inf, "New York": None}
    assert costs("Max Clients,name,demand\n12,ams,2\n") == {"ams": NodeCosts(None, 2, 12)}
    assert costs("name,demand,clients\nams,2,7\n") == {"ams": NodeCosts(None, 2)}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEADER + "amss,1,1\n", "line 2: the topology has no node 'amss'; did you mean 'ams'?"),
        (HEADER + "ams,-1,1\n", "line 2: opening cost must be from 0"),
        (HEADER + "ams,1,inf\n", "line 2: demand must be from 0"),
        (HEADER + "ams,none,1\n", "line 2: 'none' is not a number"),
        (HEADER + "ams,1,5,2\n", "line 2: there are 4 cells"),
        (HEADER + "ams,1,1\nAMS,2,1\n", "line 3: 'ams' is listed above"),
        ("name,openning_cost,demand\nams,1,1\n", "did you mean opening_cost?"),
        ("name,max_clients\nams,2.5\n", "line 2: max_clients must be a whole number from 0 up"),
        ("name,max_clients\nams,-1\n", "line 2: max_clients must be a whole number from 0 up"),
        ("name,demand,max_client\nams,1,1\n", "did you mean max_clients?"),
        ("ams,1,1\n", "expected the header name,opening_cost,demand"),
    ],
)
def test_refusals(costs, content, cause):
    with pytest.raises(InputError) as caught:
        costs(content)
    assert cause in str(caught.value)


def from_flags(*argv, **defaults):
    parser = argparse.ArgumentParser()
    parser.add_argument("topology")
    add_topology_arguments(parser)
    return topology_from(parser.parse_args(map(str, argv)), **defaults)


def test_the_file_wins_over_the_flags_and_those_over_the_defaults(write):
    network, nodes = write(NETWORK), write(HEADER + "ams,0,\nfra,,0\n", "nodes.csv")
    assert from_flags(network)[1]["ams"] == (100, 1)
    assert from_flags(network, opening_cost=8)[1]["ams"] == (8, 1)
    _, costs = from_flags(network, "--opening-cost", 5, "--demand", 2, "--nodes", nodes, opening_cost=8)
    assert costs == {"ams": (0, 2), "fra": (5, 0), "New York": (5, 2)}


def test_the_reading_flags_reach_the_reader(write):
    network = write("Москва;b;1,234\n".encode("cp1251"))
    flags = ["--unit", "s", "--one-way", "--encoding", "cp1251", "--decimal", "comma", "--format", "edges"]
    assert links(from_flags(network, *flags)[0]) == {"b-Москва": 2468}


@pytest.mark.parametrize("flags", [("--opening-cost", "-1"), ("--demand", "nan"), ("--unit", "furlong")])
def test_a_bad_flag_is_refused(write, flags):
    with pytest.raises(InputError, match="must be"):
        from_flags(write(NETWORK), *flags)


def test_a_zone_is_text_and_may_be_the_only_column(costs):
    found = costs("Name;Zone\nams; eu  1 \nfra;-\nNew York;NA\n")
    assert {name: own.zone for name, own in found.items()} == {"ams": "eu 1", "fra": None, "New York": "NA"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("name,demand,zone,Zone\nams,2,a,b\n", "two columns are called"),
        ("name,demand,zone\nams,2,a\nams,2,b\n", "line 3: 'ams' is listed above with another zone"),
        ("name,demand,zone\nams,2,eu\nfra,2,EU\n", "line 3: zone 'EU' is 'eu' above"),
        (f"name,demand,zone\nams,2,{'x' * 129}\n", "line 2: zone must be 1 to 128 bytes"),
        ("name,demand,Availability Zone\nams,2,a\n", "did you mean zone?"),
    ],
)
def test_a_file_that_opened_before_there_were_zones_still_opens(load, write, content, cause):
    warnings = []
    found = load_node_costs(write(content, "nodes.csv"), load(NETWORK), warn=warnings.append)
    assert (found["ams"], len(warnings), cause in warnings[0]) == (NodeCosts(None, 2), 1, True)


def test_a_file_of_bad_zones_alone_is_refused(costs):
    with pytest.raises(InputError, match="line 3: 'ams' is listed above with another zone"):
        costs("name,zone\nams,a\nams,b\n")


def test_the_test_beds_say_that_they_take_no_zones(write, capsys):
    from_flags(write(NETWORK), "--nodes", write("name,zone\nams,a\n", "nodes.csv"))
    assert "zone in --nodes has no effect here" in capsys.readouterr().err
