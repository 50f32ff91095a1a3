"""Each counter is accepted once."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from overlay.protocol.drops import Dropped
from overlay.protocol.mesh.transport.replay import WINDOW, ReplayWindow


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.lists(st.integers(0, 3 * WINDOW) | st.integers(WINDOW - 2, WINDOW + 2)))
def test_a_counter_passes_once_and_only_within_the_window(counters):
    window, seen = ReplayWindow(), {0}
    for counter in counters:
        if counter in seen or counter <= max(seen) - WINDOW:
            with pytest.raises(Dropped, match="replay"):
                window.admit(counter)
        else:
            assert window.admit(counter) == (counter > max(seen))
            seen.add(counter)


def test_the_gaps_are_the_loss():
    window = ReplayWindow()
    for counter in range(1, 1000):
        if counter % 4:
            window.admit(counter)
    assert window.loss == 0.25


def test_a_huge_counter_costs_no_memory():
    window = ReplayWindow()
    assert window.admit(2**64 - 1)
    assert window.loss == 1 - 1 / WINDOW
