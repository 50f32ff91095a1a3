"""The package from its installation to its purge, and the install by pip, by the manual's commands."""

import filecmp
import json
import re
import shutil
import socket
from concurrent.futures import ThreadPoolExecutor

from overlay.address import parse_address
from overlayd.cli.main import COMMANDS
from overlayd.forwarding.tcp import MAX_CONNECTIONS, STREAM_DESCRIPTORS
from overlayd.forwarding.udp import MAX_SENDERS
from overlayd.testbed.launcher import wait_until
from overlayd.version import VERSION
from support import stream
from support.manual import blocks, package_start
from tests.daemon.forwarding.hosts import echoes
from tests.system.deploy.archive import with_version
from tests.system.deploy.commands import PROJECT, copy_sources, get, run
from tests.system.deploy.machine import CONFIG, KEY, form_cluster, on_each, settle

RELAY = "--config /etc/overlayd/relay.toml"
RELEASES = {"0.1": "6cdd40a", "0.2": "a4ea2ff"}
SERVICE = "[Service]\nExecStart=/bin/sleep infinity\n"


def test_two_hosts_serve_nginx_upgrade_rotate_run_a_second_election_and_purge(machines, package, launcher, tmp_path):
    hosts = machines("ams", "fra")
    form_cluster(hosts)
    head = serve_nginx(hosts)
    run_a_second_election(hosts, head)
    streams = [stream.Requests(host.host, from_the_head) for host in hosts]
    for requests in streams:
        launcher.resources.callback(requests.stop)
    before = identities(hosts)

    def serves_on():
        for requests in streams:
            enough = len(requests.outcomes) + 25
            wait_until(lambda requests=requests, enough=enough: len(requests.outcomes) > enough, what="requests")
            assert requests.failures == []
            assert {outcome.served_by for outcome in requests.outcomes} == {head.name}
        assert identities(hosts) == before

    serves_on()
    upgrade(hosts, with_version(package, "9.9.0", tmp_path))
    serves_on()
    print(f"none of {sum(len(requests.outcomes) for requests in streams)} requests failed through the upgrade")
    rotate_the_key(hosts)
    serves_on()
    for requests in streams:
        requests.stop()
    remove_reinstall_and_purge(head)


def from_the_head():
    """Send requests with no proxy that would try again, so that the daemon and nginx must answer every one."""
    head = json.loads(get(None, "127.0.0.1:9468/v1/head"))
    return stream.get(parse_address(head["address"]).host, 80).strip()


def identities(hosts):
    units = ("overlayd", "overlayd@relay", "nginx", "relay")
    return [
        (host.name, unit, host.show("MainPID", unit), host.show("InvocationID", unit))
        for unit in units
        for host in running(hosts, unit)
    ]


def running(hosts, unit):
    return [host for host in hosts if host.show("ActiveState", unit) == "active"]


def serve_nginx(hosts):
    commands, _ = blocks("service.md", "Run a systemd unit only on heads")
    install, configure = commands.split("\n", 1)
    on_each(hosts, f"{install}\nuname -n > /var/www/html/index.html")
    for host in reversed(hosts):  # the head comes last
        host.sh(configure)
        head = settle(hosts)
    wait_until(lambda: running(hosts, "nginx") == [head], what="nginx on the head alone", interval_s=0.3)
    return head


def run_a_second_election(hosts, first_head):
    start, follow = blocks("deployment.md", "A second election")
    (other,) = set(hosts) - {first_head}
    for host in other, first_head:
        host.file("/etc/systemd/system/relay.service").write_text(SERVICE)
        host.sh(start + follow)
    first_head.sh(f"echo 'opening-cost = inf' >> /etc/overlayd/relay.toml; overlayd reload {RELAY}")
    assert settle(hosts, 9470) is other
    wait_until(lambda: running(hosts, "relay") == [other], what="the relay on its head alone", interval_s=0.3)
    assert running(hosts, "overlayd-client@relay.target") == running(hosts, "nginx") == [first_head]
    assert [other.sh(f"overlayd head --format {{name}} {flag}") for flag in ("", RELAY)] == [
        first_head.name,
        other.name,
    ]
    units = "overlayd@relay.service overlayd-head@relay.target overlayd-head@relay.path"
    assert other.sh(f"systemd-analyze verify --recursive-errors=no {units} 2>&1") == ""


