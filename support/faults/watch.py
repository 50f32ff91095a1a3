"""What must hold at every moment of a run, and not only at its end."""

import math

from overlay.protocol import timers
from overlay.protocol.events import Changed, Transition
from overlay.protocol.node import Node

REACHED_WITHIN_S = 2 * timers.COOKIE_LIFE_S  # a stall can lie between the answer and the review that reads it
STEPS_AT_ONCE = 6  # A role that changes this often in one instant is going round in a circle.


class SpinError(Exception):
    """A role changes without end. The error stops the run, since virtual time may never pass that instant."""


class Watch:
    def __init__(self, net):
        self.problems = []
        self._net = net
        self._heard_at = {}  # (receiver, sender)
        self._named = {}
        self._steps = {}  # by node: the latest instant at which its role changed, and how often
        transmit = net._transmit

        def note(sender, receiver, *datagram):
            if receiver.name in sender.links and receiver.name not in sender.cut:
                self._heard_at[receiver.name, sender.name] = net.now
            transmit(sender, receiver, *datagram)

        net._transmit, net.on_event = note, self._check

    def _check(self, name, event):
        net, node = self._net, self._net.nodes.get(name)
        if isinstance(event, Transition) and event.machine == "candidate":
            self._count_step(name)
        if not isinstance(event, Changed) or not isinstance(node, Node) or not node._mesh.router.direct:
            return
        head, before = event.head and event.head.name, self._named.get(name)
        self._named[name] = head
        if head in (None, name, before):
            return
        heard_at = min(self._heard_at.get(pair, -math.inf) for pair in ((name, head), (head, name)))
        if net.now - heard_at > REACHED_WITHIN_S:
            self.problems.append(f"{name} was told of {head} at {net.now:.2f} s, and has not reached it")
        if isinstance(server := net.nodes.get(head), Node) and (limit := server._election.survey.capacity) is not None:
            seated = [
                a
                for call in server._mesh.callers._calls.values()
                if (a := call.answer) and a.admitted and not a.move_on
            ]
            if len(seated) > limit:
                self.problems.append(f"{head} had {len(seated)} clients at {net.now:.2f} s, over its limit of {limit}")

    def _count_step(self, name):
        now = self._net.now
        at, steps = self._steps.get(name, (now, 0))
        self._steps[name] = now, steps + 1 if at == now else 1
        if self._steps[name][1] >= STEPS_AT_ONCE:
            raise SpinError(f"the role of {name} goes round in a circle, at {now:.2f} s")
