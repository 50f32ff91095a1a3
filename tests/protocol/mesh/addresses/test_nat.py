"""Hosts behind NAT and of two IP versions. Site a is public, and a0 is the seed; b and c are branches."""

from math import inf

import pytest

from overlay.address import Address
from overlay.protocol import timers
from overlay.protocol.events import Notice, SendFromFreshPort
from overlay.protocol.settings import Settings
from overlay.protocol.wire.messages import DialBack
from support import released
from support.nat import PORT, NatNetwork, forward, join_all, misled
from support.nets import (
    at_rest,
    changes_since,
    head_of,
    heads,
    neighbours,
    record_datagrams,
    record_events,
    sites,
    status,
    time_until,
)

CHEAP, NEVER = {"opening_cost": 30}, {"opening_cost": inf}


def branches(sizes, far_ms=5, **options):
    """Each site but the first is behind a router of its own, and all use one subnet."""
    net = NatNetwork(sites(sizes, far_ms=far_ms), routed=True, **options)
    for site in "bc"[: len(sizes) - 1]:
        net.add_nat([name for name in net.hosts if name[0] == site])
    return net


def served(net):
    at_rest(net)
    assert all(head_of(net, name) for name in net.nodes)
    assert misled(net) == []
    assert not any(own.head_is_closed for own in net.statuses())
    return net


def part(net, site):
    for name in (name for name in net.hosts if name[0] == site):
        for other in (other for other in net.hosts if other[0] != site):
            net.cut(name, other)


@pytest.mark.parametrize(("distance", "symmetric"), [("direct", True), ("path", False)])
def test_a_masqueraded_host_is_never_named_to_public_clients(distance, symmetric):
    net = branches([2, 1])
    net.hosts["b0"].nat.symmetric = symmetric
    notices = record_events(net, Notice)
    served(join_all(net, {"b0": {"opening_cost": 1}}, distance=distance))
    assert not any(change.head and change.head.name == "b0" for name, change in changes_since(net, 0) if name != "b0")
    assert status(net, "b0").closed == status(net, "b0").translated != ()
    net.run_for(timers.SLOW_RETRY_S)
    assert [(name, "NAT lets no connection in" in notice.message) for name, notice in notices] == [("b0", True)]


def test_a_masqueraded_host_does_not_open_for_demand_that_it_cannot_serve():
    """b1 has no neighbour outside, and learns of the NAT from b0."""
    net = branches([3, 2], far_ms=2)
    inner = {"peers": (net.hosts["b0"].address,), "distance": "direct", **NEVER}
    served(join_all(net, {"a0": {"opening_cost": 60}, "b0": NEVER, "b1": inner}))
    for name in "b0", "b1":
        net.reconfigure(name, opening_cost=40)
    net.run_for(10)
    assert (heads(served(net)), net.role_changes, neighbours(net, "b1")) == ({"a0"}, 1, {"b0"})
    assert {entry.name for entry in status(net, "b1").view if entry.outside} == {"a0", "a1", "a2"}


def test_a_restart_in_place_does_not_open_it_for_a_moment():
    net = served(join_all(branches([2, 1]), {"b0": {"opening_cost": 1}}))
    began_at, notices = net.now, record_events(net, Notice)
    net.restart("b0")
    assert [name for name, _ in changes_since(served(net), began_at) if name != "b0"] == notices == []


def test_a_masqueraded_host_is_no_standby_for_public_clients():
    net = served(join_all(branches([3, 1], far_ms=2), {"a0": {"opening_cost": 10}, "b0": {"opening_cost": 12}}))
    assert status(net, "a0").standby in ("a1", "a2")


def test_it_is_the_last_resort_until_a_public_host_can_serve():
    net = branches([2, 1])
    notices = record_events(net, Notice)
    at_rest(join_all(net, {"a0": NEVER, "a1": NEVER, "b0": {"opening_cost": 1}}))
    assert (head_of(net, "a0"), status(net, "a0").head_is_closed) == ("b0", True)
    assert {name for name, notice in notices if "no other node can serve it" in notice.message} == {"a0", "a1"}
    net.reconfigure("a1", opening_cost=100)
    assert (head_of(served(net), "a0"), status(net, "a0").head_is_closed) == ("a1", False)


def test_a_port_that_is_forwarded_or_closed_later_is_noticed():
    net = served(join_all(branches([2, 1]), {"b0": {"opening_cost": 1}, "a1": NEVER}))
    forward(net, "b0")
    time_until(net, lambda: head_of(net, "a1") == "b0", timers.SLOW_RETRY_S + 15, 0.5)
    served(net).hosts["b0"].nat.forwards.clear()
    time_until(net, lambda: head_of(net, "a1") == "a0", timers.SLOW_RETRY_S + 5, 0.5)
    served(net)


@pytest.mark.parametrize("how", ["one to one", "published"])
def test_a_host_whose_port_is_forwarded_is_a_good_head_even_with_loss(how):
    net = branches([2, 1], loss=0.05)
    outer = forward(net, "b0", 17468 if how == "published" else PORT)
    net.hosts["b0"].nat.hairpin = how == "published"  # as in Docker
    own = {"advertise": outer} if how == "published" else {"bound": net.hosts["b0"].address}
    join_all(net, {"b0": {"opening_cost": 1, **own}}).run_for(15)
    net.loss = 0
    assert (heads(served(net)), status(net, "a1").head.address, status(net, "b0").closed) == ({"b0"}, str(outer), ())


