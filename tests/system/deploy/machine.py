"""A Debian booted in systemd-nspawn, with overlayd installed as docs/deployment.md says."""

import shutil
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import msgspec

from overlay.protocol.status import Status
from overlayd.testbed.launcher import wait_until
from tests.system.deploy.commands import PROJECT, copy_sources, run

NSPAWN = ("systemd-nspawn", "--quiet", "--register=no", "--keep-unit", "--console=pipe", "--link-journal=no")
CONFIG = "/etc/overlayd/overlayd.toml"
KEY = "/etc/overlayd/key"
INSTALL = """
    cd /root
    /usr/bin/python3 -m venv /opt/overlayd
    /opt/overlayd/bin/pip install --no-index --find-links /wheels .
    ln -s /opt/overlayd/bin/overlayd /usr/local/bin/
    cp systemd/overlayd.service /etc/systemd/system/
"""
CONFIGURE = """
    cd /root
    install -D -m 644 systemd/overlayd.toml /etc/overlayd/overlayd.toml
    overlayd keygen | install -m 600 /dev/stdin /etc/overlayd/key
"""


class Machine:
    def __init__(self, root, lan, host, init_pid):
        self.root, self.lan, self.host = root, lan, host
        self._enter = (
            "nsenter",
            "--all",
            f"--target={init_pid}",
            "env",
            "-i",
            "PATH=/usr/local/bin:/usr/sbin:/usr/bin",
        )

    def sh(self, script):
        return run(*self._enter, "sh", "-ec", script).strip()

    def succeeds(self, script):
        return subprocess.run([*self._enter, "sh", "-ec", script], capture_output=True).returncode == 0

    def file(self, path):
        return self.root / path.lstrip("/")

    def configure(self, *lines):
        """The shipped configuration, and these lines."""
        self.file(CONFIG).write_text((PROJECT / "systemd/overlayd.toml").read_text() + "\n".join(lines) + "\n")

    def drop_in(self, name, unit="overlayd.service"):
        self.sh(f"install -D -m 644 -t /etc/systemd/system/{unit}.d /root/systemd/{name}; systemctl daemon-reload")

    def show(self, key, unit="overlayd"):
        return self.sh(f"systemctl show --value --property {key} {unit}")

    def status(self):
        return msgspec.json.decode(self.sh("overlayd status --json"), type=Status)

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


def install(root, debian, wheels):
    run("tar", "-xf", debian, "-C", root)
    root.chmod(0o755)
    (root / "etc/hostname").write_text("booted\n")
    copy_sources(root / "root")
    run(*NSPAWN, "-D", root, "--private-network", f"--bind-ro={wheels}:/wheels", "sh", "-ec", INSTALL + CONFIGURE)


@contextmanager
def boot(root, lan):
    host = lan.add_host()
    command = [*NSPAWN, "-D", root, f"--network-namespace-path={host.path}", "--boot"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as nspawn:
        try:
            machine = Machine(root, lan, host, wait_until(lambda: _init_pid(nspawn), what="the machine's init"))
            wait_until(lambda: machine.succeeds("systemctl is-active multi-user.target"), what="the boot")
            yield machine
        finally:
            nspawn.send_signal(signal.SIGTERM)  # an orderly shutdown


def _init_pid(nspawn):
    assert nspawn.poll() is None, "systemd-nspawn ended"
    children = Path(f"/proc/{nspawn.pid}/task/{nspawn.pid}/children").read_text().split()
    return next((pid for pid in children if Path(f"/proc/{pid}/comm").read_text() == "systemd\n"), None)
