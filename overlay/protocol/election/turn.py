"""What the steps of one review share: `Turn` has the time, deadlines and events; `Own` has the last pass's results."""

import math
from typing import NamedTuple

from ...election.moves import Move
from ..events import Event, Notice
from ..output import Wait


class Turn:
    """The time, deadlines and events of one review. The steps enter their deadlines here, and keep none."""

    def __init__(self, now: float) -> None:
        self.now = now
        self.deadlines: dict[Wait, float] = {}
        self.events: list[Event] = []

    def reached(self, at: float, wait: Wait) -> bool:
        """Return whether the time `at` has come. If not, schedule a review for then."""
        if self.now < at < math.inf:
            self.deadlines[wait] = min(at, self.deadlines.get(wait, at))
        return self.now >= at

    def review_again(self) -> None:
        self.deadlines[Wait.NEXT_REVIEW] = self.now

    def warn(self, message: str) -> None:
        self.events.append(Notice(message))


class Own(NamedTuple):
    """The results of the last pass that earlier steps need. When a pass changes them, another pass follows."""

    trial: int = 0  # this node's trial number while it is a new head whose service is not ready; otherwise 0
    overdue: bool = False  # This node's trial has run out of time.
    head: int | None = None  # the other node that this one uses as its head
    wanted: int | None = None  # the head that this node uses, or is moving to
    standby: bool | None = None  # whether this node is its head's standby; None while it has no session with a head
    cold: bool = True  # this node's group has just started or been reloaded
    move: Move | None = None  # a priced move that is due
    replacing: int | None = None  # The head that this node's priced move replaces, until it begins to leave.
