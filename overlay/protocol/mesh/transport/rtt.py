"""Filters the round-trip samples of one route: it ignores spikes, follows lasting shifts, and changes seldom.

Queues only ever add delay, so the estimate is a low sample of the window. It rises when every sample has lain clearly
above it for `RISE_S`, and falls when a third of them lie clearly below. The margin for "clearly" grows with the noise
in the window. For a rise it also grows with the last minute's noise, since a radio link's bursts outlast the window.

That estimate is `paid_us`, the delay that traffic really sees. The election uses `rtt_us`, which leaves out any rise
that a known queue explains (see `excuse`).
"""

# ruff: noqa: RUF012  (msgspec copies an empty default for each instance)

import math
from itertools import pairwise
from statistics import median_low

from ... import timers
from ...memory import Kept
from ...wire.messages import MAX_RTT_US

FIRST_SAMPLES = 5
WINDOW = 9
MAX_SAMPLES = 64  # The most samples kept within `RISE_S`; several sessions may feed one filter.
LOW = 2  # The index, in a sorted window, of the sample that becomes the estimate.
LEAST_SHARE = 0.05  # The least change, as a share of the round trip, that is worth an announcement.
# A change by this share of the round trip counts however noisy the link is, so a doubling is always followed. The
# exception is a rise below `BUSY_HOST_US`.
GREATEST_SHARE = 0.6
BUSY_HOST_US = 10_000  # On a noisy link a rise of up to this much may be ignored, since waiting for the CPU can add it.
LEAST_MOVE_US = 250  # The least change that counts; anything smaller is scheduling noise on a LAN.
UNSTEADY_US = 2000  # A sample must be this far off to call for extra samples, or a busy LAN would never go quiet.
SPIKE_SAMPLES = 2  # Up to this many outlying samples in a row are only a spike, as is common between busy hosts.
NOISE_FACTOR = 2.0
UNREST_SAMPLES = 64
# A rise must exceed this many times the long-term noise, `RttFilter.unrest`. On a Wi-Fi trace, this makes the estimate
# change a fifth as often.
UNREST_FACTOR = 3.0
OTHER_CAUSE = 2  # A rise of over this many times the known queueing delay has another cause, and counts in full.
# How far below zero a sample may be, since the two clocks may disagree on how long a hello was held.
CLOCK_DRIFT_US = 1000


