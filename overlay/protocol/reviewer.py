"""The review: one pass from the view to this node's role, its head and its announcement.

Anything that changes only schedules a review. Reviews are spaced out, so a burst costs one run of Dijkstra's
algorithm and one update on each link.
"""

import math
from random import Random

from ..election.invariant import SEPARATION, head_within
from ..election.profiles import PROFILES
from ..text import count
from . import timers
from .clients.attachment import Attachment
from .clients.distances import DirectDistances, Distances
from .clients.prober import Prober
from .clients.roster import Roster
from .clients.seats import Seats
from .drops import Drops
from .events import Event
from .linkstate.census import Census
from .linkstate.range import next_range_us
from .linkstate.router import Router
from .linkstate.view import View
from .membership.discovery import Discovery
from .membership.links import Links
from .roles.elector import Elector
from .roles.handover import Handover
from .roles.hold_down import HoldDown
from .roles.mover import Mover
from .roles.prices import dependants, own_prices
from .roles.standby import StandbyWatch
from .roles.states import HEADS, State
from .roles.survey import Survey, take_survey
from .settings import Settings
from .status.alarms import Alarms
from .transport.handshake import Handshakes
from .transport.sessions import Sessions
from .wire.announcement import Announcement, Flag, Load, Prices
from .wire.messages import CAPABILITIES, Purpose, Takeover
from .wire.outbox import Outbox


