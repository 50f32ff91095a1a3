"""Debians booted in systemd-nspawn, each a host on a LAN. Commands run as root, in /root."""

import os
import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from overlayd.testbed.launcher import check_at_rest, heads, wait_until
from support.manual import package_start
from tests.system.deploy.cgroups import own_cgroup
from tests.system.deploy.commands import PROJECT, run
from tests.system.deploy.engine import status_at

NSPAWN = ("systemd-nspawn", "--quiet", "--register=no", "--keep-unit", "--console=pipe", "--link-journal=no")
CONFIG = "/etc/overlayd/overlayd.toml"
KEY = "/etc/overlayd/key"
SEED = "seed.example.org"  # as in the manual
# The manual's commands ask no question, and apt needs no network.
FILES = {
    "etc/apt/sources.list": "deb [trusted=yes] file:/archive ./",
    "etc/apt/apt.conf.d/yes": 'APT::Get::Assume-Yes "true"; Dpkg::Use-Pty "false";',
}


class Machine:
    def __init__(self, root, lan, host, init_pid):
        self.root, self.lan, self.host = root, lan, host
        self.name = self.file("/etc/hostname").read_text().strip()
        variables = ("PATH=/usr/local/bin:/usr/sbin:/usr/bin", "DEBIAN_FRONTEND=noninteractive")
        self._enter = ("nsenter", "--all", f"--target={init_pid}", "env", "-i", "--chdir=/root", *variables)

    def sh(self, script):
        return run(*self._enter, "sh", "-ec", script, timeout=300).strip()

    def succeeds(self, script):
        return subprocess.run([*self._enter, "sh", "-ec", script], capture_output=True).returncode == 0

    def file(self, path):
        return self.root / path.lstrip("/")

    def configure(self, *lines):
        """Write the shipped configuration, with these lines added."""
        self.file(CONFIG).write_text((PROJECT / "systemd/overlayd.toml").read_text() + "\n".join(lines) + "\n")

    def drop_in(self, name, unit="overlayd.service"):
        self.sh(
            f"install -D -m 644 -t /etc/systemd/system/{unit}.d /usr/share/overlayd/{name}; systemctl daemon-reload"
        )

    def show(self, key, unit="overlayd"):
        return self.sh(f"systemctl show --value --property {key} {unit}")

    def status(self, port=9468):
        return status_at(self.host, f"127.0.0.1:{port}")

    def copy_key(self, launcher):
        return shutil.copy(self.file(KEY), launcher.group.directory)

    def start_peer(self, launcher, **options):
        """A daemon on another host of the machine's LAN, with the machine's key."""
        host = self.lan.add_host()
        key = self.copy_key(launcher)
        return launcher.start("peer", netns=host.path, listen=f"{host.ipv4}:7468", key_file=key, **options)

    def wait_for_head(self, name):
        wait_until(lambda: (head := self.status().head) and head.name == name, what=f"the head {name}", interval_s=0.3)

    def journal(self):
        return self.sh("journalctl --sync; journalctl --no-pager --output short-precise --lines 150")


def unpack(root, name, debian, package):
    """A fresh Debian, with the package's file in /root."""
    run("tar", "-xf", debian, "-C", root)
    root.chmod(0o755)
    shutil.rmtree(root / "etc/apt/sources.list.d")
    for path, text in (FILES | {"etc/hostname": name}).items():
        (root / path).write_text(f"{text}\n")
    shutil.copy(package, root / "root")


@contextmanager
def boot(root, lan, folders):
    """`folders` appear inside, by the path that each has there."""
    host = lan.add_host()
    (root / "etc/hosts").write_text(f"127.0.0.1 localhost\n{lan.hosts[0].ipv4} {SEED}\n")
    binds = [f"--bind-ro={folder}:{path}" for path, folder in folders.items()]
    command = [*NSPAWN, "-D", root, *binds, f"--network-namespace-path={host.path}", "--boot"]
    command.append("--capability=CAP_NET_ADMIN")
    with own_cgroup() as joining, subprocess.Popen([*joining, *command], stdin=subprocess.DEVNULL) as nspawn:
        try:
            machine = Machine(root, lan, host, wait_until(lambda: _init_pid(nspawn), what="the machine's init"))
            wait_until(lambda: machine.succeeds("systemctl is-active multi-user.target"), what="the boot")
            machine.sh("apt-get update")
            yield machine
        finally:
            for pid in _children(nspawn):  # an orderly shutdown would wait for hand-overs
                os.kill(int(pid), signal.SIGKILL)


def on_each(machines, script):
    with ThreadPoolExecutor() as pool:
        return list(pool.map(lambda machine: machine.sh(script), machines))


def form_cluster(machines):
    """Install the package and start it, as the manual says. The first machine is the seed, and starts as the head."""
    install, make_key, start = package_start()
    seed, *others = machines
    on_each(machines, install)
    for machine in machines:
        assert (machine.show("ActiveState"), machine.show("UnitFileState")) == ("inactive", "enabled")
    seed.sh(make_key + start)
    seed.wait_for_head(seed.name)
    for machine in others:
        shutil.copy(seed.file("/root/key"), machine.file("/root"))
    on_each(others, start)
    settle(machines)


def settle(machines, port=9468):
    """Wait until all use one head that is ready, and return its machine."""

    def elected():
        statuses = [machine.status(port) for machine in machines]
        used = {status.head and status.head.name for status in statuses}
        at_rest = not check_at_rest(statuses) and any(status.ready for status in statuses)
        return at_rest and len(used) == 1 and used == heads(statuses) and used.pop()

    name = wait_until(elected, what="one head", interval_s=0.3)
    return next(machine for machine in machines if machine.name == name)


def _init_pid(nspawn):
    assert nspawn.poll() is None, "systemd-nspawn ended"
    return next((pid for pid in _children(nspawn) if Path(f"/proc/{pid}/comm").read_text() == "systemd\n"), None)


def _children(process):
    if process.poll() is not None:
        return []
    return Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