class RttFilter(Kept):
    rtt_us: int | None = None  # The round trip that the election uses: `paid_us`, less any excused queueing delay.
    paid_us: int = 0
    floor_us: int = 0  # The value of `paid_us` before the present rise.
    samples: list[int] = []
    times: list[float] = []  # When each sample was taken.
    # Long-term noise: the mean difference between successive samples, as a share of the round trip.
    unrest: float = 0.0
    first_at: float = math.inf
    rose_at: float = math.inf
    excused_us: int = 0

    def __post_init__(self) -> None:
        self.steady = False  # The latest sample does not suggest that the estimate will change.
        self.calm = False  # The last few samples suggest no change, allowing for a spike on a busy host.
        self.spread_us = 0  # How far the median sample lies from `paid_us`.
        self._odd_samples = 0
        self._frozen = False

    @property
    def peak_us(self) -> int:
        return max(self.samples[-WINDOW:], default=0)

    @property
    def recent_us(self) -> int:
        """The median of the last three samples, which shows a shift long before the estimate follows it."""
        return median_low(self.samples[-3:])

    @property
    def held_us(self) -> int:
        return self.paid_us - (self.rtt_us or 0)

    @property
    def values(self) -> tuple[int | None, int]:
        """The values whose change must be reported to the election."""
        return self.rtt_us, self.paid_us

    def samples_within(self, period_s: float, now: float) -> list[int]:
        return [us for us, at in zip(self.samples, self.times, strict=True) if now - at < period_s]

    def add(self, sample_us: float, now: float, slack_s: float = 0.0) -> None:
        """Add a sample. A rise of less than `slack_s` is ignored, since the datagram may have waited for the CPU."""
        if not -CLOCK_DRIFT_US <= sample_us <= MAX_RTT_US:
            return
        sample = max(1, round(sample_us))
        samples, times = self.samples, self.times
        if len(samples) >= MAX_SAMPLES and times[1] > now - timers.RISE_S:
            return
        if self.paid_us:
            sample = self.paid_us if 0 < sample - self.paid_us < slack_s * 1e6 else sample
            step = min(1.0, abs(sample - samples[-1]) / self.paid_us)
            self.unrest += (step - self.unrest) / UNREST_SAMPLES
        samples.append(sample)
        times.append(now)
        while len(samples) > WINDOW and times[1] <= now - timers.RISE_S:
            del samples[0], times[0]
        if self.paid_us:
            within_noise = _close(sample, self.paid_us) or self._follow(sample, now)
            excused = self.floor_us <= sample < self.floor_us + self.excused_us
            self._revise(now)
            agrees = within_noise or excused or abs(sample - self.paid_us) <= UNSTEADY_US
            # While `excuse` has frozen the value and a rise is being ignored, stay unsteady so that samples keep coming
            # quickly.
            on_probation = self._frozen and self.held_us
            self.steady = agrees and not on_probation
            self._odd_samples = 0 if agrees else self._odd_samples + 1
            spike = self._odd_samples <= SPIKE_SAMPLES and abs(sample - self.paid_us) <= BUSY_HOST_US
            self.calm = (agrees or spike) and not on_probation
        elif len(samples) >= FIRST_SAMPLES:
            self._begin(sorted(samples)[1], now)

    def decide_early(self, now: float) -> None:
        """Set a first value early, to save probes: the lower of two samples that agree, or the lowest of three."""
        samples = self.samples
        if not self.paid_us and (len(samples) > 2 or (len(samples) == 2 and _close(max(samples), min(samples)))):
            self._begin(min(samples), now)
            self.steady = True

    def excuse(self, up_to_us: int, frozen: bool, path_us: int | None, now: float) -> None:
        """Leave a rise of up to `up_to_us` out of `rtt_us`, as queueing delay. If `frozen`, leave out every rise.

        A new route may have been under load since its first sample. So its baseline, `floor_us`, is capped at
        `path_us`, the distance by way of links.
        """
        if up_to_us != self.excused_us:  # The known delay has changed, so restart the timing of the rise.
            self.rose_at = math.inf
        self.excused_us = up_to_us
        self._frozen = frozen
        if up_to_us and path_us and now < self.first_at + timers.PROBATION_S:
            self.floor_us = min(self.floor_us, path_us)
        if self.paid_us:
            self._count(now)

    def _begin(self, first_us: int, now: float) -> None:
        self.paid_us = self.floor_us = first_us
        self.first_at = now
        self._revise(now)

    def _revise(self, now: float) -> None:
        window = sorted(self.samples[-WINDOW:])
        self.spread_us = abs(window[len(window) // 2] - self.paid_us)
        self._count(now)

    def _count(self, now: float) -> None:
        """Set `rtt_us` to `paid_us`, less the part of a rise that a known queue explains.

        A rise that lasts long enough counts in full. Otherwise a fault on this route alone would be ignored for ever,
        since it does not make the node test its queueing delay again.
        """
        counted_us = paid_us = self.paid_us
        if paid_us != self.floor_us:
            back = paid_us < self.floor_us or _close(paid_us, self.floor_us)
            self.rose_at = math.inf if back else min(self.rose_at, now)
            counts_at = self.rose_at + (timers.RETEST_S + timers.EVIDENCE_S if self.excused_us else 0.0)
            if paid_us < self.floor_us or now >= counts_at + timers.EVIDENCE_S:
                self.floor_us = paid_us
            elif now < counts_at and paid_us - self.floor_us <= OTHER_CAUSE * self.excused_us:
                counted_us = max(self.floor_us, paid_us - self.excused_us)
        else:
            self.rose_at = math.inf
        self.rtt_us = min(counted_us, self.rtt_us) if self._frozen and self.rtt_us else counted_us

    def _follow(self, sample: int, now: float) -> bool:
        """Update `paid_us` if the samples have clearly shifted. Returns whether it is unchanged and near `sample`."""
        window = self.samples[-WINDOW:]
        paid_us = self.paid_us
        ordered = sorted(window)
        if len(ordered) <= LOW + 1:
            return False
        # Differences between successive samples measure the noise without mistaking a shift for it.
        steps = sorted(abs(a - b) for a, b in pairwise(window))
        noise = NOISE_FACTOR * steps[len(steps) // 2]
        if ordered[LOW] < paid_us:
            low = ordered[LOW]
            high = paid_us
            most = GREATEST_SHARE * low
        else:
            most = max(GREATEST_SHARE * paid_us, BUSY_HOST_US)
            lasted = self.times[0] <= now - timers.RISE_S
            low = paid_us
            high = min(self.samples) if lasted else paid_us
            # Allow for the long-term noise only if the window varies. A steady window is not a burst of noise.
            if ordered[-1] - ordered[0] > LEAST_SHARE * ordered[0]:
                noise = max(noise, UNREST_FACTOR * self.unrest * paid_us)
        clearly = max(LEAST_MOVE_US, min(LEAST_SHARE * low + noise, most))
        if high - low > clearly:
            self.paid_us = ordered[LOW]
            return False
        return abs(sample - paid_us) <= clearly


def _close(sample_us: int, rtt_us: int) -> bool:
    return abs(sample_us - rtt_us) <= max(LEAST_MOVE_US, LEAST_SHARE * rtt_us)
