import asyncio
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from overlay.protocol.node import Node
from overlayd import InputError
from overlayd.testbed.launcher import wait_until
from tests.daemon.helpers import config, embedded, fetch, head_of, in_loop, lines, linked, samples, until


@in_loop
async def test_changes_routes_and_metrics_follow_the_election():
    """Roles change and a peer leaves. Its metrics must go with it, unlike in bloomberg/goldpinger#167."""
    seen = []

    async def watch(daemon):
        async for change in daemon.changes():
            seen.append((change.role, change.head and change.head.name))

    async with embedded("b", opening_cost="inf") as b:
        watching = asyncio.create_task(watch(b))
        assert await fetch(b, "/v1/head") == (503, b"null\n")
        async with embedded("a", opening_cost=5, meta={"port": "80"}, peer=[b.address]) as a:
            await until(lambda: head_of(b) == "a")
            head = json.loads((await fetch(b, "/v1/head"))[1])
            assert (head["name"], head["address"], head["meta"]) == ("a", a.address, {"port": "80"})
            assert [(await fetch(node, "/v1/is-head"))[0] for node in (a, b)] == [200, 503]
            targets = json.loads((await fetch(b, "/v1/targets"))[1])
            assert [group["targets"] for group in targets] == [[a.http_address], [b.http_address]]
            before = samples((await fetch(b, "/metrics"))[1])
            assert before["overlayd_head_info", "a"] == before["overlayd_neighbour_up", "a"] == 1
            assert before["overlayd_cost"] == pytest.approx(1000 * before["overlayd_head_distance_seconds"])
        await until(lambda: not b.status().neighbours and not head_of(b))
        after = samples((await fetch(b, "/metrics"))[1])
        assert [key for key in after if isinstance(key, tuple) and "a" in key] == []
        assert "overlayd_cost" not in after
        assert after["overlayd_has_head"] == 0
    await watching
    assert seen == [("client", None), ("client", "a"), ("client", None)]


@in_loop
async def test_a_refused_configuration_changes_nothing(tmp_path):
    async with embedded("a") as daemon:
        for bad in ({"cluster": "other"}, {"listen": "127.0.0.2:0"}, {"key_file": tmp_path / "absent"}):
            with pytest.raises(InputError):
                daemon.reconfigure(config("a", opening_cost=7, **bad))
        assert daemon.status().opening_cost == 100
        daemon.reconfigure(config("a", opening_cost=7))
        assert daemon.status().opening_cost == 7


@in_loop
async def test_nothing_is_left_after_a_stop_or_a_failed_start():
    descriptors = len(os.listdir("/proc/self/fd"))
    async with embedded("a", health_check="sleep 600", interface=["lo"]) as a, embedded("b", peer=[a.address]):
        await until(lambda: linked(a))
        with pytest.raises(InputError, match="the port is in use"):
            await embedded("c", http=a.http_address).__aenter__()
    async with embedded("stopped at once"):
        pass
    await until(lambda: len(os.listdir("/proc/self/fd")) <= descriptors)
    assert asyncio.all_tasks() == {asyncio.current_task()}


def test_a_daemon_in_a_task_that_the_loop_ends_says_goodbye_and_runs_its_last_hook(launcher, tmp_path):
    other = launcher.start("other", opening_cost="inf")
    hook = f'echo "$OVERLAYD_ROLE$OVERLAYD_STOPPING" >> {tmp_path}/roles'
    daemon, tasks = embedded("a", peer=[str(other.address)], on_change=hook), []

    async def background():
        async with daemon:
            await asyncio.Event().wait()

    async def main():
        tasks.append(asyncio.create_task(background()))
        await until(lambda: daemon.running and daemon.status().ready and linked(daemon))

    wait_until(other.status)
    asyncio.run(main())
    assert lines(tmp_path / "roles") == ["head", "client1"]
    wait_until(lambda: "is down" in other.log())
    assert "is down: it left" in other.log()


@in_loop
async def test_a_bug_in_the_node_stops_the_daemon_and_reaches_its_owner(monkeypatch):
    async def run():
        async with embedded("a") as daemon:
            monkeypatch.setattr(Node, "tick", lambda *_: 1 / 0)
            async for _ in daemon.changes():
                pass

    with pytest.raises(ZeroDivisionError):
        await run()


@in_loop
async def test_a_head_that_a_bug_has_stopped_says_so_and_attracts_no_traffic(monkeypatch, caplog):
    daemon = await embedded("a").__aenter__()
    await until(lambda: daemon.status().ready)
    monkeypatch.setattr(Node, "tick", lambda *_: 1 / 0)
    await until(lambda: not daemon.running)
    answer = await fetch(daemon, "/v1/head")
    with pytest.raises(ZeroDivisionError):
        await daemon.__aexit__(None, None, None)
    assert answer == (503, b"null\n")
    assert "internal error: ZeroDivisionError" in caplog.text


def test_the_example_in_the_manual_runs(capsys):
    page = (Path(__file__).parents[2] / "docs/api.md").read_text(encoding="utf-8")
    exec(page.split("```python")[1].split("```")[0], {})
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == ["client", "head"]


def test_run_imports_nothing_that_it_does_not_need():
    code = "import sys, overlayd; print(*sys.modules); import overlayd.process.running; print(*sys.modules)"
    early, late = map(str.split, subprocess.check_output([sys.executable, "-P", "-c", code], text=True).splitlines())
    assert not {"asyncio", "networkx"} & set(early)
    assert not {"rich", "dnslib", "numpy", "scipy", "matplotlib", "ping3"} & set(late)
