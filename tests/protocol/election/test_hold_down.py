"""How long a node that failed is held back, by its own count and by its clients'."""

from math import inf

from overlay.protocol.roles.hold_down import MAX_REMEMBERED, FailedHeads, HoldDown

from .rigs import client, head


def test_the_hold_doubles_up_to_ten_minutes_and_is_forgotten_after_ten_more():
    hold, held_s = HoldDown(), []
    for _ in range(8):
        hold.strike(0, begin=True)
        held_s.append(hold.until)
    assert held_s == [10, 20, 40, 80, 160, 320, 600, 600]
    assert (hold.recent_strikes(1199), hold.recent_strikes(1200)) == (8, 0)


def test_a_lasting_failure_is_held_from_its_end_and_a_first_recovery_is_not_held():
    hold = HoldDown()
    hold.begin(0)
    hold.strike(1, begin=False)
    assert hold.until == -inf
    hold.begin(50)
    assert hold.until == 60


def failed():
    heads = FailedHeads()
    heads.add(head(), 0)
    return heads


def test_the_hold_of_a_failed_head_begins_once_when_it_is_back_under_a_new_id():
    heads = failed()
    heads.review([client()], True, 1)
    assert heads.hold_until("n2") == -inf
    for now in 5, 6:
        heads.review([client(7, name="n2")], True, now)
    assert heads.hold_until("n2") == 15


def test_or_under_its_old_id_after_it_was_out_of_view():
    heads = failed()
    heads.review([client(3)], False, 1)
    heads.review([client()], True, 5)
    assert heads.hold_until("n2") == 15


def test_one_that_is_back_before_it_was_replaced_is_forgiven():
    heads = failed()
    heads.review([client(7, name="n2")], False, 5)
    heads.review([client(7, name="n2")], True, 6)
    assert heads.hold_until("n2") == -inf


def test_only_a_failure_after_a_return_is_a_repeat():
    heads = failed()
    heads.add(head(), 1)
    heads.review([client(7, name="n2")], True, 5)
    assert heads.hold_until("n2") == 15
    heads.add(head(7, name="n2"), 20)
    heads.review([client(8, name="n2")], True, 25)
    assert heads.hold_until("n2") == 45


def test_failures_are_forgotten_with_time_and_the_oldest_when_there_are_too_many():
    old, crowded = failed(), failed()
    old.review([], True, 601)
    for node in range(MAX_REMEMBERED):
        crowded.add(head(100 + node), 1)
    for heads in old, crowded:
        heads.review([client(7, name="n2")], True, 2)
        assert heads.hold_until("n2") == -inf
