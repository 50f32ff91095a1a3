"""Tables of places with no links, such as the positions of sensors."""

import pytest

from tests.topology.checks import links

DEGREE_MS = 1.11195  # along the equator
TRIANGLE = {"1-2": 3, "1-3": 4, "2-3": 5}


def sensors(header, scale=1):
    """Three sensors at the corners of TRIANGLE. One x is 2, so that it could be taken for the name of a sensor."""
    separator = "," if "," in header else " "
    rows = [(1, 2, 0), (2, 2 + 300 * scale, 0), (3, 2, 400 * scale)]
    return "\n".join([header, *(separator.join(map(str, row)) for row in rows)])


def test_a_table_of_places_is_a_routed_network(load):
    topology = load("City;Lat;Lon\na;0;0\nb;0;1,5\nc;0;-1\n")
    assert topology.routed
    assert links(topology) == pytest.approx({"a-b": 1.5 * DEGREE_MS, "a-c": DEGREE_MS, "b-c": 2.5 * DEGREE_MS}, 1e-5)


@pytest.mark.parametrize(
    "header",
    [
        "moteid x_location y_location",
        "moteid x y",
        "#moteid xloc yloc",
        "sensor,pos_x,pos_y",
        "mote,posX,posY",
        "Sensor ID,X Coordinate,Y Coordinate",
        "nodeid,node_x,node_y",
        "node X[km] Y[km]",
    ],
)
def test_the_axes_may_have_further_words_and_the_names_any_heading(load, header):
    topology = load(sensors(header))
    assert topology.routed
    assert links(topology) == TRIANGLE


def test_a_unit_in_the_heading_counts_unless_a_flag_overrules_it(load):
    assert links(load(sensors("id,X (m),Y (m)", scale=1000))) == TRIANGLE
    assert links(load(sensors("id,X (m),Y (m)"), unit="km")) == TRIANGLE


def test_degrees_may_have_further_words(load):
    assert links(load("station,gps_lat,gps_lon\na,0,0\nb,0,1\n")) == pytest.approx({"a-b": DEGREE_MS}, 1e-5)


def test_the_names_may_follow_the_axes_and_other_numbers_are_no_names(load):
    assert links(load("x_pos,y_pos,battery,moteid\n0,0,98,7\n300,400,71,9\n")) == {"7-9": 5}
    assert list(load("lat,lon,population\n0,0,500\n0,1,900\n").graph) == ["0", "1"]


def test_places_without_names_are_numbered(load):
    assert links(load("x,y\n0,0\n300,400\n")) == {"0-1": 5}


@pytest.mark.parametrize("header", ["node_x,node_y,value", "x,y,rtt"])
def test_ends_that_are_called_x_and_y_are_still_ends(load, header):
    assert links(load(f"{header}\n1,2,5\n2,3,7\n")) == {"1-2": 5, "2-3": 7}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,lat,lon\na,1,2\nb,,3\n", "line 3: this place needs two coordinates"),
        ("mote,x_pos,y_pos\n1,,2\n2,3,4\n", "line 2: this place needs two coordinates"),
        (sensors("id,x_cm,y_cm"), "the unit of 'x_cm' is not read"),
        ("id,easting,northing\n1,2,3\n2,14,20\n3,1,11\n4,30,8\n", "or be name,x,y"),
    ],
)
def test_places_that_cannot_be_read_are_refused_with_the_cause(refusal, text, cause):
    assert cause in refusal(text)
