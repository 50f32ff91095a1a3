"""Readiness, draining and the census, among daemons on loopback. tests/system/test_handover.py adds real traffic."""

import asyncio
import json

import pytest

from overlay.protocol.node import Node
from overlay.protocol.status import Disagreement, Member, Members
from overlayd.cli.members import page
from tests.daemon.helpers import config, embedded, fetch, head_of, in_loop, lines, linked, until

HOOK = 'echo "$OVERLAYD_ROLE $OVERLAYD_HEAD$OVERLAYD_STOPPING" >> "$OVERLAYD_NAME.runs"'


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


async def is_head(daemon):
    return (await fetch(daemon, "/v1/is-head"))[0] == 200


@in_loop
@pytest.mark.long
async def test_a_drain_and_a_stop_wait_for_the_successor(tmp_path, overlayd):
    async def command(*words):
        return await asyncio.to_thread(overlayd, *words, "--control", "control")

    options = {"opening_cost": 1, "on_change": f"sleep 0.2; {HOOK}", "control": "control", "state_file": "state"}
    async with embedded("a", **options) as a:
        async with embedded("b", join=[a.address], on_change=HOOK, ready_check="test -e up") as b:
            await until(lambda: a.status().clients == ("b",) and a.status().ready and lines(tmp_path / "b.runs"))
            listed = json.loads((await command("members", "--json"))[1])
            assert [(node["name"], node["head"]) for node in listed["nodes"]] == [("a", "a"), ("b", "a")]

            draining = asyncio.create_task(command("drain"))
            await until(lambda: lines(tmp_path / "b.runs") == ["client a", "head b"])
            await asyncio.sleep(0.3)  # several ready checks
            assert (head_of(a), head_of(b), await is_head(a), await is_head(b)) == ("a", "a", True, False)
            (tmp_path / "up").touch()
            assert await draining == (0, "a is drained, and its head is b\n", "")
            assert lines(tmp_path / "a.runs") == ["head a", "client b"]
            assert (await is_head(a), await is_head(b)) == (False, True)

            a.reconfigure(config("a", **options | {"opening_cost": 1000}))
            assert a.status().drained
            assert json.loads((tmp_path / "state").read_text())["drained"]
            assert await command("resume") == (0, "a is no longer drained\n", "")
            await until(lambda: b.status().view[0].radius_ms and b.status().clients == ("a",))
        assert (head_of(a), a.status().ready) == ("a", True)
        assert lines(tmp_path / "b.runs") == ["client a", "head b", "client a1"]


@in_loop
async def test_a_drain_with_no_successor_fails_and_outlasts_a_restart(overlayd):
    options = {"control": "control", "state_file": "state"}
    async with embedded("a", **options) as a, embedded("b", join=[a.address], opening_cost="inf") as b:
        await until(lambda: a.status().clients and head_of(b))
        code, _, err = await asyncio.to_thread(overlayd, "drain", "--control", "control")
        why = "no other node took over; `overlayd members` shows each node's state"
        assert (code, err) == (1, f"overlayd: a is drained, but it left 1 client without a head: {why}\n")
        assert await a.drain() == await b.drain() == 0
        assert b.status().drained
    async with embedded("a", **options) as a:
        assert a.status().drained


@pytest.mark.parametrize("state_file", ["absent/state", "."])
@in_loop
async def test_a_drain_and_a_resume_warn_if_they_were_not_saved(overlayd, state_file):
    async with embedded("a", control="control", state_file=state_file):
        for command in "drain", "resume":
            code, _, err = await asyncio.to_thread(overlayd, command, "--control", "control")
            assert (code, f"warning: {state_file} was not written" in err) == (0, True)


@in_loop
async def test_a_drain_warns_if_the_hook_that_stops_the_service_failed(overlayd):
    async with embedded("a", control="control", on_change='[ "$OVERLAYD_ROLE" = head ]', drain_timeout=0) as a:
        await until(lambda: a.status().ready)
        code, _, err = await asyncio.to_thread(overlayd, "drain", "--control", "control")
        assert (code, "warning: the hook failed" in err) == (0, True)


