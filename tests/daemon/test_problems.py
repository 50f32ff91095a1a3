"""Each kind of problem on real daemons: it shows alike everywhere, and clears with its cause."""

import json
import math
import re
import socket
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from overlayd.config.files import new_key
from overlayd.testbed.launcher import wait_until
from overlayd.testbed.ports import reserve
from tests.daemon.helpers import metrics

pytestmark = pytest.mark.long

PROJECT = Path(__file__).parents[2]


@pytest.fixture
def shows(overlayd):
    def shows(daemon, *kinds):
        """Wait until the daemon has these kinds and no other, in the same words wherever one looks."""

        def agree():
            problems = json.loads(daemon.get("/v1/status")[1])["problems"]
            if {each["kind"] for each in problems} != set(kinds):
                return False
            nodes = (json.loads(daemon.get("/v1/members")[1]) or {"nodes": []})["nodes"]
            series = {key[1:] for key in metrics(daemon) if key[0] == "overlayd_problem"}
            pages = [
                overlayd("status", "--http", daemon.http)[1],
                overlayd("members", "--config", daemon.config_path)[1],
            ]
            pages = [" ".join(page.split()) for page in pages]
            return (
                problems in [node["problems"] for node in nodes if node["name"] == daemon.name]
                and series == {(each["kind"], each["severity"]) for each in problems}
                and all(each["message"] in page for each in problems for page in pages)
                and (pages[0].startswith("verdict all is well") != bool(kinds))
                and not (kinds and pages[1].startswith("verdict: all is well"))
                and [*pages, json.dumps(problems)]
            )

        try:
            shown = wait_until(agree, 90, interval_s=0.25)
        except TimeoutError:
            pytest.fail(f"{daemon.name} has {daemon.status().problems}, and not {kinds}")
        assert "secret" not in "".join(shown)

    return shows


def test_commands_that_fail_a_refused_reload_and_no_backup(launcher, shows, tmp_path):
    works = f"test -e {tmp_path}/mended # secret"
    a = launcher.start("a", opening_cost=1, on_change=works, warm_standby=True)
    b = launcher.start("b", join=[a.address], health_check=works, health_interval=0.2, warm_standby=True)
    shows(b, "health_failing", "no_backup")
    shows(a, "hook_failing", "no_backup")
    (tmp_path / "mended").touch()
    shows(a)
    a.reload(demand="secret")
    shows(a, "reload_refused")
    a.reload(demand=1)
    shows(a)


def test_keys_settings_names_and_a_crash(launcher, shows, tmp_path):
    wrong = tmp_path / "wrong"
    wrong.touch(0o600)
    wrong.write_text(new_key())
    key = launcher.key_file()
    a = launcher.start("a", opening_cost=1, key_file=key)
    b = launcher.start("b", join=[a.address], key_file=wrong, drain_timeout=3)
    c = launcher.start("c", join=[a.address], key_file=key, profile="paper")
    shows(b, "alone")
    shows(a, "refused_key", "refused_peer")
    c.kill()
    c.options.update(profile="tuned", name="a", opening_cost=math.inf)
    c.start()
    b.reload(key_file=key)
    shows(b, "settings_differ", "name_conflict")
    c.stop()
    b.reload(drain_timeout=8, opening_cost=math.inf)
    shows(b)
    a.kill()
    shows(b, "no_head", "alone", "node_lost")
    a.start()
    shows(b)


def test_a_horizon_that_is_too_near(launcher, shows):
    a = launcher.start("a", horizon=0.001)
    b = launcher.start("b", horizon=0.001, peer=[a.address])
    launcher.start("c", horizon=0.001, peer=[b.address])
    shows(a, "at_horizon")
    a.reload(horizon=10_000)
    shows(a)


def test_a_service_that_exits_fails_or_is_slow(launcher, shows, tmp_path):
    check = tmp_path / "check"
    check.write_text("true")
    command = f"test -e {tmp_path}/mended && exec sleep 600 # secret"
    a = launcher.start("a", service_command=command, service_check=f"test -e {tmp_path}/mended && sh {check} # secret")
    wait_until(lambda: "service_exited" in {each.kind for each in a.status().problems})
    shows(a, "service_exited", "no_head")
    (tmp_path / "mended").touch()
    shows(a)
    check.write_text("false")
    shows(a, "service_failing", "no_head")
    check.write_text("sleep 1.1")
    shows(a, "service_slow")
    check.write_text("true")
    shows(a)


def test_forwarded_connections_that_are_refused_or_find_no_head(launcher, shows):
    """Nothing listens at the service's port, so connections wait, fill the table, and are given up after 30 s."""
    local, service = (reserve(socket.SOCK_STREAM, launcher.resources) for _ in range(2))
    few_files = ["sh", "-c", 'ulimit -n 200 && exec "$@"', "sh"]
    a = launcher.start("a", forward=[f"{local.port}:{service.port}"], prefix=few_files)
    shows(a)
    limit = wait_until(lambda: a.status().forwards[0].limit)
    with ExitStack() as stack:
        for _ in range(limit + 1):
            with suppress(ConnectionResetError):
                stack.enter_context(socket.create_connection(local))
        shows(a, "forward_full")
        shows(a, "forward_no_head")
    shows(a)


def test_the_manual_and_the_tests_of_the_alerts_know_every_kind():
    sources = "".join(
        (PROJECT / folder / "problems.py").read_text() for folder in ("daemon/node", "overlay/protocol/reporting")
    )
    kinds = set(re.findall(r'Problem\(\s*"(\w+)"', sources))
    assert "no_head" in kinds
    assert kinds == set(re.findall(r'kind="(\w+)"', (PROJECT / "deploy/monitoring/tests/alerts.yml").read_text()))
    assert kinds - set(re.findall(r"(?m)^\| `(\w+)`", (PROJECT / "docs/troubleshooting.md").read_text())) == set()