def upgrade(hosts, newer):
    for host in hosts:
        host.sh("rm overlayd_*.deb")
        host.file(f"/root/{newer.name}").write_bytes(newer.read_bytes())
    for host, said in zip(hosts, on_each(hosts, package_start()[0]), strict=True):
        assert said.count(f"{host.name} has restarted as overlayd 9.9.0, and is still a") == 2, said


def rotate_the_key(hosts):
    new_key = hosts[0].sh("overlayd keygen")
    (steps,) = blocks("security.md", "Rotation")
    for host in hosts:
        host.file("/root/new.key").write_text(f"{new_key}\n")
        host.sh("cp key old.key")
    for step in steps.splitlines():
        on_each(hosts, f"{step}\nsystemctl reload 'overlayd@*'")

    def verdicts(key):
        """The verdicts of `overlayd ping` with that key, on each host's two daemons."""
        script = f"""
            overlayd ping $ADDRESS:7468 --key-file {key} --http off &
            overlayd ping $ADDRESS:7470 --key-file {key} --http off --cluster relay &
        """
        return hosts[0].sh("".join(script.replace("$ADDRESS", host.host.ipv4) for host in hosts) + "wait")

    def refusals():
        return [host.status(port).counters.drops["key"] for host in hosts for port in (9468, 9470)]

    assert verdicts("new.key").count("would link") == 4
    assert refusals() == [0, 0, 0, 0]
    assert "would link" not in verdicts("old.key")
    assert all(refusals())


def remove_reinstall_and_purge(host):
    kept = f"cat {KEY} {CONFIG} /etc/overlayd/relay.toml"
    before = host.sh(kept)
    host.sh("apt remove overlayd")
    assert host.sh(kept) == before
    for unit in "overlayd", "overlayd@relay", "nginx":
        wait_until(lambda unit=unit: host.show("ActiveState", unit) == "inactive", what=f"{unit} to stop")
    assert not host.succeeds("test -e /usr/lib/overlayd")

    host.sh("apt install ./overlayd_*.deb")
    assert [host.show("ActiveState", unit) for unit in ("overlayd", "overlayd@relay")] == ["active", "active"]

    host.sh("apt purge overlayd")
    left = host.sh("find /etc /usr /var/lib /run/overlayd* -name '*overlayd*' 2>/dev/null || true").split()
    made_by_the_administrator = ["overlayd-head.target.wants", "overlayd-head@relay.target.wants"]
    assert sorted(left) == [f"/etc/systemd/system/{name}" for name in made_by_the_administrator]


def test_an_upgrade_leaves_a_stopped_daemon_stopped_and_one_that_refuses_running(machine):
    reinstall = "dpkg --install overlayd_*.deb 2>&1"
    machine.sh(reinstall)
    assert machine.show("ActiveState") == "inactive"

    machine.sh("systemctl start overlayd")
    pid = machine.show("MainPID")
    machine.configure("opening-kost = 7")
    said = machine.sh(reinstall)
    assert "opening-kost" in said
    assert "overlayd.service was not upgraded" in said
    assert (machine.show("MainPID"), machine.status().name) == (pid, "booted")