@in_loop
async def test_status_and_a_failed_drain_lead_to_the_command_that_fails(overlayd, caplog, monkeypatch):
    monkeypatch.setattr("overlayd.service.readiness.WARN_AFTER_S", 0.2)
    broken = {"on_change": "exit 3", "ready_check": 'test "$OVERLAYD_NAME" = b && curll', "control": "b.control"}
    async with (
        embedded("a", opening_cost=1, drain_timeout=2, control="control") as a,
        embedded("b", join=[a.address], **broken) as b,
    ):
        await until(lambda: a.status().clients)
        code, _, err = await asyncio.to_thread(overlayd, "drain", "--control", "control")
        assert (code, "no successor was ready" in err, "`overlayd status` on b" in err) == (1, True, True)
        await until(lambda: any(r.levelname == "WARNING" and "not found" in r.message for r in caplog.records))
        _, page, _ = await asyncio.to_thread(overlayd, "status", "--name", "b", "--control", "b.control")
        assert "--on-change exited with status 3" in page
        assert "--ready-check exited with status 127, command not found" in page
        b.reconfigure(config("b", control="b.control", health_check="exit 4", health_interval=0.1))
        await until(lambda: b.status().failing == {"health-check": "exited with status 4"})


@in_loop
async def test_callers_share_a_census_even_if_one_gives_up(monkeypatch):
    real, taken = Node.take_census, []
    monkeypatch.setattr(Node, "take_census", lambda node, now: (taken.append(now), real(node, now)))
    async with embedded("a") as a, embedded("b", peer=[a.address]):
        await until(lambda: linked(a))
        impatient, *others = (asyncio.create_task(a.members()) for _ in range(3))
        await asyncio.sleep(0)
        impatient.cancel()
        assert [[node.name for node in found.nodes] for found in await asyncio.gather(*others)] == [["a", "b"]] * 2
        assert len(taken) == 1
    with pytest.raises(RuntimeError, match="has stopped"):
        await a.members()


def test_the_table_of_members_groups_clients_under_their_head():
    def member(name, role, head, distance_ms, state, clients=(), standby=None, answered=True):
        terms = {"version": "1.0", "opening_cost": "inf" if head is None else 5, "demand": 1, "keys": ()}
        known = (name, role, head, distance_ms, None, None, None, None, state, standby, clients, answered)
        return Member(*known, **terms if answered else {})

    nodes = (
        member("ams", "client", "fra", 7.123, "drained"),
        member("bad\x1b", "client", None, None, "waiting"),
        member("fra", "head", "fra", 0, "head", ("ams",), "ams"),
        member("old", "client", None, None, "", answered=False),
    )
    odd = Disagreement("moves", {"on": tuple("abcde"), "off": ("ams", "bad\x1b")})
    assert list(page(Members(nodes, None, None, ("lon",), (), (odd,)))) == [
        "verdict: unknown, as a daemon of 0.3 or older lists no problems",
        "",
        "name     role    head     distance  address  cost  demand  version  note",
        "fra      head    fra      0 ms      -        5     1       1.0      1 client, standby ams",
        "  ams    client  fra      7.12 ms   -        5     1       1.0      drained",
        "bad\\x1b  client  none     -         -        inf   1       1.0      waiting",
        "old      client  unknown  -         -        ?     ?       ?        known only from others",
        "",
        "4 nodes, 1 head; the cost is unknown, as not every node answered",
        "not reached: lon",
        "?: not known, as daemons of 0.1 and 0.2 neither tell it nor pass it on",
        "--moves differs: on (5 nodes); off (ams, bad\\x1b)",
    ]
    assert list(page(Members(nodes, 110, 100, ())))[-2].endswith("says little while a node has no working head")
    served = nodes[0], nodes[2]
    assert list(page(Members(served, 110, 100, ())))[-1].endswith("lower bound 100: at most 1.10 times the optimum")
