"""Nodes of each release in simulated clusters with NAT and two IP versions."""

import pytest

from support import released
from support.nat import join_all
from support.nets import at_rest, head_of, heads, neighbours
from tests.protocol.mesh.addresses.test_nat import CHEAP, NEVER, branches, dual_stack, served


def test_offers_pass_through_an_older_seed():
    net = dual_stack(1, "0.1")
    assert neighbours(net, "a1") == {"a0", "b0", "b1"}

    net = branches([1, 3], 30)
    net.hosts["a0"].make_node = released.node_of("0.2")
    at_rest(join_all(net, {"a0": NEVER}))
    assert (len(heads(net)), neighbours(net, "b0")) == (1, {"a0", "b1", "b2"})
    assert not any(own.counters.drops["malformed"] for own in net.statuses())


@pytest.mark.parametrize("version", released.COMMITS)
def test_older_hosts_share_the_head_of_their_branch_and_of_the_public_site(version):
    net = branches([2, 3], 30)
    for name in "a1", "b2":
        net.hosts[name].make_node = released.node_of(version)
    join_all(net, {"a1": NEVER, "b2": NEVER}, **CHEAP).run_for(8)
    assert [head_of(served(net), name)[0] for name in net.nodes] == list("aabbb")
    assert not any(own.counters.drops["malformed"] for own in net.statuses())