def test_the_service_and_a_forwarded_connection_outlast_an_upgrade_and_needrestart(machine):
    shutil.copy(PROJECT / "tests/daemon/forwarding/service.py", machine.file("/usr/local/bin"))
    machine.configure('service-command = "python3 /usr/local/bin/service.py 8080"', 'forward = ["8000:8080"]')
    machine.sh("apt install needrestart; systemctl start overlayd")
    wait_until(lambda: machine.status().ready, what="the service")
    before = machine.show("InvocationID"), machine.status().service_pid
    with machine.host.entered(), socket.create_connection(("127.0.0.1", 8000), 30) as held:
        held.sendall(b"echo\n")
        assert held.recv(7, socket.MSG_WAITALL) == b"booted\n"
        assert "is still a head" in machine.sh("dpkg --install overlayd_*.deb 2>&1")
        deferred = machine.sh("needrestart -r a -l -t 0 2>&1").partition("deferred")[2]
        assert "systemctl restart overlayd.service" in deferred
        assert echoes(held, bytes(100_000))
    assert (machine.show("InvocationID"), machine.status().service_pid) == before

    # The machine that runs the test may allow fewer descriptors than the unit asks for.
    assert int(machine.show("LimitNOFILE")) > STREAM_DESCRIPTORS * MAX_CONNECTIONS + MAX_SENDERS + 1000
    allowed = int(machine.sh(f"grep 'open files' /proc/{machine.show('MainPID')}/limits").split()[-2])
    assert machine.status().forwards[0].limit >= min(MAX_CONNECTIONS, allowed // STREAM_DESCRIPTORS - 100)


def test_the_package_names_its_system_passes_lintian_and_is_the_same_when_built_again(package, tmp_path):
    assert run("dpkg-deb", "--field", package, "Version").strip() == f"{VERSION}+debian12"
    with ThreadPoolExecutor() as pool:
        linted = pool.submit(run, "lintian", "--fail-on", "error", package)
        copy_sources(tmp_path, "Makefile", "deploy", "docs", "examples")
        run("make", "deb", cwd=tmp_path, umask=0o077)
        linted.result()
    assert filecmp.cmp(package, tmp_path / "dist" / package.name, shallow=False)


def test_the_man_page_and_the_completion_know_the_commands(package, tmp_path):
    run("dpkg-deb", "--extract", package, tmp_path)
    page = run("sh", "-c", 'man --warnings -l "$0" 2>&1', tmp_path / "usr/share/man/man1/overlayd.1.gz")
    assert re.findall(r"(?m)^   overlayd (\S+)$", page) == list(COMMANDS)
    assert "(default: the host name)" in " ".join(page.split())
    assert "warning:" not in page

    def completed(*words):
        script = """. "$0"; COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
            $(complete -p overlayd | sed 's/.*-F //; s/ .*//'); echo "${COMPREPLY[@]}" """
        file = tmp_path / "usr/share/bash-completion/completions/overlayd"
        return run("bash", "-c", script, file, "overlayd", *words, cwd=tmp_path).split()

    assert sorted(completed("")) == sorted(COMMANDS)
    assert completed("run", "--opening") == ["--opening-cost"]
    assert completed("run", "--config", "et") == ["etc"]


def test_the_packaged_python_finds_the_libraries_by_itself(machine):
    """`overlayd demo` starts its daemons by that Python, without the package's launcher."""
    assert machine.sh("/usr/lib/overlayd/bin/python -BPm overlayd --version") == machine.sh("overlayd --version")
    assert machine.sh("dpkg --verify overlayd | grep -v ' /etc/' || true") == ""


def test_the_install_by_pip_runs_each_releases_unit_and_moves_to_the_package(machines, launcher):
    (machine,) = machines("booted")
    copy_sources(machine.file("/root"))
    (by_pip,) = blocks("deployment.md", "Without the package")
    _, make_key, start = package_start()
    machine.sh(f"export PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels\n{by_pip}{make_key}{start}")
    machine.wait_for_head("booted")

    machine.sh(f"systemctl stop overlayd; chown root: {KEY}; chmod 600 {KEY}; userdel overlayd")
    for commit in RELEASES.values():
        for name, path in ("overlayd.service", "/etc/systemd/system/overlayd.service"), ("overlayd.toml", CONFIG):
            machine.file(path).write_text(run("git", "-C", PROJECT, "show", f"{commit}:systemd/{name}"))
        machine.sh("systemctl daemon-reload; systemctl restart overlayd")
        machine.sh(f"overlayd keygen > {KEY}; systemctl reload overlayd")
        peer = machine.start_peer(launcher, opening_cost=1, peer=[f"{machine.host.ipv4}:7468"])
        machine.wait_for_head("peer")
        peer.stop()
        wait_until(lambda: not machine.status().view, what="the peer to leave")

    machine.sh(f"echo 'demand = 7' >> {CONFIG}; overlayd drain")
    machine.sh(*blocks("deployment.md", "Moving to the package"))
    assert machine.sh(f"stat --format=%U /proc/{machine.show('MainPID')}") == "overlayd"
    assert (machine.status().demand, machine.status().drained) == (7, True)
    assert machine.show("UnitFileState") == "enabled"
