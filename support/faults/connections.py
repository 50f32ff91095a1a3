"""Forwarded connections in virtual time. They follow a node's events as those of the forwarding process do."""

import math
from dataclasses import dataclass
from random import Random

from overlay.protocol.events import Changed, CountConnections

OPENED_EVERY_S = 0.7
LIFETIMES_S = (0.1, 2.0, 6.0, 60.0)
COUNTED_AFTER_S = 0.01
UNAWARE_S = 2.5  # A session with a head 150 ms away takes 2 s to time out.


@dataclass(eq=False)
class Connection:
    client: str
    server: str
    ends_at: float
    astray_since: float = math.inf  # since when its server has not been its client's head


class Connections:
    """Checks that a planned change cuts none before the drain timeout, and that a head's death resets them."""

    def __init__(self, run):
        self.problems = []
        self._run, self._net = run, run.net
        self._rng = Random(run.schedule.seed)
        self._open = []
        self._heads = {}
        self._left_at = {}  # by server: when the operator told it to go, or a client left it for another head
        self._crashed_at = {}
        self._earlier, run.net.on_event = run.net.on_event, self._on_event
        if run.schedule.forwards:
            run.net.at(0.0, self._open_more)

    def note_order(self, name):
        """The drain timeout of a plain drain or a stop counts from the operator's order."""
        self._left_at.setdefault(name, self._net.now)

    def note_crash(self, name):
        self._crashed_at[name] = self._net.now

    def note_new_daemon(self, name):
        self._crashed_at.pop(name, None)
        self._heads.pop(name, None)
        self._open = [each for each in self._open if name not in (each.client, each.server)]

    def note_stop(self, name):
        cut = self._to(name)
        self._open = [each for each in self._open if each.server != name]
        waited_s = self._net.now - self._left_at.pop(name, self._net.now)
        if cut and self._run.schedule.planned and waited_s < self._timeout_s(cut[0]) - COUNTED_AFTER_S:
            self._fail(f"{name} cut a connection of {cut[0].client} after a hand-over of only {waited_s:.1f} s")

    def _open_more(self):
        net = self._net
        self._open = [each for each in self._open if self._lasts(each)]
        for client, head in self._heads.items():
            if client in net.nodes and self._run.properties.serves(head, client):
                self._open.append(Connection(client, head, net.now + self._rng.choice(LIFETIMES_S)))
        net.at(net.now + OPENED_EVERY_S, self._open_more)

    def _on_event(self, name, event):
        self._earlier(name, event)
        net, node = self._net, self._net.nodes.get(name)
        if node is None or name in self._run.versions:
            return
        if isinstance(event, CountConnections):
            count = len(self._to(name))
            net.at(net.now + COUNTED_AFTER_S, net._call, net.hosts[name], node, node.connections_counted, count)
        elif isinstance(event, Changed):
            self._follow(name, event)

    def _follow(self, client, change):
        former, head = self._heads.get(client), change.head and change.head.name
        self._heads[client] = head
        if former == head:
            return
        if former:
            self._judge_leaving(client, former, change)
        if change.former_head_died:
            self._open = [each for each in self._open if (each.client, each.server) != (client, former)]
        for each in self._open:
            if each.client == client:
                each.astray_since = math.inf if each.server == head else min(each.astray_since, self._net.now)

    def _judge_leaving(self, client, former, change):
        self._left_at.setdefault(former, self._net.now)
        if not any(each.client == client for each in self._to(former)):
            return
        if change.former_head_died and self._run.schedule.planned:
            self._fail(f"{client} reset its connections to {former}, which had not died")
        elif former in self._crashed_at and not change.former_head_died and not self._left_unaware(former, change):
            self._fail(f"{client} kept its connections to the dead {former}, which {change.former_head}")

    def _left_unaware(self, former, change):
        """A client that moves for a reason of its own, before its session has timed out, cannot know of the crash."""
        return change.former_head in ("", "is farther") and self._net.now < self._crashed_at[former] + UNAWARE_S

    def _to(self, server):
        return [each for each in self._open if each.server == server and self._lasts(each)]

    def _lasts(self, connection):
        if connection.client not in self._net.nodes:
            return False
        return self._net.now < min(connection.ends_at, connection.astray_since + self._timeout_s(connection))

    def _timeout_s(self, connection):
        return self._net.nodes[connection.client].settings.drain_timeout_s

    def _fail(self, how):
        if not self.problems:
            self.problems.append(f"connections: {how}, at {self._net.now:.1f} s")
