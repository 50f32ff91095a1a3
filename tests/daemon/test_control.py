"""The control socket, and `overlayd reload` through it."""

import asyncio
import contextlib
import json
import os
import re
import socket
import stat
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from overlayd import InputError
from overlayd.control import client, commands, endpoint, server
from overlayd.control.messages import ControlReply, Request, parse_request
from overlayd.testbed.launcher import wait_until
from tests.daemon.helpers import embedded, in_loop, metrics, until


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path may have only 107 bytes
    return "control"


async def ask(place, command):
    return await asyncio.to_thread(client.ask, place, command)


async def send(place, data):
    reader, writer = await asyncio.open_unix_connection(place)
    with contextlib.closing(writer):
        writer.write(data)
        return json.loads(await reader.readline())


@in_loop
async def test_status_asks_on_the_control_socket_where_http_is_off(path, overlayd):
    async with embedded("a", control=path, http=None):
        code, out, _ = await asyncio.to_thread(overlayd, "status", "--json", "--control", path)
        assert (code, json.loads(out)["name"]) == (0, "a")
    assert overlayd("status", "--control", path) == (1, "", f"overlayd: no daemon listens at {path}\n")


@pytest.mark.parametrize("layout", ["=ii", "=qq"], ids=["32-bit time", "64-bit time"])
def test_the_time_out_has_the_width_that_the_system_uses(path, monkeypatch, layout):
    taken = []

    class OtherSystem(socket.socket):
        def getsockopt(self, level, option, size):
            return bytes(min(size, struct.calcsize(layout)))

        def setsockopt(self, level, option, value):
            taken.append(struct.unpack(layout, value))

    monkeypatch.setattr(socket, "socket", OtherSystem)
    with pytest.raises(client.Absent):
        client.ask(path, "identify")
    assert taken == [(client.SILENCE_S, 0)]


def test_reload_finds_the_daemon_that_is_meant_and_never_guesses(launcher, overlayd, monkeypatch):
    def place_of(daemon):
        return wait_until(lambda: re.search(r"control (\S+)", daemon.log()))[1]

    def reloads():
        return [daemon.log().count("reloaded") for daemon in (a, b)]

    a, b = launcher.start("a"), launcher.start("b")
    ours = {place_of(a), place_of(b)}  # other daemons on this machine are none of the test's business
    monkeypatch.setattr(client, "default_places", lambda: [p for p in endpoint.default_places() if p in ours])

    code, _, err = overlayd("reload")
    assert code == 2
    assert f"--control {place_of(a)} is a on {a.address}" in err
    assert overlayd("reload", "--name", "c")[0] == 1
    assert overlayd("reload", "--name", "b", "--control", place_of(a))[0] == 2
    assert reloads() == [0, 0]

    a.config_path.write_text(a.config_path.read_text() + "opening-cost = 7\n")
    assert overlayd("reload", "--config", a.config_path) == (0, "a has reloaded\n", "")
    assert a.status().opening_cost == 7
    with monkeypatch.context() as in_hook_of_a:
        in_hook_of_a.setenv("OVERLAYD_CONTROL", place_of(a))
        assert overlayd("reload", "--name", "b")[1] == "b has reloaded\n"
    wait_until(lambda: reloads() == [1, 1])

    good = a.config_path.read_text()
    for bad, cause in [("demand = -1", "demand must be"), ("[[", "not valid TOML"), ('dns = "::1"', "needs a restart")]:
        a.config_path.write_text(good + bad)
        code, _, err = overlayd("reload", "--config", a.config_path)
        assert (code, cause in err) == (2, True)
    assert (a.status().opening_cost, metrics(a)["overlayd_config_last_reload_successful"]) == (7, 0)

    a.config_path.write_text(good)
    a.kill()
    assert overlayd("reload", "--config", a.config_path)[0] == 1
    assert overlayd("reload")[:2] == (0, "b has reloaded\n")
    assert overlayd("reload", "--control", "off")[0] == 2


@in_loop
async def test_a_socket_file_is_private_replaces_only_a_stale_one_and_goes_at_the_end(path, tmp_path):
    with socket.socket(socket.AF_UNIX) as stale:
        stale.bind(path)
    async with embedded("a", control=path):
        assert stat.S_IMODE(os.stat(path).st_mode) == 0o600
        with pytest.raises(InputError, match="another daemon listens there"):
            await embedded("b", control=path).__aenter__()
        assert (await ask(path, "reload")).message == "a has reloaded"
    assert not os.path.exists(path)

    (tmp_path / path).write_text("precious")
    with pytest.raises(InputError, match="not a socket"):
        await embedded("b", control=path).__aenter__()
    assert (tmp_path / path).read_text() == "precious"


@in_loop
async def test_a_bad_request_gets_its_cause(path):
    async with embedded("a", control=path):
        for request, cause in [
            (b"reload\n", "not a request"),
            (b'{"command": "fly"}\n', "no command 'fly'"),
            (b'{"command": "reload", "only": "keys"}\n', "unknown field"),
            (b"x" * 5000, "up to 1024 bytes"),
        ]:
            answer = await send(path, request)
            assert (answer["outcome"], cause in answer["message"]) == ("refused", True)


@in_loop
async def test_idle_clients_are_limited_in_number_and_time(path, monkeypatch):
    async with embedded("a", control=path):
        idle = [await asyncio.open_unix_connection(path) for _ in range(server.MAX_CLIENTS)]
        assert "busy" in (await ask(path, "reload")).message
        for reader, writer in idle:
            writer.write_eof()
            await reader.read()
            writer.close()
        assert (await ask(path, "reload")).outcome == "done"
        monkeypatch.setattr(server, "TIMEOUT_S", 0.05)
        reader, writer = await asyncio.open_unix_connection(path)
        assert await reader.read() == b""
        writer.close()


@in_loop
async def test_a_long_command_keeps_its_client_and_ends_if_that_leaves(path, monkeypatch):
    finish, ended = asyncio.Event(), []

    async def slow(daemon):
        try:
            await finish.wait()
            return ControlReply("done", result=[1])
        finally:
            ended.append(finish.is_set())

    monkeypatch.setitem(commands.COMMANDS, "slow", slow)
    monkeypatch.setattr(server, "KEEPALIVE_S", 0.01)
    async with embedded("a", control=path):
        patient = asyncio.create_task(ask(path, "slow"))
        reader, writer = await asyncio.open_unix_connection(path)
        writer.write(b'{"command": "slow"}\n')
        assert await reader.readexactly(5) == b"\n" * 5
        writer.close()
        await until(lambda: ended == [False])
        assert (await ask(path, "reload")).outcome == "done"
        finish.set()
        assert (await patient).result == [1]


@given(st.binary() | st.binary(max_size=50).map(lambda name: b'{"command": "%s"}' % name))
def test_any_bytes_are_a_request_or_an_input_error(line):
    with contextlib.suppress(InputError):
        assert parse_request(line) == Request(json.loads(line)["command"])
