"""The view of one node: its group, and the rings for those who ask why."""

import itertools
import random

import pytest
from selenium import webdriver

from overlay.protocol.status import HeadStatus
from overlayd.testbed.launcher import wait_until
from tests.system.deploy.map.mock import entry, status
from tests.system.deploy.map.page import PHONE, SIZES

FRA = entry("fra", 8.0, "head", head="fra")
AS_HEAD = {"role": "head", "state": "head", "head": HeadStatus("ams", None, 0, {})}


def crowd(count, nearest_ms, farthest_ms):
    rng = random.Random(1)
    others = [
        entry(f"host-{i}", rng.uniform(nearest_ms, farthest_ms), "client" if i % 15 else "head", head="fra")
        for i in range(1, count)
    ]
    return tuple(sorted([FRA, *others], key=lambda node: node.distance_ms))


def overlap(a, b, slack=1):
    across = min(a["right"], b["right"]) - max(a["left"], b["left"])
    down = min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])
    return across > slack and down > slack


def test_the_page_leads_with_the_group_and_shows_rings_only_when_asked(page, show):
    view = (
        FRA,
        entry("b", 3, head="fra"),
        entry("c", 4, head="fra"),
        entry("lon", 30, "head"),
        entry("d", 31, head="lon"),
    )
    show(status(view=view, standby="b"))
    assert page.text("#headline") == "Client of fra, 8 ms away"
    rows = page.each(
        "#group dt", "[e.textContent, [...e.nextSibling.querySelectorAll('bdi')].map((n) => n.textContent)]"
    )
    assert dict(rows) == {"head": ["fra"], "standby": ["b"], "other clients": ["ams", "c"], "other heads": ["lon"]}
    assert "radius" not in page.each("body", "e.innerText")[0]
    page.ask_why()
    assert "radius, 16 ms. A radius is small where" in page.text("#rules")


def test_a_head_shows_its_clients_and_its_standby(page, show):
    view = entry("<i>", 3), entry("b", 4), entry("other", 30)
    show(status(**AS_HEAD, max_clients=5, standby="b", clients=("<i>", "b"), view=view))
    assert page.text("#headline") == "Head of 2 clients"
    assert page.each("#group bdi") == ["ams", "b", "<i>"]
    assert page.terms("#facts")["clients"] == "2 of at most 5"
    page.ask_why()
    assert page.each("#map .node.standby", "e.dataset.name") == ["b"]
    assert len(page.each("#map .served")) == 2


def test_a_leaving_head_names_its_successor(page, show):
    show(status(role="head", state="leaving", drained=True))
    assert page.each("#role .tag") == ["head", "leaving"]
    assert page.text("#headline") == "Handing over to fra, 8 ms away"


@pytest.mark.parametrize(("changes", "limit_ms"), [({"reach_ms": 55.0}, 55), (AS_HEAD, 32)], ids=["client", "head"])
def test_the_thick_ring_is_where_the_role_would_change(page, show, changes, limit_ms):
    show(status(**changes, view=(entry("radius", 16), entry("limit", limit_ms), entry("guide", 900))))
    page.ask_why()
    for name in "radius", "limit", "guide":
        assert page.ring(name) == pytest.approx(page.from_centre(name), abs=0.1)
    assert page.each("#map .scale") == [f"{limit_ms} ms", "radius 16 ms", "900 ms"]


def test_the_nodes_of_a_lan_do_not_huddle(page, show):
    show(status(**AS_HEAD, view=tuple(entry(f"host-{i}", i / 10) for i in range(1, 5))))
    page.ask_why()
    assert page.from_centre("host-4") > 0.4 * page.ring("limit")
    assert page.from_centre("host-4") - page.from_centre("host-1") > 25
    assert "as on a LAN" in page.text("#rules")


