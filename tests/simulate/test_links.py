"""`--links` prints what was read, as a file that gives the same run."""

import pytest

from overlay.sim.simulation import Simulation
from overlay.topology.load import load_topology

FILES = {
    "one way and repeated": "from,to,delay_us\nc,b,617\nb,a,1500\na,c,9000\na,b,1700\n",
    "a node with no link": "source,target,rtt_ms\na,b,1.234\nb,c,5.678\nc,alone,\n",
    "under 1 ms": "source,target,rtt_us\na,b,120\nb,c,340\n",
    "numbers as names": "source,target,rtt_ms\n3,1,5\n1,2,7\n2,10,1\n",
    "odd names": 'source,target,rtt_ms\n"New York, NY","a ""b""",5\n東京,"(0, 1)",7\n東京,"New York, NY",90\n',
    "odd names in a matrix": ",[a],_b_,'c,(d)\n[a],0,1,9,9\n_b_,1,0,9,9\n'c,9,9,0,2\n(d),9,9,2,0\n",
    "a matrix with gaps": ",c,a,b,d\nc,0,30,,\na,20,0,5,\nb,,5,0,\nd,,,,0\n",
    "a matrix with no names": "0 5 9\n5 0 2\n9 2 0\n",
    "places": "name,latitude,longitude\nams,52.37,4.90\nfra,50.11,8.68\nnyc,40.71,-74.01\n",
}


def test_the_links_are_in_ms_and_nothing_is_simulated(simulate, write, monkeypatch):
    monkeypatch.delattr(Simulation, "run")
    run = simulate(write("l.csv", "a b 300\nb c 50\n"), "--unit", "km", "--links")
    assert (run.code, run.out) == (0, "source,target,rtt_ms\na,b,3.0\nb,c,0.5\n")
    assert "lengths in km" in run.err


@pytest.mark.parametrize("kind", [*FILES, "topohub:topozoo/Abilene"])
def test_the_links_read_back_to_the_same_run(simulate, write, kind):
    source = write("given.csv", FILES[kind]) if kind in FILES else kind
    printed = write("printed.csv", simulate(source, "--links").out)
    given, again = (simulate(each, "--opening-cost", 8, "--jitter", "5%", "--json").json for each in (source, printed))
    assert again | {"topology": ""} == given | {"topology": ""}


def test_a_name_stays_text_and_its_node_is_not_lost(simulate, write):
    names = ["=cmd()", "+1 x", "-a", "@b", "#c", "%d", "//e"]
    graph = "graph {" + "".join(f'"{name}" -- hub [rtt_ms=5];' for name in names) + "}"
    run = simulate(write("g.dot", graph), "--links")
    assert set(load_topology(write("printed.csv", run.out)).graph) == {"hub", *(f"'{name}" for name in names)}
    assert "put an apostrophe in 7 names" in run.err


def test_links_do_not_go_with_the_output_of_a_run(simulate, stars):
    assert "does not go with --json" in simulate(stars, "--links", "--json").refusal
