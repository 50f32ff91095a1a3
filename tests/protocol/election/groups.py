"""A group of nodes with a checked service, in which the campaign's four properties are watched."""

import pytest

from support.faults.run import Run
from support.faults.schedule import Schedule
from support.nets import head_of, heads, time_until


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


MODES = pytest.mark.parametrize("routed", [True, long(False)], ids=["direct", "path"])
WARM = pytest.mark.parametrize("warm", [False, long(True)], ids=["cold", "warm"])


class Group(Run):
    """Its hook returns at once, and kills a service that does not answer it."""

    def __init__(self, graph, start_s=1.0, *, routed=True, warm=False, hook="kills", costs=None, versions=None):
        service = {"service_check": "all", "warm_standby": warm}
        costs = {name: {"opening_cost": (costs or {}).get(name, 100.0)} for name in graph}
        starts = dict.fromkeys(graph, start_s)
        fields = {"service": service, "hook": hook, "versions": versions or {}}
        super().__init__(Schedule(0, graph, routed, 1.0, "tuned", False, costs, (), starts, **fields))

    @property
    def services(self):
        return [host.service for host in self.net.hosts.values()]

    def served_after(self, limit_s=400):
        return time_until(self.net, lambda: not self.properties.unserved(), limit_s, 0.1)

    def serving(self):
        """Returns the head, once all are served and at rest."""
        self.served_after()
        assert self.net.settle(400)
        return head_of(self.net, next(iter(self.net.nodes)))

    def starts_since(self, at):
        return [name for when, name in self.properties.starts if when > at]

    def break_next(self, count, how):
        """Break the head, and each of the next hosts that it takes to try the service."""
        self.properties.note_fault()
        broken = [*heads(self.net), *(own.name for own in self.net.statuses() if own.warm)]
        self.deploy(broken, how)

        def note_start(name, note=self.properties.note_start):
            if name not in broken and len(broken) <= count:
                broken.append(name)
                self.deploy([name], how)
            note(name)

        self.properties.note_start = note_start