@pytest.mark.parametrize("view", [(), (entry("fra", 0.0),), (entry("fra", 8.0),)], ids=["alone", "at 0 ms", "at 8 ms"])
def test_a_node_that_may_not_be_a_head_has_no_rings(page, show, view):
    show(status(opening_cost=None, radius_ms=None, reach_ms=None, head=None, cost=None, view=view))
    page.ask_why()
    assert page.each(".ring:not(.guide)") == []
    assert "no radius" in page.text("#rules")
    assert page.terms("#group") == {"head": "none in reach"}
    assert "NaN" not in page.each("main", "e.innerHTML")[0]


def test_direct_mode_draws_direct_round_trips_and_puts_unreachable_nodes_outside(page, show):
    view = (
        entry("measured", 3, reachable=True, direct_ms=40.0),
        entry("hidden", 4, "head", reachable=False),
        entry("unmeasured", 16),
    )
    show(status(distance="direct", view=view))
    page.ask_why()
    assert page.ring("limit") == pytest.approx(page.from_centre("measured"), abs=0.1)
    assert page.from_centre("hidden") > page.ring("limit")
    assert page.each("#view td.distance") == ["≈ 16 ms", "40 ms", "unreachable"]


@pytest.mark.parametrize("size", SIZES.values(), ids=SIZES)
def test_a_hundred_nodes_stay_legible(page, show, size):
    show(status(view=crowd(100, 3, 60)), size=size)
    page.ask_why()
    assert len(page.each("#view tbody tr")) == 100
    assert page.width() <= size[0]
    assert "fra" in page.each("#map text.head")
    drawn = page.boxes("#map .node, #map text")
    assert len(drawn) > 110
    assert [pair for pair in itertools.combinations(drawn, 2) if overlap(*pair)] == []


def test_a_phone_has_room_for_names_and_tells_alike_ones_apart(page, show):
    zones = {"web01.fra.example.com": "prod.eu.frankfurt", "web01.ams.example.com": "prod.eu.amsterdam"}
    view = tuple(entry(name, 123.4, zone=zone) for name, zone in zones.items())
    show(status(name="db.fra.example.com", zone="prod.eu.frankfurt", head=None, view=view), size=PHONE)
    page.ask_why()
    assert page.each("#view td:first-child") == ["web01.ams", "web01.fra"]
    assert {"web01.ams", "web01.fra"} < set(page.each("#map text"))
    assert page.each("td.zone") == ["prod.eu.amsterdam", "prod.eu.frankfurt"]
    assert page.each("#map .abroad", "e.dataset.name") == ["web01.ams.example.com"]
    assert page.boxes("#view td:first-child")[0]["width"] >= 140
    assert page.width() <= PHONE[0]


def test_a_row_names_its_node_among_the_rings_and_opens_its_details(page, show):
    show(status(view=(FRA, entry("lon", 20, meta={"rack": "7"}, http="192.0.2.9:9468"))))
    page.ask_why()
    link = page.driver.find_element("css selector", "#view tr.client button")
    webdriver.ActionChains(page.driver).move_to_element(link).perform()
    assert page.each("#map text.picked") == ["lon, 20 ms"]
    link.click()
    assert page.terms("#about")["meta"] == "rack = 7"
    assert page.each("#about a", "e.href") == ["http://192.0.2.9:9468/"]


def test_a_refresh_keeps_the_focus_and_the_selection(page, show):
    daemon = show(status(view=(FRA, entry("lon", 20))))
    page.ask_why()
    page.each("#view [data-name=lon]", "e.focus()")
    daemon.status = status(view=(entry("lon", 2), FRA))
    wait_until(lambda: page.each("#view button") == ["lon", "fra"], what="the new order")
    assert page.focused() == "lon"

    page.each("#group small", "getSelection().selectAllChildren(e)")
    daemon.status = status(view=(FRA, entry("lon", 3, head="fra")))
    wait_until(lambda: "lon" in page.each("#group bdi"), what="the new client")
    assert page.driver.execute_script("return getSelection().toString()") == "192.0.2.7:7468"
