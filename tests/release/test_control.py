"""The control socket. During an upgrade, a host's commands and its running daemon are of different installs."""

import json
import re
import socket

from overlayd.testbed.launcher import wait_until
from tests.daemon.helpers import head_of

from .installs import json_fields, only, since


def start_group(install, launcher):
    """A head, and the node that will be its standby."""
    key = {"key_file": launcher.key_file()}
    head = install.start(launcher, "head", opening_cost=1, **key)
    spare = install.start(launcher, "spare", join=[head.address], **key)
    return head, spare


def await_standby(head, spare):
    def is_ready():
        statuses = head.status(), spare.status()
        return all(status.settled and status.standby == "spare" and status.lower_bound for status in statuses)

    wait_until(is_ready, what="a head and its standby", interval_s=0.25)


def socket_of(daemon):
    """The name of the daemon's control socket. Commands that are given no flag find a daemon by its prefix."""
    return re.search(r"@overlayd-\w+", daemon.log())[0]


@since("0.2")
def test_the_commands_of_each_install_control_a_daemon_of_the_other(both_ways, launcher):
    commands, daemons = both_ways
    head, spare = start_group(daemons, launcher)
    await_standby(head, spare)

    def ask(*command, **options):
        return commands.overlayd(*command, "--control", socket_of(head), "--name", "head", **options)

    assert json.loads(ask("status", "--json"))["clients"] == ["spare"]
    assert "spare" in ask("status")
    members = json.loads(ask("members", "--json"))["nodes"]
    assert [(node["name"], node["head"]) for node in members] == [("head", "head"), ("spare", "head")]
    assert "2 nodes, 1 head" in ask("members")

    ask("drain")
    assert (head.status().drained, head_of(head), head_of(spare)) == (True, "spare", "spare")
    ask("resume")
    assert not head.status().drained

    settings = head.config_path.read_text()
    head.config_path.write_text(f"{settings}demand = 7\n")
    ask("reload")
    assert head.status().demand == 7
    head.config_path.write_text(f"{settings}demand = -1\n")
    assert "demand" in ask("reload", exit_code=2)
    assert head.status().demand == 7


def raw_answer(daemon, command):
    with socket.socket(socket.AF_UNIX) as sock, sock.makefile() as lines:
        sock.settimeout(30)
        sock.connect(socket_of(daemon).replace("@", "\0"))
        sock.sendall(json.dumps({"command": command}).encode() + b"\n")
        return json.loads(next(line for line in lines if line.strip()))


@since("0.2")
def test_every_raw_answer_has_its_outcome_and_every_field(release, current, launcher):
    groups = [start_group(install, launcher) for install in (release, current)]
    for group in groups:
        await_standby(*group)
    heads = [head for head, _ in groups]
    commands = raw_answer(heads[0], "which")["message"].partition(" only ")[2].split(", ")
    assert {"identify", "status", "members", "drain", "resume", "reload"} <= set(commands)
    # A drain comes late, since the answers that follow it depend on how far the next election has come.
    for command in sorted([*commands, "no-such-command"], key=lambda name: (name == "resume", name == "drain")):
        before, now = (raw_answer(head, command) for head in heads)
        assert now["outcome"] == before["outcome"], command
        assert json_fields(before) - json_fields(now) == set(), command
        if command == "restart":  # the answers that follow have every field only at rest
            for group in groups:
                await_standby(*group)


@only("0.2")
def test_a_new_command_tells_that_the_daemon_is_too_old_and_head_works(release, current, launcher):
    head, spare = start_group(release, launcher)
    await_standby(head, spare)
    for where in ["--control", socket_of(spare)], ["--http", spare.http]:
        assert current.overlayd("head", "--format", "{name}", *where) == "head\n"
        assert "upgrade" in current.overlayd("events", *where, exit_code=1)
    for command in ["explain"], ["explain", "head"], ["members", "--matrix"]:
        assert "older than this program" in current.overlayd(*command, "--control", socket_of(spare), exit_code=2)


@since("0.3")
def test_the_questions_of_each_install_are_answered_by_a_daemon_of_the_other(both_ways, launcher):
    commands, daemons = both_ways
    head, spare = start_group(daemons, launcher)
    await_standby(head, spare)
    control = "--control", socket_of(spare)
    for where in control, ("--http", spare.http):
        assert commands.overlayd("head", "--format", "{name}", *where) == "head\n"
        assert "the head is head" in commands.overlayd("events", *where)
    explained = json.loads(commands.overlayd("explain", "--json", *control))
    assert (explained["name"], explained["candidates"][0]["name"]) == ("spare", "head")
    assert "head" in commands.overlayd("explain", "head", *control)
    assert re.search(r"(?m)^head,.*\d.*\nspare,.*\d", commands.overlayd("members", "--matrix", *control))
