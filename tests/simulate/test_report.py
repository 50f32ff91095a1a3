"""The page of `--report` and the map of `--plot`."""

import math
from html.parser import HTMLParser
from xml.etree import ElementTree

import networkx as nx
import pytest
from matplotlib.transforms import Bbox

from overlay.report.layout import latency_layout
from overlay.sim.simulation import Simulation

AWKWARD = ["<script>alert(1)</script>", "$\\frac{$", "a$b$c", "R&D 東京"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture
def awkward(write):
    links = "".join(f"{a},{b},500\n" for a, b in nx.utils.pairwise(AWKWARD))
    return write("<b>$x^$.csv", f"source,target,rtt_ms\n{links}")


def test_the_report_is_self_contained_and_names_stay_text(simulate, awkward, write, tmp_path):
    scenario = write("s.txt", f"1 crash {AWKWARD[0]}\n5 start {AWKWARD[0]}\n")
    assert simulate(awkward, "--scenario", scenario, "--compare", "--report", tmp_path / "r.html").code == 0
    page = Page(tmp_path / "r.html")
    assert page.tags.count("svg") == 3
    assert not {"script", "b", "img"} & set(page.tags)
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert {*AWKWARD, "optimum", "Mettu-Plaxton, recomputed", f"at 1 s: crash {AWKWARD[0]}"} <= set(page.texts)


@pytest.mark.parametrize("flags", ["--model rounds", "--opening-cost inf"])
def test_a_still_network_reports_its_cold_start(simulate, stars, tmp_path, flags):
    result = simulate(stars, *flags.split(), "--report", tmp_path / "r.html", "--json").json
    first, *_, last = result["timeline"]["samples"]
    assert (first["heads"], last["cost"], last["optimum"]) == (0, result["cost"], result["optimum"])
    assert any("since the cold start" in text for text in Page(tmp_path / "r.html").texts)


def test_a_plot_is_a_picture_of_its_kind_and_the_same_each_time(simulate, awkward, tmp_path):
    for name in ("one.svg", "two.svg", "map.PNG"):
        assert simulate(awkward, "--model", "rounds", "--plot", tmp_path / name).code == 0
    assert (tmp_path / "map.PNG").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "one.svg").read_bytes() == (tmp_path / "two.svg").read_bytes()
    assert set(AWKWARD[1:]) <= set(ElementTree.parse(tmp_path / "one.svg").getroot().itertext())


@pytest.mark.parametrize(
    ("flag", "name", "cause"),
    [
        ("--plot", "map.jpg", "must end in .png or .svg"),
        ("--report", "stars.csv", "must end in .html"),
        ("--report", "missing/r.html", "there is no folder"),
        ("--plot", "folder.png", "Is a directory"),
    ],
)
def test_a_bad_path_is_refused_before_the_run(simulate, stars, tmp_path, monkeypatch, flag, name, cause):
    (tmp_path / "folder.png").mkdir()
    monkeypatch.delattr(Simulation, "run")
    assert cause in simulate(stars, flag, tmp_path / name).refusal


def test_a_refused_run_leaves_the_files_as_they_were(simulate, write, tmp_path):
    report = write("r.html", "yesterday's")
    assert simulate(tmp_path / "missing.csv", "--report", report, "--plot", tmp_path / "map.png").refusal
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(report, "yesterday's")]


@pytest.mark.parametrize("size", [1, 5, 300])
def test_a_layout_by_latency_keeps_separate_parts_apart(size):
    graph = nx.relabel_nodes(nx.disjoint_union(nx.star_graph(size), nx.star_graph(size)), str)
    nx.set_edge_attributes(graph, 1.0, "rtt_ms")
    at = latency_layout(graph)
    assert len(set(at.values())) == len(graph)
    first, second = (Bbox.null() for _ in range(2))
    first.update_from_data_xy([at[str(node)] for node in range(size + 1)])
    second.update_from_data_xy([at[str(node)] for node in range(size + 1, len(graph))])
    assert not first.overlaps(second)


def test_a_layout_by_latency_keeps_proportions():
    at = latency_layout(nx.Graph([("a", "b", {"rtt_ms": 10}), ("b", "c", {"rtt_ms": 40})]))
    assert 3 < math.dist(at["b"], at["c"]) / math.dist(at["a"], at["b"]) < 5
