"""A head's clients: who is admitted, who is the standby, and whom the standby asks before it takes over (witnesses)."""

import math
from random import Random

from ...election.zones import differ
from .. import timers
from ..output import SeatAnswer, Wait
from ..settings import MAX_CLIENTS
from ..wire.announcement import Flag
from ..wire.payloads import MAX_WITNESSES, Standby
from .states import HEADS, SERVING, Candidate
from .survey import Survey
from .turn import Turn

CLEARLY_BETTER = 0.8  # A client replaces the standby only if its exact radius is below this share of the standby's.


class Roster:
    def __init__(self, rng: Random) -> None:
        self.clients: list[str] = []
        self.standby: Standby | None = None
        self._rng = rng
        self._witnesses: tuple[int, ...] = ()
        self._moving_on: dict[int, float] = {}  # clients over the limit, and when they will be turned away

    def review(self, survey: Survey, role: Candidate, turn: Turn) -> tuple[dict[int, SeatAnswer], SeatAnswer | None]:
        """Decide which callers to admit as clients.

        Return the answer for each caller, and the answer for any new caller before the next review (None makes it
        wait).
        """
        view, callers, failover_s = survey.view, survey.view.callers, survey.settings.failover_s
        seated = [node for node, caller in callers.items() if caller.admitted]
        asking = [node for node, caller in callers.items() if caller.admitted is None]
        by_path = survey.clients[len(seated) :] if role in SERVING else []
        seats = math.inf if survey.capacity is None else max(0, survey.capacity - len(by_path))
        limit = int(min(seats, MAX_CLIENTS if role in HEADS else len(seated) if role in SERVING else 0))
        surplus = []
        if asking or len(seated) > limit:  # admitted clients keep their places; then the nearest callers come first
            seated.sort(key=lambda node: (node in self._moving_on, callers[node].rtt_s))
            surplus = seated[limit:] if role in SERVING else []
            seated = (seated + sorted(asking, key=lambda node: callers[node].rtt_s))[:limit]
        ends_at = turn.now + survey.settings.drain_timeout_s
        until = {node: self._moving_on.get(node, ends_at) for node in surplus}
        self._moving_on = {node: at for node, at in until.items() if not turn.reached(at, Wait.EVICTION)}
        self.clients = [callers[node].name for node in (*seated, *self._moving_on)] + by_path
        self._name_standby(survey, set(seated) if view.direct and role in HEADS else set())

        interval_s = timers.POLL_INTERVAL_S + timers.POLL_SLACK_S
        patience_s = max(timers.DEAD_INTERVAL_S, failover_s)
        yes = SeatAnswer(True, round(1000 * failover_s), self.standby, (), interval_s, patience_s)
        answers = dict.fromkeys(callers, yes._replace(admitted=False)) | dict.fromkeys(seated, yes)
        answers |= dict.fromkeys(self._moving_on, yes._replace(move_on=True))
        if self.standby:
            beat_s = min(failover_s / timers.BEATS_PER_FAILOVER, interval_s)
            answers[self.standby.node] = yes._replace(witnesses=self._witnesses, interval_s=beat_s)
        # With no client limit, admit new callers without a review, since reviews are slow in the rush after a failover.
        return answers, yes if role in HEADS and seats == math.inf else None

    def _name_standby(self, survey: Survey, admitted: set[int]) -> None:
        """Choose the standby and its witnesses.

        The standby is the client with the smallest exact radius, which has the most demand near it for its cost.

        Two preferences come ahead of the radius: first a client that has not failed, then one in another zone, which
        survives the loss of this zone. For the same reason, witnesses outside the zones of the head and the standby are
        preferred.
        """
        if not admitted:
            self.standby = None
            self._witnesses = ()
            return
        seated = [other for other in survey.peers.reachable if other.node_id in admitted]
        fit = [(n, a) for n, _, a in seated if a.radius_ms and not a.serving and n not in survey.peers.shut_out]
        first_in_line = min((a.service_facts.place for _, a in fit), default=0)
        fit = [(node, a) for node, a in fit if a.service_facts.place == first_in_line or a.flags & Flag.WARM]
        rank = {node: a.exact_radius_ms for node, a in fit if a.exact_radius_ms is not None}
        # Prefer a client whose service already runs, so that no second service has to start.
        warm = {node for node, a in fit if a.flags & Flag.WARM}
        zones = {node: a.zone_name for node, _, a in seated}
        away = {node for node, zone in zones.items() if differ(zone, survey.settings.zone)}
        rank = {node: rank[node] for node in rank.keys() & away} or rank
        best = min(rank, key=lambda node: (node not in warm, rank[node], node), default=None)
        if best is None:
            self.standby = None
        elif not self.standby or rank[best] < CLEARLY_BETTER * rank.get(self.standby.node, math.inf):
            self.standby = Standby(best, survey.view.callers[best].name, self._rng.getrandbits(63))
        able = [node for node, _, _ in seated if self.standby and node != self.standby.node]
        kept = [node for node in self._witnesses if node in able]
        its_zone = zones.get(self.standby.node) if self.standby else None
        ranked = sorted(dict.fromkeys(kept + able), key=lambda node: (node not in away, zones[node] == its_zone))
        self._witnesses = tuple(ranked[:MAX_WITNESSES])
