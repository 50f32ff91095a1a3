"""One review: a view goes in, and an output comes out.

The steps run in the order of `Election.review`. Each is handed the results of earlier ones, and holds no other step.
Where one reads a later step's result, that is from the previous review, and a change of it asks for another.
"""

import dataclasses
import math
from random import Random

from msgspec.structs import asdict, replace

from ...election.invariant import SEPARATION, head_within
from ...election.moves import Move, reason
from ...text import count
from ..memory import KeptElection, KeptTerms
from ..output import Output, Wait
from ..settings import Settings
from ..view import Other, View
from ..wire.announcement import Announcement, Flag, Load, Prices, Queue, State
from ..wire.messages import HeadDown, Takeover
from .alarms import Alarms
from .barriers import within_barriers
from .border import Border
from .candidacy import Candidacy
from .client import Client
from .mover import Mover
from .prices import DEAD_BAND, dependants, own_prices
from .queueing import Queueing
from .roster import Roster
from .states import HEADS, Candidate
from .survey import Survey, take_survey, zone_of
from .turn import Turn

DRIFT = 0.05  # a reload that changes a demand or a cost by less than this share is a drift, and no decision
REPORT_COPIES = 2  # a client that misses both finds out by itself


class Election:
    def __init__(self, node_id: int, settings: Settings, rng: Random, now: float) -> None:
        self.settings = self._announced = settings  # in the second, the demand ignores a drift
        self.survey = take_survey(View(node_id), settings, settings.may_be_head)
        self.candidacy = Candidacy(settings, now)
        self.client = Client(now)
        self.roster = Roster(rng)
        self.queueing = Queueing()
        self.alarms = Alarms()
        self.backup: Other | None = None
        self.satisfied = False  # the invariant holds here, and no change is under way
        self.takeovers = self.moves = 0
        self.yielding = False  # it hands over before a restart, since some node would not wait for it
        self._border = Border()
        self._mover = Mover(now)
        self._move: Move | None = None  # to make at the next review
        self._prices: Prices | None = None
        self._load_cost = float(settings.opening_cost)

    @property
    def ready(self) -> bool:
        """It is a head whose service runs, and that new traffic should go to."""
        return self.candidacy.state in (Candidate.HEAD, Candidate.LEAVING) and self.client.head is None

    def configure(self, settings: Settings, now: float) -> None:
        self.candidacy.configure(self.settings, settings, now)
        before, self.settings, self._announced = self._announced, settings, settings
        if settings.profile == "tuned" and not _differs(before.demand, settings.demand):
            self._announced = dataclasses.replace(settings, demand=before.demand)
        terms = [(s.demand, s.max_clients, s.moves, s.distance, zone_of(s)) for s in (before, self._announced)]
        if terms[0] != terms[1] or _differs(before.opening_cost, settings.opening_cost):
            self._mover.reloaded(now)

    def remember(self) -> KeptElection:
        return KeptElection(
            candidacy=self.candidacy.remember(),
            client=self.client.remember(),
            standby=self.roster.standby,
            queueing=self.queueing.remember(),
            cold_until=(self._mover.young_until, self._mover.reloaded_until),
            terms=KeptTerms(*(getattr(self._announced, name) for name in KeptTerms.__struct_fields__)),
        )

    def recall(self, kept: KeptElection, view: View, own: Announcement, now: float) -> None:
        """Settings that differ from those before the restart count as a reload."""
        self.candidacy.recall(kept.candidacy, now)
        self.client.recall(kept.client, view)
        self.queueing.recall(kept.queueing, own.queue)
        self.roster.standby, self._prices = kept.standby, own.prices
        self._mover.young_until, self._mover.reloaded_until = kept.cold_until
        self._announced = dataclasses.replace(self.settings, **asdict(kept.terms))
        self.configure(self.settings, now)

    def review(self, view: View, now: float) -> Output:
        candidacy, client, turn = self.candidacy, self.client, Turn(now)
        # Ignore the report of a failure if we may still have clients: the reporter was cut off, not us.
        if view.told_to_hold_s and not (self.roster.clients or (candidacy.serving and view.anonymous_clients)):
            candidacy.hold_down.extend(view.told_to_hold_s, now)

        view, dead, token, refused_reports = client.check_head(view, turn)
        unaided = self.settings.restarting and view.impatient_peers
        # It stays out until it has restarted, or it could be elected again before its peers have heard of that.
        self.yielding = unaided and (candidacy.serving or self.yielding) and self.survey.has_candidates
        eligible = self.settings.may_be_head and now >= candidacy.hold_down.until and not self.yielding
        view = within_barriers(view, eligible)
        survey = self.survey = take_survey(view, self._announced, eligible)
        reports = self._take_over(dead, token, survey, turn) if dead and token is not None else []
        self._make_move(survey, turn)
        starting, has_other_head = not candidacy.has_decided, client.head is not None
        # A new node asks to hear others only once it has its links, which spares it their early versions.
        listens = not starting or not (view.searching or (view.linking and candidacy.awaits_view))
        candidacy.review(survey, has_other_head, self._mover.replacing, turn)
        self._step_in(survey, turn)

        if candidacy.has_decided:
            keep_lost_head = candidacy.awaits_view and view.linking and not view.direct
        else:
            keep_lost_head = candidacy.awaits_view or view.direct
        choices = survey.with_heads(self._border.heads_beyond(survey, client.head, candidacy.state, turn))
        client.choose_head(choices, candidacy.state, candidacy.entered_at, keep_lost_head, turn)
        client.review_recent_head(survey, not candidacy.has_decided)
        if candidacy.serving and has_other_head != (client.head is not None):
            turn.review_again()
        head = self.settings.name if candidacy.serving else client.head.announcement.name if client.head else None
        holds = client.failed_heads.review(view, head, now)
        answers, first_answer = self.roster.review(survey, candidacy.state, turn)
        checks = client.plan_checks(choices, candidacy.rivals, turn)
        candidacy.keep_warm(client.is_standby(view) if client.seated else None, client.head, survey, turn)
        self.alarms.review(survey, candidacy.has_decided and head is None, turn)
        self.alarms.review_barrier(view, client.head, turn)

        cold = self._mover.is_cold(client.head if candidacy.satisfied else None, turn)
        queue = None
        if self.settings.profile == "tuned":
            queue = self.queueing.review(view, candidacy.serving, len(self.roster.clients), client.head, turn)
        own = self._announcement(survey, cold, queue)
        standby = self.roster.standby if candidacy.serving else client.standby
        self.backup = Other(view.node_id, 0.0, own) if candidacy.warm else client.backup(choices, standby)
        quiet = candidacy.satisfied and not client.moving and Wait.CHOICE not in turn.deadlines
        self._move = self._mover.review(survey, own, quiet and own.prices is not None, cold, turn)
        if self._move:
            turn.review_again()
        self.satisfied = quiet and not self._move and Wait.MOVE not in turn.deadlines
        return Output(
            announcement=replace(own, proposal=self._mover.proposal),
            need_ms=survey.range_needed_ms if listens else None,
            urgent=survey.urgent | client.contacts.keys(),
            contacts=client.contacts,
            checks=checks | ({view.node_id: check} if (check := candidacy.service.check) else {}),
            answers=answers,
            first_answer=first_answer,
            holds=holds,
            lost=[dead.node_id] if dead else [],
            reports=reports,
            refused_reports=refused_reports,
            events=turn.events,
            deadlines=turn.deadlines,
        )

    def _take_over(self, head: Other, token: int, survey: Survey, turn: Turn) -> list[tuple[int, HeadDown]]:
        """As the standby of a dead head. Returns the news for that head's other clients."""
        a, takeover = head.announcement, Takeover.DECLINED
        cause = f"it was the standby of {a.name}, which fell silent with {count(a.clients, 'client')}"
        crowded = head_within(SEPARATION, self.candidacy.radius_ms or 0.0, survey.heads)
        if not crowded and self.candidacy.take_role(survey, cause, turn):
            takeover = Takeover.READY if self.candidacy.state is Candidate.HEAD else Takeover.STARTING
            self.takeovers += 1
        clients = [node for node, _, other in survey.view.by_path if other.head == head.node_id]
        return [(node, HeadDown(token, takeover)) for node in clients] * REPORT_COPIES

    def _step_in(self, survey: Survey, turn: Turn) -> None:
        """A standby need not claim the role when its head's service fails, nor a warm one when its head leaves."""
        candidacy, head = self.candidacy, self.client.head
        if not head or candidacy.state not in (Candidate.WAITING, Candidate.CLAIMING):
            return
        a = next((a for node, _, a in survey.serving if node == head.node_id), None)
        if a and a.seeks_successor and self.client.is_standby(survey.view):
            candidacy.service.doubt()  # check ours again: what broke the head's service may have broken it too
            self.takeovers += candidacy.take_role(survey, f"it was the standby of {a.name}, whose service failed", turn)
        elif a and a.flags & Flag.LEAVING and candidacy.warm:
            candidacy.take_role(survey, f"it was the warm standby of {a.name}, which is handing over", turn)

    def _make_move(self, survey: Survey, turn: Turn) -> None:
        if move := self._move:
            self.moves += 1
            if move.kind == "close":
                self.candidacy.step_down(reason(move, self.settings.name), turn)
            else:
                self.candidacy.take_role(survey, reason(move, self.settings.name), turn)

    def _handing_over(self, survey: Survey) -> bool:
        """Here or nearby. A hand-over has a time limit, which a pause of a client or a successor would use up.

        Beside older daemons only its own counts. Heads then hand over to restart, and could wait for each other.
        """
        nearby = not survey.view.impatient_peers and any(a.flags & Flag.LEAVING for _, _, a in survey.serving)
        return nearby or self.candidacy.state is Candidate.LEAVING

    def _announcement(self, survey: Survey, cold: bool, queue: Queue | None) -> Announcement:
        settings, candidacy, head, load = survey.settings, self.candidacy, self.client.head, None
        if not settings.makes_moves:
            self._prices = None
        elif candidacy.satisfied and not self.client.moving:
            self._prices = own_prices(survey, candidacy.state in HEADS, head, self._prices)
        if candidacy.serving:
            needed_by = dependants(survey.view) if self._prices else 0
            if not math.isclose(self._load_cost, settings.opening_cost, rel_tol=DEAD_BAND):
                self._load_cost = float(settings.opening_cost)
            load = Load(len(self.roster.clients), survey.capacity, self._load_cost, needed_by)
        flags = candidacy.flags | (settings.may_be_head and survey.band is None) * Flag.HELD_BACK
        if settings.restarting and not self._handing_over(survey):
            flags |= Flag.RESTARTING
        if settings.makes_moves:
            flags |= Flag.MOVES | (cold and candidacy.serving) * Flag.COLD
        return replace(
            first_announcement(settings),
            state=candidacy.wire_state,
            radius_ms=candidacy.radius_ms,
            exact_radius_ms=candidacy.exact_radius_ms,
            flags=flags,
            head=head.node_id if head else None,
            load=load,
            prices=self._prices,
            queue=queue,
        )


def first_announcement(settings: Settings) -> Announcement:
    """What a node says before it knows anything."""
    demand, meta = float(settings.demand), dict(settings.meta)
    return Announcement(
        settings.name, None, State.CLIENT, None, None, demand, 0, {}, meta, None, zone=zone_of(settings)
    )


def _differs(before: float, after: float) -> bool:
    return not math.isclose(before, after, rel_tol=DRIFT)
