"""When to send a hello, and when to give a session up.

A session works while the peer's hellos arrive and echo ours. After one is missed the peer is suspected: hellos go out
rapidly, and the session is down only if none is answered. A new session also sends rapid hellos, until its round trip
is measured.
"""

import math

from ... import timers

HELLOS_IN_FLIGHT = 10  # The most hellos under way at once to a suspected peer on a long route.
WEIGHT = 0.1  # The weight of each new sample in the running mean of how long datagrams wait for the CPU.
# `LocalHealth.slack_s` is this many times the mean wait for the CPU. A round trip includes a wait at each end, and some
# waits are several times the mean.
SLACK_FACTOR = 6.0


class LocalHealth:
    """How long this node has lately waited for a processor.

    A node that is short of CPU must not make more work. So it sends and reviews less often, and does not take its own
    delay for a longer round trip.
    """

    def __init__(self) -> None:
        self.slack_s = 0.0  # Extra time to add to every short timeout, to allow for waits for the CPU.
        self._added_at = 0.0

    @property
    def pause_s(self) -> float:
        """The extra pause between datagrams that are sent in a row: a little more than one wait for the CPU."""
        return self.slack_s / 4

    def add(self, waited_s: float, now: float) -> None:
        weight = WEIGHT
        wanted_s = SLACK_FACTOR * waited_s
        # Let the slack decay with time, not only per datagram. Otherwise a node that receives few datagrams would
        # remember one stall for a minute.
        if wanted_s < self.slack_s:
            weight = max(WEIGHT, 1 - 0.5 ** ((now - self._added_at) / timers.SLACK_HALF_LIFE_S))
        self.slack_s += weight * (wanted_s - self.slack_s)
        self._added_at = now


class Liveness:
    def __init__(self, now: float, rtt_s: float, health: LocalHealth, phase: float) -> None:
        self.rtt_s = rtt_s  # the slowest of the recent round trips
        self.deadline = now
        self.suspected_since: float | None = now
        self.heard_at = now
        self.dead_interval_s = timers.DEAD_INTERVAL_S
        self.polls = False  # If True, every hello asks for an answer, which reveals a one-way fault sooner.
        self.excused = False  # True while the peer is restarting, and so must not be suspected.
        self._health = health
        self._phase = phase
        self._interval_s = timers.HELLO_INTERVAL_S
        self._suspect_at = now
        self._echoed_at = now  # when we sent the latest hello that came back
        self._hello_at = now + phase * timers.HELLO_INTERVAL_S
        self._ask_at = now

    def pace(self, interval_s: float, now: float) -> None:
        """Set the hello interval. A shorter one applies at once, a longer one after the next hello has announced it."""
        self._interval_s = interval_s
        self._hello_at = min(self._hello_at, now + interval_s)
        self._schedule()

    def hurry(self, now: float) -> None:
        """Send the next hello early, for one more sample of the loss."""
        self._hello_at = min(self._hello_at, now + timers.DOUBT_INTERVAL_S)
        self._schedule()

    def announce_next(self, now: float) -> float | None:
        """Plan the hello after the one being sent. Returns the time until then, or None for the usual interval."""
        if self._interval_s == timers.HELLO_INTERVAL_S:
            return None
        # Shorten the first long interval by a random share. If links that slow down together sent their hellos in step,
        # a dead node would go unnoticed for a whole interval.
        share = 1.0 if self._interval_s < 2 * timers.HELLO_INTERVAL_S else 0.25 + 0.75 * self._phase
        self._hello_at = now + share * self._interval_s
        self._phase = 1.0
        self._schedule()
        return self._hello_at - now

    def heard(self, echoed_at: float, next_s: float, measured: bool, now: float) -> None:
        """Handle a hello that echoes the one we sent at `echoed_at`, and promises the next within `next_s`."""
        fresh = echoed_at > self._echoed_at
        self._echoed_at = max(self._echoed_at, echoed_at)
        self.heard_at = now
        if measured:
            echo_late_s = timers.HELLO_LATE_S if self.polls else next_s + timers.ECHO_LATE_S
            echo_due_at = self._echoed_at + self._interval_s + self.rtt_s + echo_late_s
            self._suspect_at = min(now + next_s + timers.HELLO_LATE_S, echo_due_at) + self._health.slack_s
        if self._suspect_at > now:
            self.suspected_since = None
        elif fresh:
            self.suspected_since = now
        self._schedule()

    def suspect(self, now: float) -> None:
        """Suspect the peer now, without waiting for its next hello to be late."""
        if self.suspected_since is None:
            self.suspected_since = self._ask_at = self._suspect_at = now
            self._schedule()

    def excuse(self, excused: bool, now: float) -> None:
        """Begin or end the time in which a restarting peer may be silent. When it ends, the peer must answer anew."""
        self.excused = excused
        self.heard_at = now
        self.suspected_since = None
        self.suspect(now)

    def on_local_stall(self, now: float) -> None:
        """Restart the timeouts after this node has stalled, since the silence so far is not the peer's fault."""
        self.heard_at = now
        if self.suspected_since is not None:
            self.suspected_since = now

    def overdue_s(self, now: float) -> float:
        """How long a suspected peer's answer is overdue. Negative if it may yet come, or if there is no suspicion."""
        if self.suspected_since is None:
            return -math.inf
        return now - self.suspected_since - 2 * (self.rtt_s + self._health.slack_s)

    def expired(self, loss: float, now: float) -> bool:
        return self.overdue_s(now) >= self.dead_interval_s * timers.stretch_for_loss(loss)

    def hello_due(self, now: float) -> bool:
        due = now >= self._hello_at
        if due:
            self._hello_at = now + self._interval_s
        if now >= self._suspect_at:
            self.suspect(now)
        if self.suspected_since is not None and now >= self._ask_at:
            self._ask_at = now + timers.SUSPECT_INTERVAL_S + self.rtt_s / HELLOS_IN_FLIGHT + self._health.pause_s
            due = True
        self._schedule()
        return due

    def _schedule(self) -> None:
        if self.excused:
            self.suspected_since = None
            self._suspect_at = math.inf
        self.deadline = min(self._hello_at, self._suspect_at if self.suspected_since is None else self._ask_at)
