"""What users stored with a release opens whole."""

import json
import re
import tomllib

from .installs import json_fields

NODES_HEADER = "name,opening_cost"


def test_configurations_and_keys_give_the_same_settings(release, current, tmp_path):
    key_file = tmp_path / "overlayd.key"
    key_file.write_text(f"{release.overlayd('keygen')}# the previous key\n{release.overlayd('keygen')}")
    shipped = (release.source / "systemd/overlayd.toml").read_text()
    uncommented = re.sub(r"(?m)^#(?=[a-z])", "", shipped)
    every_default = release.overlayd("check-config", "--show")
    for text in "", shipped, uncommented, every_default, *release.code_blocks("toml"):
        (tmp_path / "overlayd.toml").write_text(text)
        check = "check-config", tmp_path / "overlayd.toml", "--key-file", key_file
        before, now = (tomllib.loads(install.overlayd(*check, "--show")) for install in (release, current))
        assert {key: now.get(key) for key in before} == before
    assert "with 2 keys" in current.overlayd(*check)


def test_topologies_give_the_same_networks(release, current, tmp_path):
    for number, block in enumerate(release.code_blocks()):  # the release picks out those that are topologies
        if not block.startswith(NODES_HEADER):  # the release would misread a file of nodes as a topology
            (tmp_path / f"block{number}").write_text(block)
    shipped = list(release.source.glob("examples/topologies/*"))
    before = release.describe("topologies", *shipped, *tmp_path.iterdir())
    assert len(before) >= len(shipped) > 0
    assert current.describe("topologies", *before) == before


def test_files_of_node_costs_give_the_same_costs(release, current, tmp_path):
    (example,) = (block for block in release.code_blocks() if block.startswith(NODES_HEADER))
    (tmp_path / "nodes.csv").write_text(example)
    (tmp_path / "links.csv").write_text("source,target,rtt_ms\nfra,par,9.8\n")
    files = tmp_path / "nodes.csv", tmp_path / "links.csv"
    assert current.describe("node_costs", *files) == release.describe("node_costs", *files) != {}


def test_scenarios_play_and_the_result_has_every_field(release, current):
    scenarios = list(release.source.glob("examples/scenarios/*"))
    assert scenarios
    for scenario in scenarios:
        topology, cost = re.search(r"For (\S+) at --opening-cost (\d+)", scenario.read_text()).groups()
        command = "simulate", release.source / topology, "--opening-cost", cost, "--scenario", scenario
        before, now = (json.loads(each.overlayd(*command, "--optimum", "--json")) for each in (release, current))
        assert json_fields(before) - json_fields(now) == set()


def test_every_documented_step_of_a_scenario_plays_and_leads_to_the_same_cost(release, current, tmp_path):
    steps = release.first_column("step")
    assert any("crash" in step for step in steps)
    links, scenario = tmp_path / "links.csv", tmp_path / "scenario.txt"
    links.write_text("source,target,rtt_ms\nLondon,Paris,8\nLondon,New York,70\nParis,New York,75\n")
    scenario.write_text("\n".join(steps))
    command = "simulate", links, "--opening-cost", 30, "--scenario", scenario, "--json"
    before, now = (json.loads(each.overlayd(*command)) for each in (release, current))
    assert json_fields(before) - json_fields(now) == set()
    assert now["cost"] == before["cost"]
