"""systemd/overlayd.service, booted in systemd-nspawn."""

import re

import pytest

from overlayd.testbed.launcher import wait_until
from tests.system.deploy.machine import CONFIG, KEY


def test_systemd_finds_no_fault_and_little_exposure(machine):
    assert machine.sh("systemd-analyze verify --recursive-errors=no overlayd.service 2>&1") == ""
    for drop_in in None, "icmp.conf":
        if drop_in:
            machine.drop_in(drop_in)
        report = machine.sh("systemd-analyze security overlayd.service")
        exposure = float(re.search(r"exposure level for overlayd.service: ([\d.]+)", report)[1])
        print(f"exposure {exposure}, {drop_in=}")
        assert exposure <= 2.0


def test_it_starts_at_boot_ready_and_unprivileged(machine):
    machine.sh("systemctl enable overlayd; systemctl start multi-user.target; systemctl disable overlayd")
    wait_until(lambda: machine.show("ActiveState") == "active", what="readiness")
    assert machine.status().name == "booted"
    pid = machine.show("MainPID")
    process = dict(line.split(":", 1) for line in machine.sh(f"cat /proc/{pid}/status").splitlines())
    assert process["Uid"].split()[1] == machine.sh("id -u overlayd") != "0"
    assert int(process["CapBnd"], 16) == 0
    assert int(process["Seccomp"]) == 2
    wait_until(lambda: machine.show("StatusText").startswith("head"), what="the role in `systemctl status`")

    machine.sh("systemctl stop overlayd")
    assert (machine.show("Result"), machine.show("ExecMainStatus")) == ("success", "0")


def test_every_commented_setting_is_valid(machine):
    machine.sh(f"sed -i -E 's/^#([a-z])/\\1/' {CONFIG}")
    assert "\nopening-cost" in machine.file(CONFIG).read_text()
    machine.sh(f"overlayd check-config --config {CONFIG} --key-file {KEY}")


@pytest.mark.parametrize(
    ("closed", "spoil", "mend"),
    [
        (KEY, f"chgrp root {KEY}", f"chgrp overlayd {KEY}"),
        (CONFIG, f"chmod 600 {CONFIG}", f"chmod 644 {CONFIG}"),
        (CONFIG, "chmod 700 /etc/overlayd", "chmod 755 /etc/overlayd"),
    ],
    ids=["key", "configuration", "folder"],
)
def test_a_check_by_root_refuses_what_the_daemons_user_cannot_read(machine, closed, spoil, mend):
    said = machine.sh(f"{spoil}; overlayd check-config {CONFIG} 2>&1 || echo status $?; {mend}")
    assert said.startswith(f"overlayd: {closed}: the user overlayd")
    assert said.endswith("status 2")
    assert machine.sh(f"overlayd check-config {CONFIG} 2>&1").startswith("ok")


def test_a_check_by_root_only_warns_of_a_key_that_may_not_be_the_units(machine):
    said = machine.sh(f"install -m 600 {KEY} /root/own.key; overlayd check-config --key-file /root/own.key 2>&1")
    assert said.startswith("overlayd: warning: /root/own.key: the user overlayd")


def test_reload_applies_a_good_file_and_fails_on_a_bad_one(machine):
    machine.sh("systemctl start overlayd")
    pid = machine.show("MainPID")
    machine.configure("opening-cost = 7")
    machine.sh("systemctl reload overlayd")
    wait_until(lambda: machine.status().opening_cost == 7, what="the new cost")

    machine.configure("opening-cost = -1")
    assert not machine.succeeds("systemctl reload overlayd")
    machine.configure('name = "other"')  # a valid file, which only the running daemon can refuse
    assert not machine.succeeds("systemctl reload overlayd")
    assert "a change of name needs a restart" in machine.journal()
    assert (machine.status().opening_cost, machine.show("MainPID")) == (7, pid)


def test_root_alone_reaches_the_daemon_with_no_flag(machine):
    machine.sh("systemctl start overlayd")
    said = machine.sh("overlayd reload")
    assert said.startswith("booted has reloaded")
    assert machine.sh(f"overlayd reload --config {CONFIG}") == said
    assert "belongs to another user" in machine.sh("! setpriv --reuid nobody overlayd reload 2>&1")


def test_it_rejoins_through_its_state_file(machine, launcher):
    peer = machine.start_peer(launcher, opening_cost=1)
    machine.configure(f'join = ["{peer.address}"]')
    machine.sh("systemctl start overlayd")
    machine.wait_for_head("peer")
    machine.sh("systemctl stop overlayd")
    peer.kill()
    peer.start()  # the peer has now forgotten the machine
    machine.configure()
    machine.sh("systemctl start overlayd")
    machine.wait_for_head("peer")


