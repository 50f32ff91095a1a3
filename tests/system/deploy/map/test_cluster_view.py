"""The view of the whole cluster: its cards, the search, and a host's details."""

import pytest
from selenium.webdriver import Keys

from overlayd.testbed.launcher import wait_until
from tests.system.deploy.map.mock import RELOAD, census, member, status
from tests.system.deploy.map.page import SIZES

HEAD = member("fra", "fra", 0.0, standby="lon")
LON = member("lon", "fra", 3.0, address="192.0.2.9:7468", zone="<i>uk</i>", meta={"rack": "<b>7</b>"}, version="0.4.0")


def test_each_node_is_on_the_card_of_its_head_or_of_its_plight(page, show):
    nodes = HEAD, LON, member("<i>", None), member("old", None, answered=False)
    show(status(), census(*nodes, unreached=("<img src=x>",), lost=("gone",)))
    page.open_cluster()
    assert page.groups() == {
        "No head": ["<i>"],
        "Not answering": ["<img src=x>", "gone"],
        "fra": ["lon"],
        "Head not known": ["old"],
    }
    assert page.each(".group h3 > small")[2] == "1 client within 3 ms"


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_failing_drained_and_standby_differ_in_colour_and_in_shape(page, show, scheme):
    page.prefer(scheme)
    show(
        status(),
        census(member("fra", "fra", standby="lon", state="failing"), LON, member("par", "fra", state="drained")),
    )
    page.open_cluster()
    look = "((s) => [e.textContent, s.borderColor, s.borderStyle, s.backgroundColor !== 'rgba(0, 0, 0, 0)'])"
    tags = page.each(".group .tag", f"{look}(getComputedStyle(e))")
    assert [text for text, *_ in tags] == ["failing", "standby", "drained"]
    assert len({colour for _, colour, _, _ in tags}) == 3
    assert len({(border, filled) for _, _, border, filled in tags}) == 3


@pytest.mark.parametrize(
    ("names", "shown"),
    [
        (["web01.ams.example.com", "web01.fra.example.com"], ["web01.ams", "web01.fra"]),
        (["web01.example.com", "web01.example.org"], None),
        (["web01", "web01.example.com"], None),
        (["10.0.0.1", "10.1.0.1"], None),
        (["a-long-name-with-1-in-its-middle-part", "a-long-name-with-2-in-its-middle-part"], None),
    ],
    ids=["one domain", "two domains", "one without", "addresses", "long"],
)
def test_no_two_names_or_zones_look_alike(page, show, names, shown):
    zones = "prod.eu.amsterdam", "prod.eu.frankfurt"
    show(status(), census(*(member(name, name, zone=zone) for name, zone in zip(names, zones, strict=True))))
    page.open_cluster()
    assert page.each(".group bdi") == (shown or names)
    assert page.each(".group .zone") == [f"zone {zone}" for zone in zones]


def test_the_search_finds_addresses_states_and_meta_and_ignores_accents(page, show):
    accented = [member(name, "fra") for name in ("Zürich", "Łódź", "Tromsø", "Gießen", "Malmo", "東京")]
    show(status(), census(HEAD, LON, member("par", "fra", state="held back", problems=(RELOAD,)), *accented))
    page.open_cluster()
    expected = {
        "192.0.2.9": "lon",
        "standby": "lon",
        "<i>uk": "lon",
        "rack=<b>7": "lon",
        "held back": "par",
        "warning": "par",
        "ZURICH": "Zürich",
        "lodz": "Łódź",
        "tromso": "Tromsø",
        "giessen": "Gießen",
        "malmö": "Malmo",
        "東": "東京",
    }
    assert {words: page.search(words) for words in expected} == {words: [name] for words, name in expected.items()}
    assert page.search("nowhere") == []
    assert page.text("#found") == "No node matches."


def test_a_click_opens_a_hosts_details_which_lead_on_to_its_head(page, show):
    show(status(), census(HEAD, LON))
    page.open_cluster()
    page.click(".group [data-name=lon]")
    details = page.terms("#about")
    assert (details["address"], details["zone"], details["meta"]) == (LON.address, LON.zone, "rack = <b>7</b>")
    assert (details["head"], details["version"], details["problems"]) == ("fra, 3 ms away", "0.4.0", "none")
    page.click("#about [data-name=fra]")
    assert (page.text("#about bdi"), page.terms("#about")["clients"]) == ("fra", "lon")
    page.click("#close")
    assert page.text("#about") == ""


def test_two_hosts_of_one_name_both_show_their_details(page, show):
    show(status(), census(HEAD, LON, member("lon", "fra", address="192.0.2.10:7468")))
    page.open_cluster()
    page.click(".group [data-name=lon]")
    assert {"192.0.2.9:7468", "192.0.2.10:7468"} < set(page.each("#about dd"))


def test_the_keyboard_opens_details_and_keeps_its_place_through_refreshes(page, show):
    daemon = show(status(), census(HEAD, LON))
    page.open_cluster()
    page.press(Keys.TAB, "lon", Keys.TAB, Keys.TAB)
    assert page.focused() == "lon"

    daemon.members = census(HEAD, member("lon", None))
    wait_until(lambda: page.groups() == {"No head": ["lon"]}, what="the move to another card")
    assert page.focused() == "lon"

    page.press(Keys.ENTER)
    assert page.text("#about bdi") == "lon"
    daemon.members = census(HEAD, member("lon", "fra", problems=(RELOAD,)))
    wait_until(lambda: RELOAD.message in page.text("#about"), what="news in the open details")
    page.press(Keys.ESCAPE)
    wait_until(lambda: page.focused() == "lon", 5, "the focus to come back")


@pytest.mark.parametrize("size", SIZES.values(), ids=SIZES)
def test_two_hundred_members_fit_the_width_and_enter_opens_a_match(page, show, size):
    names = [f"host-{i}.example.org" for i in range(200)]
    show(
        status(), census(*(member(name, names[i % 9], 5.0, meta={"k": "v" * 99}) for i, name in enumerate(names))), size
    )
    page.open_cluster()
    assert (len(page.groups()), len(page.each(".group .chips .chip"))) == (9, 191)
    assert page.text("#totals").startswith("200 nodes, 9 heads")
    assert page.width() <= size[0]
    assert page.search("HOST-199") == ["host-199.example.org"]
    page.press(Keys.ENTER)
    assert page.text("#about bdi") == "host-199.example.org"
    assert page.each("#details", "e.scrollWidth <= e.clientWidth && e.offsetWidth < innerWidth") == [True]
