"""`--state-file`, and rejoining through the members in it."""

import asyncio
import json
import os
import threading
from contextlib import AsyncExitStack
from types import SimpleNamespace

import pytest

from overlay.address import Address
from overlay.protocol.events import Changed
from overlay.protocol.status import HeadStatus
from overlayd.state import file as state_file
from overlayd.state.file import MAX_MEMBERS, StateFile, parse_state
from overlayd.state.peers import RememberedPeers
from tests.daemon.helpers import config, embedded, in_loop, linked, until

MEMBER = Address("127.0.0.1", 7)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state"


def remembering(members):
    file = StateFile(None)
    file.update(cluster="overlayd", members=tuple(map(str, members)))
    return file


@in_loop
async def test_members_that_all_restart_find_each_other_without_their_seed(tmp_path):
    """The whole cluster restarts, so only the state files say where the members are (hashicorp/serf#333)."""
    async with AsyncExitStack() as stack:
        seed = await stack.enter_async_context(embedded("seed", state_file=tmp_path / "seed"))
        first = {
            name: await stack.enter_async_context(embedded(name, join=[seed.address], state_file=tmp_path / name))
            for name in "ab"
        }
        await until(lambda: all(len(linked(daemon)) == 2 for daemon in (seed, *first.values())))

    def again(name):
        return embedded(name, listen=first[name].address, join=[seed.address], state_file=tmp_path / name)

    async with again("a") as a, again("b"):
        await until(lambda: linked(a) == {"b"})
        # The former seed has no --join, and comes back at an address that nobody knows.
        async with embedded("seed", listen="127.0.0.2:0", state_file=tmp_path / "seed") as moved:
            await until(lambda: linked(moved) == {"a", "b"})


@in_loop
async def test_neither_end_of_a_fixed_link_is_remembered(tmp_path):
    async with (
        embedded("a", state_file=tmp_path / "a") as a,
        embedded("b", state_file=tmp_path / "b", peer=[a.address]),
    ):
        await until(lambda: linked(a))
    assert [json.loads((tmp_path / name).read_text())["members"] for name in "ab"] == [[], []]


@pytest.mark.parametrize(
    ("options", "seeds"),
    [
        ({}, (MEMBER,)),
        ({"join": ["seed"], "peer": ["other"]}, (MEMBER,)),
        ({"peer": ["other"]}, ()),
        ({"interface": ["lo"]}, ()),
        ({"cluster": "another"}, ()),
    ],
)
def test_who_rejoins(options, seeds):
    assert RememberedPeers(remembering([MEMBER]), config("a", **options)).seeds == seeds


def test_removing_the_last_join_forgets_the_members():
    file = remembering([MEMBER])
    members = RememberedPeers(file, config("a", join=["seed"]))
    members.configure(config("a"))
    assert members.seeds == file.state.members == ()


def test_only_a_new_member_is_worth_a_write_and_pushes_the_oldest_out():
    old = [Address("127.0.0.2", port + 1) for port in range(MAX_MEMBERS)]
    file, present = remembering(old), old[:3]
    members = RememberedPeers(file, config("a"))
    assert not members.save_members(present)
    present = []
    assert not members.save_members(present)
    present = [MEMBER]
    assert members.save_members(present)
    assert file.state.members == tuple(map(str, [MEMBER, *old[:-1]]))


@in_loop
async def test_a_daemon_keeps_the_drained_flag_and_takes_fields_that_it_does_not_know(path):
    path.write_text('{"version": 1, "drained": true, "later": 1}')
    async with embedded("a", state_file=path) as a, embedded("b", join=[a.address]) as b:
        await until(lambda: b.address in path.read_text())
    assert json.loads(path.read_text())["drained"] is True


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_keeps_the_drain(encoding):
    assert parse_state('{"version": 1, "drained": true}\r\n'.encode(encoding)).drained


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b'{"version": 1, "memb',
        b"\xff\x00",
        b'{"version": 1, "x": ' + b"[" * 60_000,
        b'{"version": 1}' + b" " * 70_000,
        b'{"version": 1, "cluster": "\xff"}',
        b'{"version": 1, "members": ["name:1"]}',
        b'{"version": 1, "members": ["224.0.0.1:1"]}',
    ],
    ids=lambda content: repr(content[-20:]),
)
@in_loop
async def test_a_damaged_file_is_set_aside_with_a_warning(path, caplog, content):
    path.write_bytes(content)
    async with embedded("a", state_file=path):
        assert "is damaged" in caplog.text
    assert path.with_suffix(".damaged").read_bytes() == content
    assert json.loads(path.read_text())["version"] == 1


@in_loop
async def test_a_newer_file_and_what_is_no_file_are_left_alone(path, tmp_path, caplog):
    path.write_text(newer := '{"version": 2, "members": {}}')
    os.mkfifo(pipe := tmp_path / "pipe")
    async with embedded("a", state_file=path) as a, embedded("b", state_file=pipe, join=[a.address]):
        await until(lambda: linked(a))
    assert (path.read_text(), pipe.is_fifo()) == (newer, True)
    assert "it has version 2" in caplog.text
    assert "not a regular file" in caplog.text


@in_loop
async def test_an_unwritable_file_gets_one_warning_and_is_tried_again(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(state_file, "RETRY_S", 0.01)
    path = tmp_path / "late" / "state"
    async with embedded("a", state_file=path):
        await until(lambda: "cannot write" in caplog.text)
        await asyncio.sleep(0.05)
        path.parent.mkdir()
        await until(path.exists)
    assert caplog.text.count("cannot write") == 1


@pytest.mark.parametrize("step", ["_read", "_write"])
@in_loop
async def test_a_disk_that_hangs_holds_up_neither_the_start_nor_the_stop(path, monkeypatch, step):
    released = threading.Event()
    monkeypatch.setattr(state_file, step, lambda *_: released.wait())
    monkeypatch.setattr(state_file, "DISK_PATIENCE_S", 0.1)
    async with asyncio.timeout(30), embedded("a", state_file=path) as daemon:
        assert daemon.status().name == "a"
    released.set()


@pytest.mark.parametrize("seen_at", ["127.0.0.1:7468", "198.51.100.7:7468"], ids=["plain", "one-to-one NAT"])
def test_a_head_saves_a_backup_whenever_one_appears_and_never_itself(seen_at):
    itself, backup = HeadStatus("a", "127.0.0.1:7468", 0, {}), HeadStatus("b", "127.0.0.2:7468", 1, {})
    change, observers = Changed("head", itself, "", HeadStatus("a", seen_at, 0, {})), []
    driver, file = SimpleNamespace(latest=change, backup=None, running=True, observe=observers.append), StateFile(None)
    RememberedPeers(file, config("a")).keep_saving_head(driver)
    assert file.state.head is None
    driver.backup = backup
    observers[0]()
    assert file.state.head.name == "b"


@in_loop
async def test_the_file_of_a_head_names_a_backup_that_came_later(path):
    async with embedded("a", state_file=path, opening_cost=1, drain_timeout=0) as a:
        await until(lambda: a.status().ready)
        async with embedded("b", join=[a.address], opening_cost=1, drain_timeout=0, warm_standby=True):
            await until(lambda: a.status().backup)
            await a.state_saved()
            assert json.loads(path.read_text())["head"]["name"] == "b"
