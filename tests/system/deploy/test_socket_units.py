"""The socket units, and upgrades under the unit, with requests through a shipped recipe."""

import time

import pytest

from overlayd.testbed.launcher import wait_until
from support.served import CHECK, Server, through_proxy
from support.stream import Requests
from tests.daemon.test_restart import look_up
from tests.system.deploy.machine import CONFIG, KEY

SOCKETS = "overlayd-dns.socket overlayd-http.socket"
MODULE = "/usr/lib/overlayd/lib/*/site-packages/overlayd/version.py"
UPGRADE = f'sed -i "s/^VERSION = .*/VERSION = \\"9.9.0\\"/" {MODULE}'


@pytest.fixture
def activated(machine):
    machine.configure(f'service-check = "{CHECK}"')
    machine.sh(f"cp -p {MODULE} /root; systemctl enable --now {SOCKETS}")
    yield machine
    machine.sh(f"systemctl disable --now {SOCKETS}; cp -p /root/version.py {MODULE}")


@pytest.mark.parametrize("recipe", ["nginx", "haproxy"])
def test_no_request_fails_through_an_upgrade_in_place_or_a_restart_of_the_unit(activated, launcher, recipe):
    machine = activated
    assert machine.sh(f"systemd-analyze verify --recursive-errors=no {SOCKETS} 2>&1") == ""
    here, there = Server(launcher, machine.host, "booted"), Server(launcher, machine.lan.add_host(), "peer")
    for server in here, there:  # both services run all the time
        server.run_hook(serve=True)
        launcher.resources.callback(server.run_hook, serve=False)
    machine.sh("systemctl start overlayd")
    machine.wait_for_head("booted")
    options = {"listen": f"{there.host.ipv4}:7468", "join": [machine.host.ipv4], "service_check": CHECK}
    peer = launcher.start("peer", netns=there.host.path, key_file=machine.copy_key(launcher), **options)
    wait_until(lambda: peer.status().standby, what="a seat")
    here.start_proxy(recipe)
    with machine.host.entered():
        wait_until(through_proxy, what="the recipe's first answer")
        assert look_up(("127.0.0.153", 53)) == [machine.host.ipv4]

    stream, pid = Requests(machine.host, through_proxy), machine.show("MainPID")
    launcher.resources.callback(stream.stop)
    machine.sh(f"{UPGRADE}; sed -i 's/^#demand = 1/demand = 1.01/' {CONFIG}")
    assert machine.sh("overlayd restart") == "booted has restarted as overlayd 9.9.0, and is still a head"
    assert (machine.show("MainPID"), machine.show("ActiveState"), machine.status().demand) == (pid, "active", 1.01)
    for _ in "as the head", "as a client":
        machine.sh("systemctl restart overlayd")
        wait_until(lambda: machine.status().settled, what="the start to end", interval_s=0.3)
        stream.wait_for("peer")
        assert (machine.status().role, machine.status().held_back_ms, peer.status().lost) == ("client", None, ())
    stream.stop()
    assert stream.failures == []


def test_the_ports_come_back_once_a_bad_configuration_or_a_missing_key_is_mended(activated):
    def ask(timeout_s):
        with machine.host.entered():
            return look_up(("127.0.0.1", 8053), timeout_s)

    def starts():
        return int(machine.sh(f"journalctl --unit overlayd --since @{began_at} | grep -c opening-kost || true"))

    machine, began_at = activated, int(time.time())
    machine.configure("opening-kost = 7")
    with pytest.raises(TimeoutError):
        ask(0.1)
    wait_until(lambda: starts() >= 3, what="three starts", interval_s=0.3)
    assert time.time() - began_at > 4  # so systemd's limit of 20 starts in 2 s is out of reach
    assert machine.show("TriggerLimitIntervalUSec", "overlayd-dns.socket") == "2s"
    machine.configure()
    assert wait_until(lambda: ask(10), what="an answer")

    machine.sh(f"systemctl stop overlayd; mv {KEY} /root/key")
    with pytest.raises((TimeoutError, ConnectionRefusedError)):
        ask(0.1)
    wait_until(lambda: machine.show("ActiveState", "overlayd-dns.socket") == "failed", what="systemd to give up")
    machine.sh(f"mv /root/key {KEY}; systemctl start overlayd")
    assert wait_until(lambda: ask(10), what="an answer")
