"""What later commands and options do beside a daemon of 0.1, which cannot encrypt or answer a census."""

import json

from overlayd.testbed.launcher import wait_until
from tests.daemon.helpers import head_of, linked

from .installs import only

pytestmark = only("0.1")


def start_three(launcher, release, **options):
    """A head and a client of this tree, and a node of 0.1 that is dearer than the head."""
    key = {"key_file": launcher.key_file()}
    sockets = launcher.group.directory
    head = launcher.start("head", opening_cost=1, control=sockets / "head", **key, **options)
    old = release.start(launcher, "old", join=[head.address], **key)
    new = launcher.start("new", opening_cost="inf", join=[head.address], control=sockets / "new", **key, **options)
    return head, old, new


def test_members_lists_an_old_node_and_a_drain_hands_over_to_it(release, current, launcher):
    head, old, new = start_three(launcher, release)
    wait_until(lambda: all(head_of(node) == "head" and len(linked(node)) == 2 for node in (head, old, new)))
    found = json.loads(current.overlayd("members", "--json", "--config", new.config_path))
    assert [(node["name"], node["role"], node["answered"]) for node in found["nodes"]] == [
        ("head", "head", True),
        ("new", "client", True),
        ("old", "client", False),
    ]
    assert (found["unreached"], found["cost"]) == ([], None)
    print(table := current.overlayd("members", "--config", new.config_path))
    assert "known only from others" in table

    assert current.overlayd("drain", "--config", head.config_path) == "head is drained, and its head is old\n"
    assert [head_of(node) for node in (head, old, new)] == ["old"] * 3


def test_requiring_encryption_keeps_an_old_node_out_and_can_be_reloaded(release, launcher):
    head, old, new = start_three(launcher, release, require_encryption=True)
    wait_until(lambda: linked(head) and head_of(old) == "old" and head.status().refused)
    assert (linked(head), linked(old)) == ({"new"}, set())

    head.reload(require_encryption=False)
    wait_until(lambda: linked(head) == {"new", "old"})
    assert {link.name: link.encrypted for link in head.status().neighbours} == {"new": True, "old": False}

    head.reload(require_encryption=True)
    wait_until(lambda: linked(head) == {"new"} and not linked(old))
    assert linked(new) == {"head"}
