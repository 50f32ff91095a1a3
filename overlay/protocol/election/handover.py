"""How a head gives up the role: it waits for its clients to move, and the remaining head then reruns its own hook."""

import math
from collections.abc import Set

from .. import timers
from ..events import CountConnections
from ..output import Wait
from ..settings import Settings
from .service import LocalService
from .standing import Standing
from .survey import Survey
from .turn import Turn

# A hand-over ends with a "last call", in which clients must move at once. The last call lasts `LINGER_S`, but at most
# this share of the hand-over's time limit.
LAST_CALL_SHARE = 0.25


class Usage:
    """Tracks how long this node's service has been unused, and how many connections to it are still open."""

    def __init__(self) -> None:
        self.no_clients_since = -math.inf
        self.unused_since = -math.inf  # Since when neither a client nor this node has used the service.
        self.connections = 0  # The open connections at the latest count.
        self._counted_at = -math.inf
        self._is_counting = False

    def review(self, survey: Survey, uses_itself: bool, now: float) -> None:
        self.no_clients_since = math.inf if survey.clients else min(self.no_clients_since, now)
        self.unused_since = math.inf if survey.clients or uses_itself else min(self.unused_since, now)

    def note_count(self, connections: int, now: float) -> None:
        self.connections = connections
        self._counted_at = now
        self._is_counting = False

    def has_drained(self, since: float, settings: Settings, turn: Turn) -> bool:
        """Whether the last connection has ended, or the drain timeout has passed, counted from `since`."""
        if not settings.counts_connections:
            self.connections = 0
            return True
        is_stale = turn.reached(self._counted_at + timers.RECOUNT_CONNECTIONS_S, Wait.HAND_OVER)
        if is_stale and not self._is_counting:
            self._is_counting = True
            turn.events.append(CountConnections())
        return not (is_stale or self.connections) or turn.reached(since + settings.drain_timeout_s, Wait.HAND_OVER)


class Leaving:
    """One hand-over: the time that a node spends in the state `leaving`."""

    def __init__(self, usage: Usage, now: float) -> None:
        self.last_call = False
        self._since = now
        self._was_chosen = False
        self._usage = usage
        self._had_no_clients = now >= usage.no_clients_since + timers.LINGER_S

    def end(self, survey: Survey, service: LocalService, turn: Turn) -> str | None:
        """Return the reason why the hand-over has ended, or None if it goes on."""
        settings = survey.settings
        # A node that may still be a head is leaving by election or in a safe drain, so a successor works already.
        chosen = survey.band is not None
        if self._was_chosen and not chosen:
            # The operator has drained or stopped this node during the hand-over, so the drain timeout starts now.
            self._since = turn.now
        self._was_chosen = chosen
        # A chosen hand-over is not urgent, so start the drain timeout only when the last client has left.
        counted_from = max(self._since, self._usage.unused_since) if chosen else self._since
        has_drained = self._usage.has_drained(counted_from, settings, turn)
        if not settings.healthy or (service.refuses and not chosen):
            return "its service is failing, so there is nothing to wait for"
        limit_s = max(settings.drain_timeout_s, timers.CHOSEN_HAND_OVER_S) if chosen else settings.drain_timeout_s
        ends_at = self._since + limit_s
        self.last_call = turn.reached(ends_at - min(timers.LINGER_S, LAST_CALL_SHARE * limit_s), Wait.HAND_OVER)
        if why := self._no_more_requests(survey, service, chosen, turn):
            return why if has_drained else None
        if turn.reached(ends_at, Wait.HAND_OVER):
            if survey.clients and limit_s:
                turn.warn(f"the hand-over timed out, and {len(survey.clients)} of its clients have not moved")
            return "the hand-over timed out"
        return None

    def _no_more_requests(self, survey: Survey, service: LocalService, chosen: bool, turn: Turn) -> str | None:
        """The reason to stop waiting for clients to move, or None to go on waiting."""
        peers = survey.peers
        clients = len(survey.clients)
        self._had_no_clients = self._had_no_clients and not clients and not survey.view.anonymous_clients
        if survey.settings.stopping and self._had_no_clients:
            return "it has no clients"
        unused_since = self._usage.unused_since
        if not chosen and survey.complete and not survey.has_successors:
            has_seat = any(head.open for head in peers.heads)
            if clients or not (has_seat or peers.abroad):
                return "no other node can take over"
            if not has_seat:  # its clients may have just left for a zone that this node may not use
                unused_since = max(self._usage.no_clients_since, self._since)
        # Give requests in flight as long to finish as a service check gets.
        linger_s = timers.LINGER_S if service.refuses else max(timers.LINGER_S, service.habits.patience_s)
        return "its clients have left" if turn.reached(unused_since + linger_s, Wait.HAND_OVER) else None


class Losers:
    """Watches for rival heads that step down, since their hooks may undo what this head's hook did.

    A hook may take or release a floating address or a DNS record. So the remaining head runs its own hook again, a
    moment after each rival has run its hook.
    """

    def __init__(self, survey: Survey) -> None:
        self.answer_at = math.inf
        # The heads that this node replaces. A hook is expected to cope with their leaving, so that causes no rerun.
        self._predecessors = {head.node_id for head in survey.peers.heads if not head.trial}
        self._watched: set[int] = set()

    def review(self, survey: Survey, rivals: Set[int], slow_to_start: bool, now: float) -> None:
        heads, own = survey.peers.heads, survey.view.node_id
        serving = {head.node_id for head in heads}
        if (gone := self._watched - serving) and any(other.node_id in gone for other in survey.peers.reachable):
            self.answer_at = now + timers.REASSERT_S
        self._predecessors &= serving
        if slow_to_start:  # a failing predecessor has rerun its hook meanwhile, so treat it as a rival
            self._predecessors -= {head.node_id for head in heads if head.standing is Standing.FAILING}
        self._watched.update(rivals)
        self._watched.update(h.node_id for h in heads if h.announcement.head == own or (h.trial and survey.is_near(h)))
        self._watched &= serving - self._predecessors
