"""`overlayd status` and `overlayd ping`, against real daemons."""

import json
import shutil
import socket
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from overlay.address import Address
from overlayd.cli.ping import Findings, verdict
from overlayd.config.files import new_key
from overlayd.net import enquire
from overlayd.testbed.launcher import Launcher, wait_until
from overlayd.testbed.processes import PYTHON
from tests.daemon.helpers import head_of, linked

MARKUP = "[bold]a[/]"


@pytest.fixture(scope="module")
def cluster():
    with Launcher() as launcher:
        (key := launcher.group.directory / "key").write_text(new_key())
        head = launcher.start(MARKUP, key_file=key, opening_cost=5, meta={"port": "80"})
        client = launcher.start("b", key_file=key, opening_cost=1000, peer=[head.address])
        keyless = launcher.start("keyless", peer=[head.address])
        wait_until(lambda: head_of(client) == MARKUP and client.status().settled and head.status().refused)
        yield SimpleNamespace(head=head, client=client, keyless=keyless, key=key)


@pytest.fixture
def silent():
    with socket.socket(type=socket.SOCK_DGRAM) as udp, socket.socket() as tcp:
        udp.bind(("127.0.0.1", 0))
        tcp.bind(("127.0.0.1", 0))
        yield SimpleNamespace(udp=Address(*udp.getsockname()), http=Address(*tcp.getsockname()), close=udp.close)


def test_status_says_why_and_keeps_names_as_text(cluster, overlayd, monkeypatch, silent):
    monkeypatch.setenv("http_proxy", f"http://{silent.http}")
    code, out, _ = overlayd("status", "--http", f"http://{cluster.client.http}/")
    assert code == 0
    assert f"client of {MARKUP}, " in out
    assert f"{MARKUP} at {cluster.head.address}" in out
    assert "port=80" in out
    assert "it has no key" in overlayd("status", "--config", cluster.head.config_path)[1]


def test_status_as_json(cluster, overlayd, monkeypatch):
    monkeypatch.setenv("OVERLAYD_HTTP", f"0.0.0.0:{cluster.client.http.port}")
    status = json.loads(overlayd("status", "--json")[1])
    assert (status["name"], status["role"], status["head"]["name"]) == ("b", "client", MARKUP)


def test_status_watch_goes_on(cluster, launcher):
    command = [*PYTHON, "overlayd", "status", "--watch", "--json", "--http", str(cluster.client.http)]
    with launcher.group.spawn(command, stdout=subprocess.PIPE).stdout as output:
        assert [json.loads(output.readline())["name"] for _ in range(2)] == ["b", "b"]


def test_status_with_no_daemon(overlayd, silent):
    code, out, err = overlayd("status", "--http", silent.http)
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert f"no daemon answers at {silent.http}" in err


def test_ping_tells_linked_and_refused_here(cluster, overlayd):
    code, out, _ = overlayd("ping", cluster.head.address, "--config", cluster.client.config_path)
    assert (code, f"linked: {MARKUP}" in out) == (0, True)
    assert "ignored" not in out
    assert (
        "ignored this command: give --key-file"
        in overlayd("ping", cluster.head.address, "--http", cluster.client.http)[1]
    )
    code, out, _ = overlayd("ping", cluster.keyless.address, "--config", cluster.head.config_path)
    assert (code, "refused here: it has no key" in out) == (1, True)


@pytest.mark.parametrize(
    ("flags", "code", "said"),
    [
        ([], 0, "would link"),
        (["--cluster", "other"], 1, "refused there: it belongs to a cluster of another name"),
        (["--profile", "paper"], 1, "refused there: it runs another profile"),
    ],
)
def test_ping_with_the_key_gets_the_peers_own_word_and_makes_no_link(cluster, overlayd, flags, code, said):
    result = overlayd("ping", cluster.client.address, "--http", "off", "--key-file", cluster.key, *flags)
    assert (result[0], said in result[1]) == (code, True), result
    assert linked(cluster.client) == {MARKUP}


def test_ping_tells_a_peer_that_has_no_key(cluster, overlayd):
    code, out, _ = overlayd("ping", cluster.keyless.address, "--http", "off", "--key-file", cluster.key)
    assert (code, "refused there: it has no key" in out) == (1, True)


def test_ping_gets_nothing_out_of_a_keyed_daemon_without_its_key(cluster, overlayd, key_file, monkeypatch):
    monkeypatch.setattr(enquire, "TIMEOUT_S", 0.1)
    for flags, cause in (([], "has a key"), (["--key-file", key_file], "has another key")):
        code, out, _ = overlayd("ping", cluster.client.address, "--http", "off", *flags)
        assert (code, "no daemon answers" in out, cause in out) == (1, True, True)
    expected = {("key", enquire.TRIES), ("unsigned", enquire.TRIES)}
    wait_until(lambda: {(refusal.reason, refusal.count) for refusal in cluster.client.status().refused} >= expected)


def test_ping_tells_a_closed_port_and_a_name_that_does_not_resolve(overlayd, silent):
    silent.close()
    assert "nothing listens on UDP port" in overlayd("ping", silent.udp, "--http", silent.http)[1]
    code, out, _ = overlayd("ping", "absent.test", "--http", "off")
    assert (code, "does not resolve" in out) == (1, True)


def test_ping_tells_this_node_from_another_of_its_name(cluster, overlayd, launcher):
    twin = launcher.start("b", key_file=cluster.key)
    wait_until(twin.status)
    code, out, _ = overlayd("ping", cluster.client.address, "--config", cluster.client.config_path)
    assert (code, "that is this node" in out) == (0, True)
    for asker in cluster.client, cluster.head:  # the client is named b itself, and the head is linked to a b
        code, out, _ = overlayd("ping", twin.address, "--config", asker.config_path)
        assert (code, f"{twin.address} and {cluster.client.address} are both named b" in out) == (1, True), out


def test_the_shipped_configuration_is_enough_for_check_config_and_ping(cluster, overlayd, tmp_path):
    installed = shutil.copy(Path(__file__).parents[2] / "systemd/overlayd.toml", tmp_path)
    shutil.copy(cluster.key, tmp_path / "key")
    code, out, _ = overlayd("check-config", installed)
    assert (code, "with 1 key" in out) == (0, True)
    code, out, _ = overlayd("ping", cluster.client.address, "--config", installed, "--http", "off")
    assert (code, "b would link" in out) == (0, True)


def test_ping_tells_a_host_that_is_down():
    good, text = verdict(Findings(Address("127.0.0.1", 7468), echoed=False, answer=None, local=None, keyed=True))
    assert not good
    assert text.startswith("no ICMP answer")
