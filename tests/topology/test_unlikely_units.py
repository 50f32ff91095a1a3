"""A file states no unit, and the unit that is assumed gives round trips that no network has."""

import pytest

from overlay.topology.series import load_series
from tests.topology.checks import told

KILOMETRES = ",a,b,c,d\na,0,350,620,\nb,350,0,480,\nc,620,480,0,\nd,,,,0\n"
WARNING = "warning: THE UNIT IS PROBABLY WRONG"


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (KILOMETRES, "km"),
        ("src,dst,rtt\na,b,5200\nb,c,7100\n", "us"),
        ("src,dst,distance\na,b,350000\nb,c,480000\n", "m"),
        ("name,x,y\na,0,0\nb,300000,400000\n", "m"),
    ],
)
def test_the_last_notice_warns_and_names_the_flag_that_mends_it(load, text, unit):
    warning = load(text).notices[-1]
    assert warning.startswith(WARNING)
    assert f"--unit {unit} " in warning
    assert not told(load(text, unit=unit), WARNING)


def test_a_unit_that_is_stated_is_believed(load):
    assert not told(load(KILOMETRES, unit="ms"), WARNING)
    assert not told(load("rtt_ms" + KILOMETRES), WARNING)


def test_a_few_slow_links_are_no_cause_for_a_warning(load):
    assert not told(load("a b 12\nb c 80\nc d 290\nd e 620\n"), WARNING)


def test_a_series_warns_in_its_first_step(write):
    first, _ = load_series([write(KILOMETRES, "t1"), write(KILOMETRES, "t2")])
    assert first.notices[-1].startswith(WARNING)
