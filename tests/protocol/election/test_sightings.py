"""What a node remembers of how heads came and went."""

from math import inf

import pytest

from overlay.protocol.roles.sightings import Sightings
from overlay.protocol.wire.announcement import Flag

from .rigs import client, head, survey_of


def after(*views, radius_ms=40.0, settled_in=True):
    """It sees one view a second, from time 1."""
    sightings = Sightings()
    for now, view in enumerate(views, 1):
        sightings.review(survey_of(*view), 1, radius_ms, settled_in, now)
    return sightings


def test_only_a_node_that_comes_into_view_as_a_head_has_returned():
    assert after([], [head()], [head()]).returned_at(2) == 2
    assert after([client()], [head()]).returned_at(2) == -inf
    assert after([], [head()], settled_in=False).returned_at(2) == -inf


def test_it_notes_when_a_head_began_to_leave_and_forgets_that_if_it_stays():
    leaving = client(flags=Flag.LEAVING)
    assert after([head()], [leaving], [leaving]).heads[2].leaving_at == 2
    assert after([head()], [leaving], [head()]).heads[2].leaving_at is None


@pytest.mark.parametrize(
    ("views", "reassert_at"),
    [
        pytest.param([[head(ms=80)], [client()]], 3, id="a rival gives up"),
        pytest.param([[head(ms=100, radius_ms=50)], [client()]], 3, id="one that is near by its own radius"),
        pytest.param([[head(ms=81, head=1)], [client()]], 3, id="a far one that was this head's client"),
        pytest.param([[head()], [client()], [client()]], 3, id="it counts once"),
        pytest.param([[head(ms=81)], [client()]], inf, id="a far head is no rival"),
        pytest.param([[head()], [head()]], inf, id="the rival still serves"),
        pytest.param([[head()], []], inf, id="one that vanished has run no hook"),
    ],
)
def test_a_head_runs_its_hook_again_a_second_after_a_rival_has_run_its_own(views, reassert_at):
    assert after(*views).reassert_at == reassert_at


def test_the_head_that_this_one_relieves_is_no_rival():
    sightings = after([head()], radius_ms=None)
    for now, other in (2, head()), (3, client()):
        sightings.review(survey_of(other), 1, 40, True, now)
    assert sightings.reassert_at == inf


def test_a_node_that_has_given_way_does_not_run_its_hook_as_a_head_again():
    sightings = after([head()], [client()])
    sightings.review(survey_of(client()), 1, None, True, 2.5)
    assert sightings.reassert_at == inf