def test_systemd_resolved_asks_the_daemon_for_the_head_and_for_nothing_else(machines, launcher):
    def resolves(name, address):
        command = f"resolvectl query --cache=no --legend=no {name} | grep -Fw {address}"
        wait_until(lambda: machine.succeeds(command), what=address, interval_s=0.3)

    def queries_to_the_daemon():
        return int(re.search(r"packets (\d+)", machine.host.run("nft", "list", "ruleset"))[1])

    (machine,) = machines("booted")
    machine.sh(f"""
        apt install ./overlayd_*.deb systemd-resolved iproute2
        systemctl restart systemd-resolved  # it started before D-Bus knew its user
        overlayd keygen | install -m 640 -g overlayd /dev/stdin {KEY}
        cp /usr/share/overlayd/dns/overlayd-resolved.service /etc/systemd/system/
        systemctl enable --now overlayd-resolved
        systemctl restart systemd-resolved""")
    peer = machine.start_peer(launcher, opening_cost=1)
    with machine.lan.hosts[-1].entered():
        alone = ("--no-daemon", "--no-resolv", "--no-hosts", "--conf-file=/dev/null")
        launcher.group.spawn(["dnsmasq", *alone, "--local=/test/", "--host-record=other.test,192.0.2.1"])
    machine.configure(f'join = ["{peer.address}"]', 'dns = "127.0.0.1:8053"')
    machine.sh(f"systemctl start overlayd; resolvectl dns eth0 {peer.address.host}")
    machine.host.nft("table ip t { chain c { type filter hook input priority 0; udp dport 8053 counter; }; }")

    resolves("other.test", "192.0.2.1")
    assert not machine.succeeds("resolvectl query missing.test")
    assert queries_to_the_daemon() == 0
    resolves("head.overlayd.internal", peer.address.host)
    assert queries_to_the_daemon() > 0
    peer.reload(opening_cost="inf")
    resolves("head.overlayd.internal", machine.host.ipv4)


def test_a_bad_configuration_is_not_tried_again(machine):
    machine.configure("opening-kost = 7")
    assert not machine.succeeds("systemctl start overlayd")
    assert (machine.show("ActiveState"), machine.show("ExecMainStatus")) == ("failed", "2")
    assert "opening-kost" in machine.journal()


def test_the_watchdog_spares_a_live_daemon_and_restarts_a_frozen_one(machine):
    machine.sh("systemctl start overlayd")
    pid = machine.show("MainPID")

    def fed_at_s():
        return int(machine.show("WatchdogTimestampMonotonic")) / 1e6

    first_s = fed_at_s()
    wait_until(lambda: fed_at_s() > first_s + 10, what="a whole watchdog period", interval_s=0.5)
    assert machine.show("MainPID") == pid

    machine.sh(f"kill -STOP {pid}")
    wait_until(lambda: machine.show("MainPID") not in (pid, "0"), what="the restart", interval_s=0.5)
    assert "Watchdog timeout" in machine.journal()
    wait_until(lambda: machine.show("ActiveState") == "active", what="readiness")
    machine.wait_for_head("booted")


@pytest.mark.parametrize("finding", ['interface = ["eth0"]', 'join = ["seed.test:7468"]'], ids=["multicast", "name"])
def test_it_finds_a_peer_from_within_the_sandbox(machine, launcher, finding):
    peer = machine.start_peer(launcher, opening_cost=1, interface=["eth0"])
    machine.file("/etc/hosts").write_text(f"{peer.address.host} seed.test\n")
    machine.configure(finding)
    machine.sh("systemctl start overlayd")
    machine.wait_for_head("peer")


def test_the_drop_in_allows_icmp(machine, launcher):
    peer = machine.start_peer(launcher, opening_cost=1)
    machine.configure(f'peer = ["{peer.address}"]', 'probe = "icmp"')
    machine.drop_in("icmp.conf")
    machine.lan.hosts[-1].nft(
        "table ip t { chain c { type filter hook input priority 0; icmp type echo-request counter; }; }"
    )
    machine.sh("systemctl start overlayd")
    wait_until(lambda: "packets 0" not in machine.lan.hosts[-1].run("nft", "list", "ruleset"), what="an echo request")
    machine.sh("systemctl reload overlayd")


@pytest.mark.parametrize("reload", ["systemctl reload overlayd", "overlayd reload"])
def test_a_reload_loads_a_key_file_that_was_replaced(machine, launcher, reload):
    machine.sh("systemctl start overlayd")
    pid = machine.show("MainPID")

    machine.sh(f"overlayd keygen | install -m 600 /dev/stdin {KEY}")
    peer = machine.start_peer(launcher, opening_cost=1, peer=[f"{machine.host.ipv4}:7468"])
    wait_until(lambda: machine.status().counters.drops["key"], what="a refusal of the new key", interval_s=0.3)
    assert not machine.succeeds(reload)  # the daemon cannot read the new key file
    machine.sh(f"chgrp overlayd {KEY}; chmod 640 {KEY}; {reload}")
    machine.wait_for_head(peer.name)
    assert machine.show("MainPID") == pid
