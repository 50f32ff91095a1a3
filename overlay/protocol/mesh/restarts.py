"""The grace period of a node that announces a restart in place. Until it ends, the node's silence is no fault."""

import math
from collections.abc import Iterable

from .. import timers
from ..view import Other
from ..wire.announcement import Announcement, Flag
from .agenda import Agenda, Timer, Urgency
from .direct.prober import Prober
from .transport.sessions import Sessions


class Restarts:
    def __init__(self, sessions: Sessions, prober: Prober, agenda: Agenda) -> None:
        self._sessions = sessions
        self._prober = prober
        self._agenda = agenda
        # By node: when its grace ends. An entry stays while the node announces a restart.
        self._graces: dict[int, float] = {}
        self._own_since = math.inf
        self._sent_before: dict[int, int] = {}  # by session: the payloads sent before this node announced its restart

    def review(self, others: Iterable[Other], now: float) -> None:
        before, self._graces = self._graces, {}
        for node, _, announcement in others:
            if announcement.flags & Flag.RESTARTING:
                self._graces[node] = before.get(node, now + timers.RESTART_GRACE_S)
            elif node in before:
                self._note_release(node, announcement.capabilities)
        if before or self._graces:
            self.tick(now)

    def tick(self, now: float) -> None:
        self._agenda.clear(Timer.GRACE)
        excused = {node for node, at in self._graces.items() if not self._agenda.reached(at, Timer.GRACE, now)}
        if excused != (before := self._sessions.excused):
            self._sessions.excuse(excused, now)
            for node in sorted(before - excused):
                self._prober.recheck(node, now)
            self._agenda.review(Urgency.SOON)

    def published(self, own: Announcement, now: float) -> None:
        if not own.flags & Flag.RESTARTING:
            self._own_since = math.inf
        elif self._own_since == math.inf:
            self._own_since = now
            self._sent_before = {key: session.channel.sent for key, session in self._sessions.by_id.items()}

    def all_told(self, now: float) -> bool:
        """Whether every peer has acknowledged this node's restart notice, or `RESTART_NOTICE_S` has passed."""
        if not self._own_since <= now < self._own_since + timers.RESTART_NOTICE_S:
            return now >= self._own_since
        # A busy channel sends the notice in its next payload. That payload is acknowledged once a second one is sent.
        channels = ((session.channel, self._sent_before.get(key, 0)) for key, session in self._sessions.by_id.items())
        return all(channel.idle or channel.sent >= before + 2 for channel, before in channels)

    def _note_release(self, node: int, capabilities: int) -> None:
        """Update the capabilities of a node that has restarted, since it may now run another release."""
        for session in self._sessions.by_id.values():
            if session.node == node:
                session.capabilities = capabilities
        if target := self._prober.targets.get(node):
            target.capabilities = capabilities
