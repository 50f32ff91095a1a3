"""The time of one review, and what its steps want done afterwards. No step keeps a deadline of its own."""

import math
from collections.abc import Mapping
from enum import Enum
from typing import TypeVar

from ..events import Event, Notice, Transition
from ..output import Wait

_State = TypeVar("_State", bound=Enum)


class Turn:
    def __init__(self, now: float) -> None:
        self.now = now
        self.deadlines: dict[Wait, float] = {}
        self.events: list[Event] = []

    def reached(self, at: float, wait: Wait) -> bool:
        """Whether that time has come. If it has not, there will be a review then."""
        if self.now < at < math.inf:
            self.deadlines[wait] = min(at, self.deadlines.get(wait, at))
        return self.now >= at

    def review_again(self) -> None:
        self.deadlines[Wait.NEXT_REVIEW] = self.now

    def warn(self, message: str) -> None:
        self.events.append(Notice(message))

    def log(self, machine: str, table: Mapping[_State, set[_State]], before: _State, after: _State, why: str) -> None:
        assert after in table[before], (machine, before, after)
        self.events.append(Transition(before.value, after.value, why, machine))
