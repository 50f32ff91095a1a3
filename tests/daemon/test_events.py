"""`overlayd events`, `/v1/events` and `Daemon.events`."""

import asyncio
import json
import math
import re
from dataclasses import replace

import msgspec
import pytest

from overlay.protocol.events import BackupChanged, Changed
from overlay.protocol.status import HeadStatus
from overlayd import Daemon, InputError
from overlayd.cli import asking, events
from overlayd.control.client import NoAnswer
from overlayd.node import driver, history
from overlayd.node.history import Event, History
from overlayd.restart.inheritance import Kept
from support.nets import at_rest, graph_of, joined, lan
from tests.daemon.helpers import embedded, fetch, in_loop, until


@pytest.mark.parametrize(
    ("fault", "fate"),
    [
        (lambda net: net.crash("n0"), "stopped answering"),
        (lambda net: net.reconfigure("n0", drained=True), "gave up the role"),
        (lambda net: net.stop("n0"), "has left"),
    ],
    ids=["crash", "drain", "goodbye"],
)
def test_every_client_tells_what_became_of_its_head(fault, fate):
    net = joined(lan(4), {"n0": {"opening_cost": 10}})
    fault(net)
    at_rest(net)
    for client in "n1", "n2", "n3":
        told = History()
        for _, name, change in net.changes:
            if name == client:
                told.note_change(change, name)
        about_heads = [event.message for event in told.events if event.kind == "head"]
        assert about_heads[0] == "the head is n0, 0.3 ms away"
        assert about_heads[1].endswith(f"; it was n0, which {fate}")
        assert [event.kind for event in told.events].count("role") == (net.nodes[client].role == "head")


def test_a_head_that_is_left_for_a_nearer_one_is_called_farther():
    net = joined(
        graph_of(("a", "c", 10), ("b", "c", 20), ("a", "b", 25)), {"c": {"opening_cost": math.inf}}, opening_cost=1
    )
    net.set_rtt("a", "c", 40)
    assert [change.former_head for _, name, change in at_rest(net).changes if name == "c"][-1] == "is farther"


def test_the_list_is_bounded_and_a_flapping_link_pushes_no_role_out():
    told = History()
    told.note_change(Changed("head", None, "head: x"), "a")
    for turn in range(history.MAX_EVENTS + 1):
        told.add("link", str(turn))
    assert (told.events[0].kind, len(told.events), told.events[-1].message) == ("role", 201, "1000")
    for _ in range(history.MAX_EVENTS):
        told.add("head", "x" * 5000)
    assert (len(told.events), len(told.events[0].message)) == (history.MAX_EVENTS, history.MAX_CHARACTERS)


def test_text_from_a_peer_forges_no_line():
    told = History()
    told.add("link", "a\n2026-01-01 03:00:00.000  head  \x1b[2J")
    assert told.events[0].message == "a\\n2026-01-01 03:00:00.000  head  \\x1b[2J"
    assert events._line(Event("2026-01-01T03:00:00.000Z", "a\n", "\x1b")).isprintable()


@in_loop
async def test_they_are_the_same_everywhere_and_outlive_a_restart_in_place(overlayd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    async with embedded("a", control="control", on_change="exit 3", hook_retries=0) as first:
        await until(lambda: first.status().ready)
        first.reconfigure(replace(first.config, demand=2, ready_check="true secret"))
        with pytest.raises(InputError):
            first.reconfigure(replace(first.config, name="b"))
        inheritance = await first.suspend()
    inheritance.kept = msgspec.msgpack.decode(msgspec.msgpack.encode(inheritance.kept), type=Kept)
    async with Daemon(first.config, inheritance) as second:
        assert [(event.kind, re.split(" as |:", event.message)[0]) for event in second.events()] == [
            ("daemon", "started"),
            ("role", "now a head"),
            ("head", "the head is this node"),
            ("hook", "the on-change hook exited with status 3"),
            ("reload", "changed demand from 1 to 2, ready-check"),
            ("reload", "refused, so the old settings stay"),
            ("daemon", "restarted in place"),
        ]
        listed = json.loads((await fetch(second, "/v1/events"))[1])
        assert listed == list(msgspec.to_builtins(second.events()))
        assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", listed[0]["time"])
        for where in ["--control", "control"], ["--http", second.http_address]:
            out = (await asyncio.to_thread(overlayd, "events", "--json", *where))[1]
            assert list(map(json.loads, out.splitlines())) == listed


@in_loop
async def test_a_backup_that_only_passes_by_is_no_event(monkeypatch):
    monkeypatch.setattr(driver, "BACKUP_SETTLES_S", 0.02)
    async with embedded("a") as a:
        for names in ["successor", None], ["successor", "warm"]:
            for name in names:
                a._runtime.driver._report(BackupChanged(name and HeadStatus(name, None, 1.0, {})))
                await asyncio.sleep(0)
            await asyncio.sleep(0.05)
        assert [event.message for event in a.events() if event.kind == "backup"] == ["the backup is warm"]


def test_follow_prints_each_event_once_and_outlasts_the_daemon(overlayd, monkeypatch):
    a, b, c = (Event(f"2026-01-01T03:00:0{second}.000Z", "head", text) for second, text in enumerate("abc"))
    answers = iter([[a], [a, b], NoAnswer("away"), NoAnswer("away"), [c], KeyboardInterrupt()])

    def read(*_):
        if isinstance(answer := next(answers), BaseException):
            raise answer
        return answer

    monkeypatch.setattr(asking, "read", read)
    monkeypatch.setattr(events, "FOLLOW_INTERVAL_S", 0)
    code, out, err = overlayd("events", "--follow")
    assert (code, [line[-1] for line in out.splitlines()], err) == (
        0,
        ["a", "b", "c"],
        "overlayd: away; still trying\n",
    )