def test_advertising_the_router_does_not_open_it():
    net = branches([2, 1])
    served(join_all(net, {"b0": {"opening_cost": 1, "advertise": Address(net.hosts["b0"].nat.host, PORT)}}))
    assert head_of(net, "a1") != "b0"


@pytest.mark.parametrize("hairpin", [False, True])
def test_hosts_beside_a_published_port_are_told_it_only_if_it_works_from_inside(hairpin):
    net = branches([1, 2])
    net.hosts["b0"].nat.hairpin, outer = hairpin, forward(net, "b0", 17468)
    at_rest(join_all(net, {"b0": {"opening_cost": 1, "advertise": outer}}))
    assert status(net, "b1").head.address == str(outer if hairpin else net.hosts["b0"].address)


@pytest.mark.parametrize(
    ("far_ms", "distance", "hairpin"), [(30, "direct", True), (30, "path", False), (400, "direct", False)]
)
def test_a_branch_that_joins_through_a_public_seed_has_one_head(far_ms, distance, hairpin):
    """At 400 ms its hosts are not in each other's view, so the seed has to introduce them."""
    net = branches([1, 3], far_ms)
    net.hosts["b0"].nat.hairpin = hairpin
    join_all(net, distance=distance, **CHEAP).run_for(far_ms / 30)
    (head,) = heads(served(net)) - {"a0"}
    assert {status(net, name).head.address for name in ("b0", "b1", "b2")} == {str(net.hosts[head].address)}
    assert far_ms > 30 or net.role_changes == 2, "they find each other before they elect"


def test_two_branches_with_the_same_addresses_keep_apart_and_outlast_their_uplinks():
    net = served(join_all(branches([1, 3, 2], 40), **CHEAP))
    assert [head_of(net, name)[0] for name in net.nodes] == list("abbbcc")
    assert len(heads(net)) == 3
    began_at = net.now
    part(net, "b")
    net.run_for(15)
    assert changes_since(served(net), began_at) == []
    net.crash(head_of(net, "b0"))
    assert len({head_of(served(net), name) for name in net.nodes if name[0] == "b"}) == 1


def test_private_addresses_are_tried_only_behind_the_same_nat():
    net = NatNetwork(sites([1, 2, 2], far_ms=20), routed=True)
    for number, site in enumerate("bc"):
        net.add_nat([f"{site}{host}" for host in range(2)], f"192.168.{number}")
    sent = record_datagrams(net)
    served(join_all(net)).run_for(10)
    tried = {(name[0], to.host.rpartition(".")[0]) for name, to, _ in sent if to.host.startswith("192.168.")}
    assert tried == {("b", "192.168.0"), ("c", "192.168.1")}


def test_a_member_that_was_met_at_a_private_address_is_no_contact_for_a_knocker_outside():
    net = served(join_all(branches([1, 1])))
    contact, member = net.nodes["b0"]._mesh.whereabouts.contact, Address("192.168.1.9", PORT)
    assert contact(1, member, net.hosts["a0"].address) is None
    assert contact(1, member, Address("192.168.1.8", PORT)) == (member, False)


def test_a_helper_dials_only_the_host_that_asks():
    net = served(join_all(branches([2])))
    dials = record_events(net, SendFromFreshPort)
    (link,) = net.nodes["a1"]._mesh.links.by_node.values()
    link.send(DialBack(1, 53))
    net.reconfigure("a1")
    net.run_for(1)
    assert [(name, dial.to) for name, dial in dials] == [("a0", Address(net.hosts["a1"].address.host, 53))]


def test_a_lone_head_does_not_tell_its_host_an_address_that_it_has_lost():
    net = served(join_all(branches([2])))
    net.stop("a1")
    net.move("a0")
    assert status(served(net), "a0").head.address == str(net.hosts["a0"].address)


def dual_stack(far_ms, version=None, **common):
    """The client a1 has only IPv6, and starts last."""
    net = NatNetwork(sites([2, 2], far_ms=far_ms), routed=True)
    for name in net.hosts:
        net.add_ipv6(name, only=name == "a1")
    if version:
        net.hosts["a0"].make_node = released.node_of(version)
    join_all(net, {"a0": {"opening_cost": 1}, "a1": NEVER}, **common).crash("a1")
    net.run_for(15)
    net.start(Settings("a1", **NEVER, **common))
    return at_rest(net)


@pytest.mark.parametrize(("far_ms", "distance"), [(1, "path"), (80, "direct")], ids=str)
def test_a_client_with_only_ipv6_outlives_the_seed(far_ms, distance):
    net = dual_stack(far_ms, distance=distance)
    assert head_of(served(net), "a1") == "a0"
    net.crash("a0")
    time_until(net, lambda: head_of(net, "a1") in ("b0", "b1"), 10)
    served(net)
