"""Decides when to make a priced move, which is a change of heads that lowers the total cost.

While nothing nearby is changing, a node looks for a move, waits for the saving to last, and announces a proposal. It
then makes the move, unless another node proposes a greater saving.
"""

import math
from collections.abc import Callable

from ...election.moves import MARGIN, Move
from .. import timers
from ..output import Wait
from ..view import Other
from ..wire.announcement import Announcement, Flag, Proposal, State
from .placement import claim_hold_s
from .prices import plan_move
from .standing import Peer
from .survey import Survey
from .turn import Turn

SAME_SAVING = 0.25  # A saving that changes by more than this share counts as new, and its wait starts again.


class _Patience:
    """How long a saving must last to justify moving a head, which loses that head's warm cache.

    A saving of a whole opening cost must last 2 s, half of one 16 s, a fifth 4 minutes and a tenth half an hour. If the
    saving changes during the wait, the progress so far is kept, and the wait goes on at the new rate.
    """

    def __init__(self) -> None:
        self._credit = self._rate = self._at = 0.0

    def ends_at(self, share: float, now: float) -> float:
        """Return when the wait will end. `share` is the present saving divided by the opening cost, or 0 for none."""
        self._credit = self._credit + self._rate * (now - self._at) if share else 0.0
        self._rate = min(share, 1.0) ** 3 / timers.WARM_WAIT_S
        self._at = now
        return now + (1 - self._credit) / self._rate if share else math.inf


class Mover:
    def __init__(self, now: float) -> None:
        self.proposal: Proposal | None = None
        self.replacing: int | None = None  # The head that this node's move replaces, until that head begins to leave.
        self.young_until = now + timers.COLD_START_S
        self.reloaded_until = -math.inf
        self._patience = _Patience()
        self._price_at = now
        self._move: Move | None = None
        self._since = now  # when the present stage began: the move's wait, the proposal, or the replacing

    def reloaded(self, now: float) -> None:
        self.reloaded_until = now + timers.COLD_START_S

    def is_cold(self, head: Peer | None, at_rest: bool, turn: Turn) -> bool:
        """Whether this node's group has just started or been reloaded. Joining a long-running group does not count."""
        if at_rest and head and not head.announcement.flags & Flag.COLD:
            self.young_until = -math.inf
        cold_here = not turn.reached(max(self.young_until, self.reloaded_until), Wait.WARM_HEAD)
        return cold_here or bool(head and head.announcement.flags & Flag.COLD)

    def review(
        self, survey: Survey, own: Announcement, quiet: bool, cold: bool, is_held: Callable[[], bool], turn: Turn
    ) -> Move | None:
        """The move to make now, if any. `quiet` says that nothing is changing in this node.

        `is_held` is called only when a move is worth making, since calling it schedules a review for the hold's end.
        """
        if self.replacing is not None and self._still_replacing(survey, own, turn):
            return None
        view, now = survey.view, turn.now
        near = [other for other in view.by_path if other.distance_ms <= survey.need_ms] if quiet else []
        if not quiet or not _all_quiet(near, view.direct) or self._outbid(near, view.node_id):
            self._move = self.proposal = None
            return None
        hold_s = claim_hold_s(min(near[-1].distance_ms, survey.reach_ms) if near else 0.0, len(near))
        price_at = min(self._price_at, self._due_at(survey, hold_s, len(near)))
        if not turn.reached(price_at, Wait.MOVE if self._move or cold else Wait.WARM_HEAD):
            return None
        self._price_at = now + timers.PRICE_GAP_S + timers.routine_gap_s(len(near))
        before = self._move
        move = plan_move(survey, own)
        cost = survey.settings.opening_cost
        worthwhile_at = self._patience.ends_at(0.0 if move is None else move.saving / cost if cost else 1.0, now)
        if move is None or not (cold or turn.reached(worthwhile_at - timers.GATHER_S, Wait.WARM_HEAD)) or is_held():
            self._move = self.proposal = None
            return None
        if (
            not before
            or before.replaced != move.replaced
            or abs(move.saving - before.saving) > SAME_SAVING * move.saving
        ):
            self._move = move
            self._since = now
            self.proposal = None
        if not turn.reached(self._due_at(survey, hold_s, len(near)), Wait.MOVE):
            return None
        replaced = move.replaced if isinstance(move.replaced, int) else None
        if self.proposal is None:
            self.proposal = Proposal(move.saving, replaced, move.clients)
            self._since = now
            turn.reached(now + hold_s, Wait.MOVE)
            return None
        self._move = None
        self._since = now
        self.proposal, self.replacing = (self.proposal, replaced) if move.kind == "replace" else (None, None)
        return move

    def _due_at(self, survey: Survey, hold_s: float, near: int) -> float:
        """When to propose the move, or to make the one that is proposed."""
        if self._move is None or self.proposal:
            return self._since + hold_s if self._move else math.inf
        wait_s = timers.MOVE_WAIT_S + hold_s + timers.flood_s(near)
        least = MARGIN * survey.settings.opening_cost
        return self._since + wait_s + timers.MOVE_SPREAD_S * math.sqrt(least / self._move.saving)

    def _still_replacing(self, survey: Survey, own: Announcement, turn: Turn) -> bool:
        """Whether the replaced head has yet to leave. Until it does, the proposal stays announced to tell it to go."""
        if not own.ready:
            self._since = turn.now
        stays = any(h.node_id == self.replacing and h.announcement.state is State.HEAD for h in survey.peers.heads)
        if own.state is State.HEAD and stays and not turn.reached(self._since + timers.MOVE_LIMIT_S, Wait.MOVE):
            return True
        self.proposal = self.replacing = None
        return False

    def _outbid(self, near: list[Other], own_id: int) -> bool:
        """Whether a nearby node proposes a greater saving than this node, or is already replacing a head."""
        own = (self.proposal.saving, own_id) if self.proposal else (-math.inf, 0)
        return any(
            a.proposal and ((a.proposal.saving, node) > own or (a.proposal.replaced not in (None, node) and a.serving))
            for node, _, a in near
        )


def _all_quiet(near: list[Other], direct: bool) -> bool:
    """Whether no nearby node is changing role, and all of them price moves by the same kind of distance.

    A node that used another kind of distance could undo a move.
    """
    kind = Flag.MOVES | Flag.DIRECT if direct else Flag.MOVES
    watched = Flag.MOVES | Flag.DIRECT | Flag.UNREADY | Flag.LEAVING | Flag.OVERDUE
    return all(a.prices and a.flags & watched == kind and a.state is not State.CLAIMING for _, _, a in near)
