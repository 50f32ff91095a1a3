"""`overlayd watch`, `/v1/watch` and `Daemon.watch`."""

import asyncio
import json
import math
import subprocess
from contextlib import AsyncExitStack, closing
from dataclasses import replace

import msgspec
import pytest

from overlay.address import parse_address
from overlay.protocol.node import Node
from overlayd.cli import watch
from overlayd.control import server
from overlayd.http import routes
from overlayd.testbed.launcher import wait_until
from overlayd.testbed.processes import PYTHON
from tests.daemon.helpers import embedded, fetch, in_loop, lines, until

FORGED = 'data: {"role": "x"} <b>\\n'


async def first(states, condition):
    async with asyncio.timeout(30):
        async for state in states:
            if condition(state):
                return state
    raise AssertionError("the stream has ended")


async def subscribe(daemon, stack):
    reader, writer = await asyncio.open_connection(*parse_address(daemon.http_address))
    stack.enter_context(closing(writer))
    writer.write(b"GET /v1/watch HTTP/1.1\r\nHost: a\r\n\r\n")
    return await reader.readuntil(b"\r\n\r\n"), reader, writer


async def events(reader):
    while event := await reader.readuntil(b"\n\n"):
        if not event.startswith(b":"):
            yield json.loads(event.removeprefix(b"data: "))


@pytest.mark.long
@in_loop
async def test_a_head_tells_of_its_clients_and_ends_with_the_daemon():
    async with AsyncExitStack() as stack:
        a = await stack.enter_async_context(embedded("a", drain_timeout=0))
        states = a.watch()
        headers, reader, _ = await subscribe(a, stack)
        assert b"Content-Type: text/event-stream\r\n" in headers
        assert (await anext(states)).head is None
        options = {"join": [a.address], "opening_cost": math.inf, "drain_timeout": 0}
        async with embedded(FORGED, meta={"note": FORGED}, **options) as b:
            state = await first(states, lambda state: state.clients)
            assert [(each.name, each.address, each.meta) for each in state.clients] == [
                (FORGED, b.address, {"note": FORGED})
            ]
            assert (state.role, state.serve, state.ready, state.head.name) == ("head", True, True, "a")
            sent = await first(events(reader), lambda state: state["clients"])
            assert list(sent) == ["role", "serve", "ready", "head", "backup", "problems", "clients"]
            assert sent["clients"][0]["name"] == FORGED
            assert sent["clients"][0].keys() == json.loads((await fetch(a, "/v1/head"))[1]).keys()
            assert len(json.loads((await fetch(a, "/v1/targets?group"))[1])) == 2
            assert len(json.loads((await fetch(b, "/v1/targets?group"))[1])) == 1
        await first(states, lambda state: not state.clients)
    assert [state async for state in states] == []


@in_loop
async def test_a_slow_reader_skips_to_the_latest_and_no_reader_costs_nothing(monkeypatch):
    looks, group = [], Node.group
    monkeypatch.setattr(Node, "group", lambda node, now: looks.append(now) or group(node, now))
    async with embedded("a", drain_timeout=0) as a:
        states = a.watch()
        await first(states, lambda state: state.ready)
        looks.clear()
        for turn in "123":
            a.reconfigure(replace(a.config, meta={"turn": turn}))
            await until(lambda turn=turn: a.status().head.meta == {"turn": turn})
        assert looks == []
        assert (await anext(states)).head.meta == {"turn": "3"}
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(anext(states), 0.05)
        a.reconfigure(replace(a.config, meta={}))
        assert (await anext(states)).head.meta == {}


@in_loop
async def test_readers_are_limited_and_one_that_leaves_frees_its_place(overlayd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(routes, "KEEPALIVE_S", 0.02)
    async with embedded("a", control="control") as a, AsyncExitStack() as stack:
        readers = [await subscribe(a, stack) for _ in range(routes.MAX_WATCHERS)]
        assert all(headers.startswith(b"HTTP/1.1 200") for headers, *_ in readers)
        code, _, err = await asyncio.to_thread(overlayd, "watch", "--http", a.http_address)
        assert (code, "too many readers" in err) == (1, True)
        assert (await fetch(a, "/healthz"))[0] == 200
        readers[0][2].close()
        async with asyncio.timeout(30):
            while not (await subscribe(a, stack))[0].startswith(b"HTTP/1.1 200"):
                await asyncio.sleep(0.02)

        for _ in range(server.MAX_WATCHERS):
            reader, writer = await asyncio.open_unix_connection("control")
            stack.enter_context(closing(writer))
            writer.write(b'{"command": "watch"}\n')
            assert msgspec.json.decode(await reader.readline())["outcome"] == "done"
        refusal = (1, "", "overlayd: 8 readers are watching already\n")
        assert await asyncio.to_thread(overlayd, "watch", "--control", "control") == refusal
        assert (await asyncio.to_thread(overlayd, "status", "--control", "control"))[0] == 0


@pytest.mark.long
def test_the_command_goes_on_through_a_restart_in_place_and_fails_once_the_daemon_is_gone(launcher, tmp_path):
    daemon = launcher.start("a")
    wait_until(lambda: daemon.status().ready)
    watchers = {}
    for flag, place in ("--config", daemon.config_path), ("--http", daemon.http):
        path = tmp_path / flag
        with path.open("w") as out:
            command = [*PYTHON, "overlayd", "watch", flag, str(place)]
            watchers[path] = launcher.group.spawn(command, stdout=out, stderr=subprocess.DEVNULL)
    wait_until(lambda: all(map(lines, watchers)))
    daemon.restart()
    daemon.reload(meta={"after": "restart"})
    wait_until(lambda: all(len(lines(path)) > 1 for path in watchers))
    for path in watchers:
        assert [json.loads(line)["head"]["meta"] for line in lines(path)] == [{}, {"after": "restart"}]
    daemon.kill()
    assert [watcher.wait(3 * watch.RESTART_GRACE_S) for watcher in watchers.values()] == [1, 1]
