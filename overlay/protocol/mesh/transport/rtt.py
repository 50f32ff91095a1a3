"""One link's round trip: spikes are ignored, shifts are followed, and the value moves as seldom as it can.

Queues only ever add delay, so the estimate is a low sample of the window. It rises when every sample lies clearly
above it, and falls when a third of them lie clearly below. "Clearly" widens with the link's own noise: for a rise,
with that of the last minute too, since a radio link's bursts outlast the window.
"""

from collections import deque
from itertools import pairwise

from ...wire.messages import MAX_RTT_US

FIRST_SAMPLES = 5
WINDOW = 9  # at a hello a second, a shift is followed in 9 s, and a shorter burst is not
LOW = 2  # the index of the sample that stands for a sorted window
LEAST_SHARE = 0.05  # a smaller move is not worth an announcement
GREATEST_SHARE = 0.6  # however noisy the link, a doubling is followed
LEAST_MOVE_US = 250  # scheduling noise on a LAN
UNSTEADY_US = 1500  # a smaller difference is not worth extra samples, or a busy LAN would never go quiet
NOISE_FACTOR = 2.0
UNREST_SAMPLES = 64
UNREST_FACTOR = 3.0  # on a Wi-Fi trace, a fifth as many moves as without
CLOCK_DRIFT_US = 1000  # two clocks may disagree by this much on a holding time


class RttFilter:
    def __init__(self) -> None:
        self.rtt_us: int | None = None
        self.steady = False  # the latest sample agrees with the value
        self.spread_us = 0  # how far the middle sample lies from the value
        self._window: deque[int] = deque(maxlen=WINDOW)
        self._unrest = 0.0  # the running mean of the step between samples, as a share of the round trip

    @property
    def peak_us(self) -> int:
        return max(self._window, default=0)

    def add(self, sample_us: float) -> None:
        if not -CLOCK_DRIFT_US <= sample_us <= MAX_RTT_US:
            return
        sample = max(1, round(sample_us))
        if self.rtt_us is not None:
            step = min(1.0, abs(sample - self._window[-1]) / self.rtt_us)
            self._unrest += (step - self._unrest) / UNREST_SAMPLES
        self._window.append(sample)
        if self.rtt_us is None:
            if len(self._window) >= FIRST_SAMPLES:
                self.rtt_us = sorted(self._window)[1]
        else:
            within_noise = _close(sample, self.rtt_us) or self._follow(sample, self.rtt_us)
            self.steady = within_noise or abs(sample - self.rtt_us) <= UNSTEADY_US
        self._note_spread()

    def decide_early(self) -> None:
        """Take the lowest of two samples that agree, or of three. A probe costs more than a hello's echo."""
        window = self._window
        if self.rtt_us is None and (len(window) > 2 or (len(window) == 2 and _close(max(window), min(window)))):
            self.rtt_us, self.steady = min(window), True
            self._note_spread()

    def _note_spread(self) -> None:
        self.spread_us = abs(sorted(self._window)[len(self._window) // 2] - (self.rtt_us or 0))

    def _follow(self, sample: int, rtt_us: int) -> bool:
        """Move the value if the window says so. True if it stays, and the sample is within the noise."""
        ordered = sorted(self._window)
        if len(ordered) <= LOW + 1:
            return False
        # Differences between successive samples measure the noise without mistaking a shift for it.
        steps = sorted(abs(a - b) for a, b in pairwise(self._window))
        noise = NOISE_FACTOR * steps[len(steps) // 2]
        if ordered[LOW] < rtt_us:
            low, high = ordered[LOW], rtt_us
        else:
            low, high = rtt_us, ordered[0]
            if ordered[-1] - high > LEAST_SHARE * high:  # a steady window is no burst, whatever came before
                noise = max(noise, UNREST_FACTOR * self._unrest * rtt_us)
        clearly = max(LEAST_MOVE_US, min(LEAST_SHARE * low + noise, GREATEST_SHARE * low))
        if high - low > clearly:
            self.rtt_us = ordered[LOW]
            return False
        return abs(sample - rtt_us) <= clearly


def _close(sample_us: int, rtt_us: int) -> bool:
    return abs(sample_us - rtt_us) <= max(LEAST_MOVE_US, LEAST_SHARE * rtt_us)
