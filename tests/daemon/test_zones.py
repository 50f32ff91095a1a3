"""`--zone` and `--cross-zone`: their sources, and what daemons on loopback show of them."""

import argparse
import json

import pytest

from overlayd import Config, InputError
from overlayd.cli import members, status_table
from overlayd.config.advice import warnings_about
from overlayd.config.sources import add_options, load_config
from tests.daemon.helpers import config, embedded, fetch, head_of, in_loop, samples, until


def loaded(*flags):
    parser = argparse.ArgumentParser()
    add_options(parser)
    found = load_config(parser.parse_args(map(str, flags)))
    return found.zone, found.cross_zone, found.meta


def test_they_come_from_the_file_a_variable_or_a_flag(tmp_path, monkeypatch):
    (file := tmp_path / "overlayd.toml").write_text('zone = "a"\ncross-zone = 5')
    assert loaded("--config", file) == ("a", 5, {})
    monkeypatch.setenv("OVERLAYD_ZONE", "b")
    monkeypatch.setenv("OVERLAYD_CROSS_ZONE", "Never")
    assert loaded("--config", file) == ("b", "never", {})
    assert loaded("--config", file, "--zone", "", "--cross-zone", "2.5ms") == (None, 2.5, {})


def test_under_meta_they_stay_meta(tmp_path):
    (file := tmp_path / "overlayd.toml").write_text('[meta]\nzone = "eu"\ncross-zone = "maybe"')
    assert loaded("--config", file) == (None, "avoid", {"zone": "eu", "cross-zone": "maybe"})


@pytest.mark.parametrize("value", ["sometimes", -1, "nan", "inf", 1e7, True, None])
def test_a_bad_rule_is_refused(value):
    with pytest.raises(InputError, match="cross_zone: expected avoid, never, or a penalty from 0 to 1,000,000 ms"):
        Config(cross_zone=value)


def test_a_bad_zone_is_refused_and_a_rule_without_one_is_warned_of():
    with pytest.raises(InputError, match="zone must be 1 to 128 bytes of printable text"):
        Config(zone="a\x1b[2J")
    assert "--cross-zone has no effect" in " ".join(warnings_about(Config(cross_zone="never")))


@in_loop
async def test_a_guest_shows_where_its_head_is_until_a_reload_forbids_that(capsys):
    odd = '[red]"b\\'
    async with embedded("a", zone=odd) as a:
        options = {"zone": "c", "join": [a.address], "opening_cost": "inf", "drain_timeout": 0}
        async with embedded("b", **options) as b:
            await until(lambda: head_of(b) == "a")
            metrics = samples((await fetch(b, "/metrics"))[1])
            assert metrics["overlayd_head_in_other_zone"] == metrics["overlayd_zone_info", "avoid", "c"] == 1
            groups = json.loads((await fetch(b, "/v1/targets"))[1])
            assert [group["labels"]["__meta_overlayd_zone"] for group in groups] == [odd, "c"]
            verdict, problem, _, *page = members.page(await b.members())
            assert (verdict, "differ in drain-timeout" in problem) == ("verdict: 1 warning", True), problem
            assert [line.split()[-1] for line in (page[0], page[2])] == ["note", "ineligible"]
            assert (odd in page[1], "1 node with a head in another zone" in page) == (True, True)
            status_table.show(b.status())
            out = capsys.readouterr().out
            assert f"away, in zone {odd}" in out
            assert "c; a head in another zone is used only if this zone can have none" in out

            b.reconfigure(config("b", **options, cross_zone="never"))
            await until(lambda: head_of(b) is None)
