"""Real downloads fill a real queue on the head's uplink."""

from support.loaded import LoadedLan


def test_a_head_under_load_is_tried_once_and_then_kept():
    with LoadedLan(queue_ms=500) as lan:
        lan.start()
        outcome = lan.load(70, bursts=False)
    assert outcome.queue_ms > 100, "the uplink was not full"
    assert (outcome.new_heads <= 2, outcome.failovers) == (True, 0), "\n".join(outcome.timeline)
