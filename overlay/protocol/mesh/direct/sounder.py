"""Round trips that another node has asked for, for `overlayd members --matrix`.

They are measured by a prober of their own, so that the election never sees them, but within the one probing budget.
"""

from collections.abc import Callable, Iterable, Sequence

from ....address import parse_address
from ... import timers
from ...compat import dialect_to_measure
from ...wire.messages import decode_contact
from ...wire.payloads import Subject
from ..linkstate.allowance import Allowance
from ..linkstate.router import Router
from .prober import Prober, Target

MAX_SOUNDINGS = 4096  # nodes probed on request in `MEMORY_S`, so that no member can keep this one probing
ENOUGH_SAMPLES = 4  # recent ones, to need no probe
GUESS_S = 0.1  # of a round trip, to time the repeats by


class Sounder:
    def __init__(self, own: int, regular: Prober, router: Callable[[], Router]) -> None:
        self.prober = regular.sibling()
        self._own = own
        self._regular = regular
        self._router = router
        self._known_us: dict[int, int] = {}  # what needed no probe; 0 for what may not have one
        self._allowance = Allowance(MAX_SOUNDINGS, timers.MEMORY_S)
        self._look_at = 0.0

    @property
    def deadline(self) -> float:
        return min(self.prober.deadline, self._look_at)

    def tick(self, now: float) -> None:
        self._look_at = now + timers.PROBE_BATCH_S
        self.prober.tick(now)

    def measure(self, subjects: Sequence[Subject], now: float) -> None:
        self._look_at = now
        for subject in subjects:
            if subject.node in self._known_us or subject.node in self.prober.targets:
                continue
            known_us = self._recent_us(subject.node, now)
            if known_us or subject.node == self._own or not self._allowance.take(now):
                self._known_us[subject.node] = known_us
            else:
                self.prober.add(subject.node, self._target(subject), now)

    def has_measured(self, subjects: Sequence[Subject]) -> bool:
        targets = self.prober.targets
        return all(targets[s.node].reachable is not None for s in subjects if s.node in targets)

    def round_trips_us(self, subjects: Sequence[Subject]) -> tuple[int, ...]:
        """0 for a node that has not answered."""
        probed = {node: target.rtt.paid_us for node, target in self.prober.targets.items()}
        return tuple(probed.get(s.node) or self._known_us.get(s.node, 0) for s in subjects)

    def keep(self, subjects: Iterable[Subject]) -> None:
        """Forget all others, and stop probing them."""
        wanted = {subject.node for subject in subjects}
        self._known_us = {node: us for node, us in self._known_us.items() if node in wanted}
        self.prober.targets = {node: target for node, target in self.prober.targets.items() if node in wanted}

    def _recent_us(self, node: int, now: float) -> int:
        """From the samples themselves: the value that the election uses ignores small changes, and may be 10% off."""
        if not (route := self._router().links.get(node) or self._regular.targets.get(node)):
            return 0
        kept = route.rtt.remember()
        recent = sorted(us for us, at in zip(kept.samples, kept.times, strict=True) if now - at < timers.RECENT_S)
        return recent[len(recent) // 4] if len(recent) >= ENOUGH_SAMPLES else 0

    def _target(self, subject: Subject) -> Target:
        """The election's prober knows better addresses of a node in view, such as one behind the same NAT."""
        if known := self._regular.targets.get(subject.node):
            return Target(known.dialect, GUESS_S, addresses=list(known.to_try()))
        text = self._router().with_interface(subject.node, subject.address)
        addresses = [parse_address(text)] if text and decode_contact(subject.address) else []
        return Target(dialect_to_measure(subject.answers_probes), GUESS_S, addresses=addresses)
