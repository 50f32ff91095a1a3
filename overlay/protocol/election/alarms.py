"""Warns the operator of trouble, once per condition, and tracks how long it lasts. The election never acts on this."""

import enum
import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from ...election.zones import BORDER_MS
from .. import timers
from ..output import Wait
from ..settings import FAILOVER_RANGE_S
from ..view import Other, View
from ..wire.announcement import Flag
from .queueing import LEAST_MS
from .seat import ClientSeat
from .standing import Peer, Standing
from .states import Role
from .succession import Succession
from .survey import Survey
from .turn import Turn

MAX_LOST = 64
DOUBT_S = FAILOVER_RANGE_S[1] + timers.ALARM_AFTER_S  # the time within which all links and sessions of a dead node end


class Trouble(enum.Enum):
    """Conditions that are normal for a while, and are reported as problems if they last."""

    UNSERVED = enum.auto()
    LOSSY_HEAD = enum.auto()
    LOSSY_CLIENTS = enum.auto()
    NO_BACKUP = enum.auto()
    LOAD_DELAY = enum.auto()


class Alarms:
    def __init__(self) -> None:
        self.name_conflicts: tuple[str, ...] = ()
        self.is_served = False  # Whether this node's traffic goes to a service that works.
        self.was_served = False  # Whether this node has been served at any time since it started.
        self.head_has_served = False  # Whether the present head has served this node since it was chosen.
        self._head: int | None = None
        self._failing_head: int | None = None
        self._troubled_since: Mapping[Trouble, float] = {}
        self._shared_since: dict[str, float] = {}
        self._horizon_noticed_at = self._headless_noticed_at = -math.inf
        self._at_horizon = False
        self._closed_head: int | None = None
        self._headless_since = math.inf
        self._in_view: Sequence[Other] = ()
        self._doubted: dict[int, float] = {}  # nodes in view that have lost a link and may be dead, and since when
        self._lost: dict[str, tuple[float, Other]] = {}  # by name, least recent first

    def lost(self, now: float) -> list[Other]:
        """The nodes that lately vanished without a goodbye, and have not come back."""
        return [other for at, other in self._lost.values() if now - at <= timers.MEMORY_S]

    def lasted_s(self, trouble: Trouble, now: float) -> float:
        return now - self._troubled_since.get(trouble, now)

    def review_group(
        self,
        survey: Survey,
        role: Role,
        succession: Succession,
        seat: ClientSeat,
        has_backup: bool,
        is_delayed: bool,
        turn: Turn,
    ) -> None:
        head, trial, settings = seat.head, succession.trial, survey.settings
        used = head.node_id if head else survey.view.node_id if role.serving else None
        self.is_served = head.serves if head else role.serving and succession.service.works
        self.was_served |= self.is_served
        self.head_has_served = self.is_served or (self.head_has_served and used == self._head)
        self._head = used
        self._review_failure(head, turn)
        starts = head.standing is Standing.STARTING if head else bool(trial and not trial.overdue)
        is_excused = settings.stopping or not role.has_decided or (starts and not self.was_served)
        route = survey.view.routes.get(head.node_id) if head else None
        troubles = {
            Trouble.UNSERVED: not (self.is_served or is_excused),
            Trouble.LOSSY_HEAD: seat.loses_packets,
            Trouble.LOSSY_CLIENTS: survey.clients_with(Flag.LOSSY_HEAD) > max(1, len(survey.clients) / 2),
            Trouble.NO_BACKUP: settings.warm_standby and self.is_served and not has_backup,
            Trouble.LOAD_DELAY: is_delayed or bool(route and route.held_ms >= LEAST_MS),
        }
        self._troubled_since = {each: self._troubled_since.get(each, turn.now) for each in Trouble if troubles[each]}

    def review(self, survey: Survey, headless: bool, turn: Turn) -> None:
        names = [survey.settings.name, *[a.name for _, _, a in survey.view.by_path]]
        distinct = set(names)
        self._review_names(names if len(distinct) < len(names) else [], turn)
        self._review_horizon(survey, turn)
        self._review_head(survey, headless and not survey.settings.stopping, turn)
        self._review_losses(distinct, survey.view, turn.now)

    def review_barrier(self, head: Peer | None, turn: Turn) -> None:
        if head and head.standing is Standing.CLOSED and head.node_id != self._closed_head:
            self._closed_head = head.node_id
            turn.warn(
                f"its head {head.name} is behind NAT or a firewall that lets no connection from here in, "
                "and no other node can serve it"
            )

    def _review_failure(self, head: Peer | None, turn: Turn) -> None:
        failing = head.node_id if head and head.standing is Standing.FAILING else None
        if head and failing not in (None, self._failing_head):
            turn.warn(f"the service of its head {head.name} fails the check")
        elif head and head.node_id == self._failing_head and head.serves:
            turn.warn(f"the service of its head {head.name} passes the check again")
        self._failing_head = failing

    def _review_names(self, names: list[str], turn: Turn) -> None:
        shared = [name for name, count in Counter(names).items() if count > 1]
        self._shared_since = since = {name: self._shared_since.get(name, turn.now) for name in shared}
        conflicts = tuple(sorted(n for n in since if turn.reached(since[n] + timers.ALARM_AFTER_S, Wait.ALARM)))
        for name in conflicts:
            if name not in self.name_conflicts:
                turn.warn(f"two live nodes are named {name!r}: give each its own name")
        self.name_conflicts = conflicts

    def _review_horizon(self, survey: Survey, turn: Turn) -> None:
        if survey.at_horizon and not self._at_horizon and turn.now - self._horizon_noticed_at > timers.MEMORY_S:
            self._horizon_noticed_at = turn.now
            turn.warn(
                f"needs to hear beyond {survey.need_ms:g} ms, but can hear no more nodes: lower opening costs"
                if survey.at_node_limit
                else f"needs to hear beyond its horizon, {survey.need_ms:g} ms: raise that, or lower opening costs"
            )
        self._at_horizon = survey.at_horizon

    def _review_head(self, survey: Survey, headless: bool, turn: Turn) -> None:
        self._headless_since = min(self._headless_since, turn.now) if headless and survey.view.direct else math.inf
        due = turn.reached(self._headless_since + timers.ALARM_AFTER_S, Wait.ALARM)
        if due and turn.now - self._headless_noticed_at > timers.MEMORY_S:
            self._headless_noticed_at = turn.now
            turn.warn(f"this node has no head: {why_headless(survey)}")

    def _review_losses(self, names: set[str], view: View, now: float) -> None:
        for name in self._lost.keys() & names:
            del self._lost[name]
        if view.unlinked or self._doubted:  # with no link lost, a node that left the view has only gone out of range
            for other in self._in_view:
                is_gone = other.announcement.name not in names and other.node_id not in view.departed
                if is_gone and (view.unlinked or other.node_id in self._doubted):
                    self._lost[other.announcement.name] = (now, other)
            self._review_doubts(view, now)
        while len(self._lost) > MAX_LOST:
            del self._lost[next(iter(self._lost))]
        self._in_view = view.by_path

    def _review_doubts(self, view: View, now: float) -> None:
        """Update `_doubted`: the nodes that have lost a link and may be dead, though they are still in view.

        A dead node can stay in view through a far link that fails later, or through its session with this node.

        A node stays doubted while it announces a link that the other end has dropped, since a live node soon drops its
        end too. It also stays doubted if it announces no links, as when it is known only through a session.
        """
        links: dict[int, Collection[int]] = {node: a.links for node, _, a in view.by_path}
        links[view.node_id] = view.doubtful_links.keys()
        self._doubted = {
            node: at
            for node, at in (self._doubted | dict.fromkeys(view.unlinked, now)).items()
            if node in links
            and now - at < DOUBT_S
            and (not links[node] or any(other in links and node not in links[other] for other in links[node]))
        }


def why_headless(survey: Survey) -> str:
    heads = [other for other in survey.view.by_path if other.announcement.serving]
    if any(head.open for head in survey.peers.heads):
        return "no head in reach has admitted it"
    if survey.peers.heads:
        return "every head in reach is full"
    if head := next((o for o in heads if survey.peers.penalty_ms(o.announcement) < BORDER_MS), None):
        return f"{head.announcement.name} is one, but cannot be reached directly; a firewall may be in the way"
    if heads:
        return f"zone {survey.settings.zone} has none, and it cannot or may not use those of other zones"
    if survey.band or any(survey.peers.candidates()):
        return "no node has taken the role yet"
    return "no node that may be one is in view"