class Reviewer:
    def __init__(
        self,
        node_id: int,
        settings: Settings,
        outbox: Outbox,
        drops: Drops,
        census: Census,
        events: list[Event],
        rng: Random,
        now: float,
    ) -> None:
        self.settings = settings
        self.deadline = self._earliest_review_at = self._earliest_routine_at = now
        self._rerouting_until = -math.inf
        self.view = View(node_id, now)
        self.sessions = sessions = Sessions(outbox, events, rng)
        self.handshakes = handshakes = Handshakes(node_id, settings, outbox, rng, now)
        self.router = Router(self.view, self, census, sessions, drops, events)
        discovery = Discovery(rng, self._apart)
        self.links = Links(node_id, self.router, discovery, sessions, handshakes, lambda: len(self.view.held))
        self.prober = prober = Prober(outbox, handshakes, sessions.health, self._measured, rng, now)
        self.seats = Seats(sessions, handshakes, prober, self.wake, self._hurry, self._doubt)
        self.roster = Roster(sessions, self.wake, self._doubt, rng)
        handshakes.acceptors[Purpose.CLIENT] = self.roster.on_accept
        self.elector = Elector(node_id, settings, events, now)
        self.attachment = Attachment(self.view, self.elector, self.seats, prober)
        self.standby = StandbyWatch(node_id, self.attachment, self.seats, prober, sessions, outbox, self._hurry, rng)
        self.hold_down = HoldDown()
        self.handover = Handover(self.elector, self.hold_down, events)
        self.mover = Mover(node_id, self.elector, prober, now)
        self.alarms = Alarms(events)
        self.range_us = self.takeovers = 0
        self.clients: list[str] = []
        self._direct_distances = DirectDistances(prober, self.router)
        self._load: Load | None = None
        self._prices: Prices | None = None
        self.router.announcer.draft(self._announcement())
        self.survey = take_survey(self.view, Distances([], []), settings, settings.may_be_head, set(), set())
        self.configure(settings, now)

    @property
    def idle(self) -> bool:
        """It has nothing to tell, and all that it told has arrived."""
        return self.deadline == math.inf and self.sessions.idle and self.prober.idle

    @property
    def satisfied(self) -> bool:
        waiting = self.mover.busy or self.attachment.moving or self.attachment.deadline < math.inf
        return self.elector.satisfied and not waiting

    @property
    def capacity(self) -> int | None:
        return self.settings.max_clients if self.router.direct else None

    def configure(self, settings: Settings, now: float) -> None:
        before, self.settings = self.settings, settings
        self.elector.settings = self.handshakes.settings = settings
        if before.healthy and not settings.healthy:
            self.hold_down.strike(now, begin=False)
        elif settings.healthy and not before.healthy:
            self.hold_down.begin(now)
        elif before.drained and not settings.drained:
            self.hold_down.lift(now)
        if (settings.keys, settings.require_encryption) != (before.keys, before.require_encryption):
            self.sessions.rekey(settings.require_encryption, now)
        self.links.configure(settings, now)
        self.wake(now)
        if settings.max_clients != before.max_clients:
            self._hurry(now)  # until the review, the roster would admit by the old limit

    def review(self, now: float) -> None:
        router, elector = self.router, self.elector
        router.direct = self.settings.elects_directly(self.links.joined_by_others)
        news = router.refresh(self.settings, self._announcement, now)
        if news.unlinked and elector.has_decided and not router.direct:
            self._rerouting_until = now + timers.REROUTE_S
        survey = self.survey = self._take_survey(now)
        self._count_clients(survey)
        if self.standby.verdict:
            self._take_over(survey, now)
        calm_at = self._review_role(survey, now)
        keep_head = elector.awaits_view(now) and (not elector.has_decided or (router.linking and not router.direct))
        self.attachment.review(survey, keep_head or (router.direct and not elector.has_decided), now)
        self.handover.review(survey, len(self.clients), self.attachment.head is not None, now)
        self._review_prices(survey, now)
        self._count_clients(survey)  # again, since the role may have changed
        self.roster.name_standby(survey.others, router.direct and elector.state in HEADS)
        self.alarms.review(survey, self.settings, news, elector.has_decided and not self._has_head, now)

        router.publish(self._announcement(), now)
        assert router.announcer.published
        self.roster.publish(router.announcer.published, router.announcer.offer.sequence, self.settings, now)
        self._schedule(calm_at, now)
        self.standby.tick(now)  # last, since its verdict brings the next review forward

    # What the other parts call

    def wake(self, now: float) -> None:
        self.deadline = min(self.deadline, max(now + timers.GATHER_S, self._earliest_review_at))

    def wake_later(self, now: float) -> None:
        self.deadline = min(self.deadline, max(now + timers.GATHER_S, self._earliest_routine_at))

    def neighbour_changed(self, node_id: int, now: float) -> None:
        self.prober.recheck(node_id, now)
        if (contact := self.seats.contacts.get(node_id)) and contact.session:
            self.sessions.suspect(contact.session, now)
        self.wake_later(now)

    def hold_down_of(self, name: str) -> float:
        return self.attachment.failed_heads.hold_until(name)

    def on_hold_down(self, seconds: float, now: float) -> None:
        # To a head that kept its clients, it was the teller who went away.
        if not self.clients and not (self.elector.serving and self.survey.has_released_nodes):
            self.hold_down.extend(seconds, now)

    def _doubt(self, node_id: int, now: float) -> None:
        """A head or a client was lost. The link and the prober may not know yet."""
        if link := self.links.by_node.get(node_id):
            self.sessions.suspect(link, now)
        if (target := self.prober.targets.get(node_id)) and target.reachable:
            self.prober.recheck(node_id, now)

    def _measured(self, urgent: bool, now: float) -> None:
        (self.wake if urgent else self.wake_later)(now)

    def _hurry(self, now: float) -> None:
        self.deadline = now

    def _apart(self, node: int, rtt_s: float) -> bool:
        """Whether a member this near is missing from the view. The factor allows for the overlay's detours."""
        return node not in self.view.distance_us and 2 * rtt_s * 1e6 < self.view.frontier_us

    # The steps of a review

    @property
    def _has_head(self) -> bool:
        return self.elector.serving or self.attachment.head is not None

    def _take_survey(self, now: float) -> Survey:
        in_view, attachment = self.view.others(), self.attachment
        if self.router.direct:
            seat, head = attachment.seat, attachment.head
            standby = seat.standby.node if seat and seat.standby else None
            in_view = attachment.first_hand(in_view)
            distances = self._direct_distances.review(in_view, standby, head.node_id if head else None, now)
        else:
            self._direct_distances.clear()
            distances = Distances(in_view, in_view)
        seated = {node for node, contact in self.seats.contacts.items() if not contact.seat or contact.seat.admitted}
        refusing = {node for node, until in self.seats.refused_until.items() if until > now}
        eligible = self.settings.may_be_head and now >= self.hold_down.until
        return take_survey(self.view, distances, self.settings, eligible, seated, refusing)

    def _count_clients(self, survey: Survey) -> None:
        in_view, own = survey.distances.in_view, self.view.node
        by_path = self.roster.by_path(in_view, own) if self.elector.serving else []
        seats = math.inf if self.capacity is None else max(0, self.capacity - len(by_path))
        self.clients = self.roster.admit(self.elector.serving, self.elector.state in HEADS, seats) + by_path

    def _take_over(self, survey: Survey, now: float) -> None:
        assert self.standby.verdict
        elector, head = self.elector, self.standby.verdict[0].announcement
        takeover = Takeover.DECLINED
        cause = f"it was the standby of {head.name}, which fell silent with {count(head.clients, 'client')}"
        if not head_within(SEPARATION, elector.radius_ms or 0.0, survey.heads) and elector.take_role(
            survey, cause, now
        ):
            takeover = Takeover.READY if elector.state is State.HEAD else Takeover.STARTING
            self.takeovers += 1
        self.standby.tell_clients(takeover, survey.distances.in_view)

    def _review_role(self, survey: Survey, now: float) -> float:
        """Returns when the links around a starting node will count as calm."""
        elector, linking = self.elector, self.router.linking
        calm_at = -math.inf if elector.has_decided else self.view.reshaped_at + timers.STARTUP_CALM_S
        if self.links.discovery.searching and not elector.has_decided:
            calm_at = now + timers.STARTUP_CALM_S
            elector.postpone(calm_at + timers.STARTUP_CALM_S)
        elif elector.has_decided or not linking or not elector.awaits_view(now):
            # A new node asks to hear others only once it has its links, which spares it their early versions.
            need_ms = survey.range_needed_ms(self.range_us / 1000)
            self.range_us = next_range_us(self.range_us, need_ms, self.view, self.settings)
        if not elector.has_decided:
            in_flux = linking or now < calm_at or survey.distances.measuring
        else:  # in direct mode one link more or less changes no distance
            in_flux = linking and not (self.router.direct and len(self.view.distance_us) > 1)
        elector.slack_s = self.sessions.health.slack_s
        elector.review(survey, in_flux, len(self.clients), self.mover.replacing, now)
        if now < self.hold_down.until and elector.satisfied and not survey.has_candidates:
            self.hold_down.lift(now)  # a head that may fail again is better than none
            elector.deadline = now
        return calm_at

    def _review_prices(self, survey: Survey, now: float) -> None:
        elector, settings, own = self.elector, self.settings, self.view.node
        if not settings.makes_moves or survey.distances.weights:
            self._prices = None
        elif elector.satisfied and not self.attachment.moving:
            own_head, beta = own if elector.state in HEADS else None, PROFILES[settings.profile].beta
            self._prices = own_prices(survey, own_head, self.attachment.head, beta, self._prices)
        self._count_load(survey)
        quiet = elector.satisfied and not self.attachment.moving and self.attachment.deadline == math.inf
        self.mover.review(survey, self._announcement, quiet and self._prices is not None, now)
        self._count_load(survey)

    def _count_load(self, survey: Survey) -> None:
        self._load = None
        if self.elector.serving:
            needed_by = dependants(survey.distances.in_view, self.view.node) if self._prices else 0
            self._load = Load(len(self.clients), self.capacity, float(self.settings.opening_cost), needed_by)

    def _schedule(self, calm_at: float, now: float) -> None:
        gap_s = timers.REVIEW_GAP_S + timers.REVIEW_GAP_PER_NODE_S * len(self.view.held)
        self._earliest_review_at = now + gap_s + self.sessions.health.slack_s
        if now >= self._rerouting_until:
            gap_s = max(gap_s, timers.routine_gap_s(len(self.view.held)))
        self._earliest_routine_at = now + gap_s + self.sessions.health.slack_s
        parts = (self.elector, self.alarms, self.attachment, self.handover, self.mover)
        ahead = (at for at in (calm_at, self.hold_down.until, self.elector.sightings.reassert_at) if at > now)
        routine_at = max(self.router.deadline, self._earliest_routine_at)
        self.deadline = max(min(routine_at, *(part.deadline for part in parts), *ahead), self._earliest_review_at)

    def _announcement(self) -> Announcement:
        elector, settings, announcer, head = self.elector, self.settings, self.router.announcer, self.attachment.head
        flags = self.router.direct * Flag.DIRECT | settings.makes_moves * Flag.MOVES
        flags |= (settings.advertise is not None) * Flag.ADVERTISED | self.handover.flags(elector.state)
        flags |= (settings.may_be_head and not elector.eligible) * Flag.HELD_BACK
        return Announcement(
            name=settings.name,
            address=None if announcer.address is None else str(announcer.address),
            state=elector.wire_state,
            radius_ms=elector.radius_ms,
            exact_radius_ms=elector.exact_radius_ms,
            demand=float(settings.demand),
            range_us=self.range_us,
            links=self.router.listed_links(),
            meta=dict(settings.meta),
            http=announcer.http(settings),
            capabilities=CAPABILITIES,
            flags=flags,
            head=head.node_id if head else None,
            load=self._load,
            prices=self._prices,
            proposal=self.mover.proposal,
            addresses=announcer.other_addresses,
            departed=tuple(self.router.departed),
        )
