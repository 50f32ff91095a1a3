"""The newest Python, as conda-forge builds it: against an old libc, and so without some of `os`."""

import shutil
import subprocess

import pytest

from overlayd.testbed.launcher import wait_until
from tests.daemon.forwarding.hosts import echoes, read_all, three_hosts
from tests.system.deploy.commands import copy_sources, run

BULK_BYTES = 50_000_000


@pytest.fixture
def program(tmp_path):
    assert shutil.which("micromamba"), "this test needs micromamba, to install Python 3.14 from conda-forge"
    prefix = tmp_path / "python"
    run("micromamba", "create", "--yes", "--prefix", prefix, "--channel", "conda-forge", "python=3.14", "pip")
    copy_sources(tmp_path / "source")
    run(prefix / "bin/python", "-m", "pip", "install", tmp_path / "source")
    yield prefix / "bin/overlayd"
    shutil.rmtree(prefix)


def test_a_cluster_serves_forwards_restarts_and_fails_over_on_python_3_14(program, launcher, monkeypatch):
    def add(name, **options):
        daemon = add_with_this_python(name, key_file=launcher.key_file(), dns="127.0.0.1:0", **options)
        daemon.program = [program]
        return daemon

    def download():
        sock, name = c.connect(f"zeros {BULK_BYTES}")
        with sock:
            return name, len(read_all(sock))

    add_with_this_python = launcher.add
    monkeypatch.setattr(launcher, "add", add)
    a, b, c = three_hosts(launcher, on_change="true")
    assert download() == ("a", BULK_BYTES)

    held, _ = c.connect()
    with held:
        for host in a, b, c:
            subprocess.run([program, "restart", "--config", host.daemon.config_path], check=True)
        assert echoes(held)
    assert (download(), len(a.service_pids())) == (("a", BULK_BYTES), 1)

    assert a.daemon.stop() == 0
    wait_until(lambda: c.server() == "b")
    for host in a, b, c:
        assert "Traceback" not in host.daemon.log()
        assert "Warning:" not in host.daemon.log()
