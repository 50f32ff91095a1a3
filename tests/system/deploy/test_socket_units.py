"""The socket units, and upgrades under the unit, with requests through a shipped recipe."""

import pytest

from overlayd.testbed.launcher import wait_until
from support.served import CHECK, Server, through_proxy
from support.stream import Requests
from tests.daemon.test_restart import look_up
from tests.system.deploy.machine import CONFIG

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
