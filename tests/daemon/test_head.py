"""`overlayd head`, and how the commands that only read find their daemon."""

import asyncio
import socket
import subprocess
import sys

import pytest

from overlay.protocol.status import HeadStatus
from overlayd.cli import head
from overlayd.control import client
from tests.daemon.helpers import embedded, head_of, in_loop, until


@pytest.fixture
def run(overlayd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(client, "default_places", lambda: ["control"])
    monkeypatch.setattr(head, "PATIENCE_S", 30)  # the machine may be busy
    return lambda *argv: asyncio.to_thread(overlayd, "head", *argv)


@in_loop
async def test_it_prints_the_head_to_every_user_and_nothing_without_one(run, monkeypatch):
    async with embedded("a", control="control", opening_cost="inf", meta={"port": "3142"}) as a:
        assert await run() == (1, "", "")
        a.reconfigure(type(a.config)(**vars(a.config) | {"opening_cost": 1}))
        await until(lambda: head_of(a))
        assert await run() == (0, "127.0.0.1\n", "")
        assert await run("--format", "{name} http://{host}:{meta.port}") == (0, "a http://127.0.0.1:3142\n", "")
        assert await run("--format", "{meta.path}") == (1, "", "overlayd: the head a has no meta.path\n")

        monkeypatch.setattr(client, "may_control", lambda *_: False)
        monkeypatch.setenv("OVERLAYD_HTTP", a.http_address)
        assert await run() == await run("--name", "a") == await run("--http", a.http_address) == (0, "127.0.0.1\n", "")
        for flags, cause in (["--name", "b"], "is a, not b"), (["--control", "control"], "another user"):
            code, out, err = await run(*flags)
            assert (code, out, cause in err) == (1, "", True)


@in_loop
async def test_a_lone_head_that_listens_everywhere_names_this_host(run):
    async with embedded("a", control="control", listen="0.0.0.0:0", insecure=True) as a:
        await until(lambda: head_of(a))
        assert await run() == (0, "127.0.0.1\n", "")


@in_loop
async def test_it_does_not_wait_long_for_a_frozen_daemon(run, monkeypatch):
    monkeypatch.setattr(head, "PATIENCE_S", 0.05)
    with socket.socket(socket.AF_UNIX) as frozen:
        frozen.bind("control")
        frozen.listen()
        assert await run() == (1, "", "overlayd: the daemon at control has been silent for 0.05 s\n")


@pytest.mark.parametrize("template", ["{port}", "{", "{}", "{meta.}", "{name.__class__}", "{name!r}", "{name:>9}"])
def test_an_unknown_field_is_refused_before_any_daemon_is_asked(overlayd, template):
    code, out, err = overlayd("head", "--control", "/nonexistent", "--format", template)
    assert (code, out, "is no field" in err) == (2, "", True)


def test_text_from_a_peer_stays_text():
    peer = HeadStatus("{meta.a}\\1", "[fd00::1]:7468", 1.0, {"a": "{name} $(id) %s\n\x1b[2J"})
    assert head.filled("{name}|{meta.a}", peer) == "{meta.a}\\1|{name} $(id) %s\\n\\x1b[2J"
    assert head.filled("{{{host}}} {url_host}", peer) == "{fd00::1} [fd00::1]"


def test_it_loads_nothing_heavy():
    code = "import sys, overlayd.cli.head, overlayd.http.client; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"asyncio", "rich", "nacl", "overlay.protocol.node"}.isdisjoint(loaded)
