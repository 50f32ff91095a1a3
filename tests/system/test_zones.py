"""Real daemons in three zones that are 0.7 ms apart."""

from overlay.topology.model import Topology
from overlayd.testbed.launcher import wait_until
from support.routed import RoutedCluster
from support.zones import region
from tests.testbed.commands import OVERLAYD


def zones_used(statuses):
    return {name: status.head and status.head.zone for name, status in statuses.items()}


def test_each_zone_has_its_head_and_a_drained_one_uses_another_until_it_is_resumed():
    with RoutedCluster(Topology("region", region([2, 2, 2]), routed=True)) as cluster:
        for name, daemon in cluster.daemons.items():
            daemon.options |= {"zone": name[0], "control": str(cluster.launcher.group.directory / f"{name}.sock")}
        at_home = {name: name[0] for name in cluster.daemons}
        statuses = cluster.start()
        assert zones_used(statuses) == at_home
        assert sorted(name[0] for name, status in statuses.items() if status.role == "head") == ["a", "b", "c"]

        def tell_zone_a(command):
            for name in "a0", "a1":
                cluster.hosts[name].run(*OVERLAYD, command, "--control", cluster.daemons[name].options["control"])

        def now():
            return zones_used({name: daemon.status() for name, daemon in cluster.daemons.items()})

        tell_zone_a("drain")
        assert set(zones_used(cluster.settle()).values()) == {"b", "c"}
        tell_zone_a("resume")
        wait_until(lambda: now() == at_home, what="the clients to come back")
