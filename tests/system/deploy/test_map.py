"""The map in headless Chromium: against real daemons, and against made-up statuses for the rarer states."""

import itertools
import math
import os
import random
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import msgspec
import pytest
from msgspec.structs import replace
from selenium import webdriver

from overlay.election.profiles import PROFILES
from overlay.protocol.status import HeadStatus, Members
from overlayd.http import map as map_page
from overlayd.testbed.launcher import heads, wait_until
from support.namespaces import Namespaces
from tests.deploy.statuses import entry, many_members, member, status

PHONE, DESKTOP = (360, 740), (1280, 800)


class Page:
    def __init__(self, driver):
        self.driver = driver

    def open(self, address, size=DESKTOP):
        screen = {"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": size == PHONE}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        self.driver.get(f"http://{address}/")
        wait_until(lambda: self.each("#map .self"), what="the map")

    def open_cluster(self):
        self.driver.find_element("link text", "Whole cluster").click()
        wait_until(lambda: self.each(".group"), what="the groups")

    def groups(self):
        names = "[...e.querySelectorAll('span')].map((name) => name.textContent)"
        return {title: clients for title, *clients in self.each(".group", names)}

    def each(self, selector, expression="e.textContent"):
        script = f"return [...document.querySelectorAll(arguments[0])].map((e) => {expression})"
        return self.driver.execute_script(script, selector)

    def text(self, selector):
        """The element's text, which is empty if the element is hidden."""
        return "".join(self.each(selector, "e.checkVisibility() ? e.textContent : ''"))

    def heads(self):
        return set(self.each("#map .node.head", "e.dataset.name"))

    def boxes(self, selector):
        return self.each(selector, "e.getBoundingClientRect().toJSON()")

    def from_centre(self, name):
        centres = self.each("#map .node", "[e.dataset.name, e.getBBox()]")
        box = dict(centres)[name]
        return math.hypot(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    def errors(self):
        """Script errors and what the content security policy refused."""
        return [line for line in self.driver.get_log("browser") if line["source"] != "network"]


@pytest.fixture(scope="module")
def driver():
    """The whole module runs in a namespace with loopback only, where a page must be self-contained."""
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in "--headless", "--disable-gpu", "--disable-background-networking", "--disable-dev-shm-usage":
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with Namespaces() as namespaces, namespaces.isolated().entered(), webdriver.Chrome(options, service) as chrome:
        yield chrome


@pytest.fixture
def page(driver):
    page = Page(driver)
    yield page
    errors = page.errors()
    driver.get("about:blank")
    assert errors == []


class MockDaemon(BaseHTTPRequestHandler):
    def do_GET(self):
        is_page = self.path == "/"
        self.send_response(200)
        self.send_header("Content-Type", "text/html" if is_page else "application/json")
        self.end_headers()
        self.server.asked.append(self.path)
        answer = {"/v1/members": self.server.members, "/v1/events": []}.get(self.path, self.server.status)
        self.wfile.write(map_page.page() if is_page else msgspec.json.encode(answer))

    def log_message(self, *_):
        pass


@pytest.fixture
def show(page):
    with ThreadingHTTPServer(("127.0.0.1", 0), MockDaemon) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()

        def show(status, size=DESKTOP, members=None):
            """Returns the paths that the page asks for, as they come."""
            server.status, server.members, server.asked = status, members, []
            page.open(f"127.0.0.1:{server.server_port}", size)
            return server.asked

        yield show
        server.shutdown()


def crowd(count, nearest_ms, farthest_ms):
    rng = random.Random(1)
    others = [
        entry(f"host-{i}.example.org", rng.uniform(nearest_ms, farthest_ms), "client" if i % 15 else "head")
        for i in range(1, count)
    ]
    return tuple(sorted([entry("fra", 8.0, "head"), *others], key=lambda node: node.distance_ms))


def overlap(a, b, slack=1):
    across = min(a["right"], b["right"]) - max(a["left"], b["left"])
    down = min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])
    return across > slack and down > slack


def test_the_map_follows_a_failover_and_keeps_markup_as_text(page, launcher):
    script, image = "<script>", "<img src=x onerror=alert(1)>"
    watcher = launcher.start("watcher", opening_cost=1000)
    first = launcher.start(script, opening_cost=10, peer=[watcher.address])
    launcher.settle(lambda statuses: heads(statuses) == {script})
    launcher.start(image, opening_cost=100, peer=[watcher.address])
    launcher.settle(lambda statuses: heads(statuses) == {script})

    page.open(watcher.http)
    wait_until(lambda: len(page.each("#map .node")) == 3, what="three nodes")
    assert page.heads() == {script}
    assert page.each("#map text.head") == [script]
    assert script in page.text("#reason")
    assert set(page.each("#view td:first-child")) == {script, image}

    first.kill()
    wait_until(lambda: page.heads() == {image} and image in page.text("#reason"), what="the new head on the map")
    assert script not in page.each("#map .node", "e.dataset.name")
    wait_until(lambda: f"the head is {image}" in page.text("#changes"), what="the event")
    assert f"the head is {script}" in page.text("#changes")  # from before the page was opened
    assert "link to" not in page.text("#changes")
    page.driver.find_element("id", "with-links").click()
    assert f"link to {image}" in page.text("#changes")
    page.open_cluster()
    assert page.groups() == {image: ["watcher"]}
    assert len(page.each("script")) == 1
    assert page.each("img") == []


def test_the_page_says_when_the_daemon_is_unreachable_and_recovers(page, launcher):
    daemon = launcher.start("<b>alone</b>")
    launcher.settle(heads)
    page.open(daemon.http)
    assert (page.text("h1"), page.text("#role"), page.text("#offline")) == ("<b>alone</b>", "head", "")

    daemon.kill()
    wait_until(lambda: "unreachable" in page.text("#offline"), what="the notice")
    daemon.start()
    wait_until(lambda: not page.text("#offline") and "settled" in page.text("#state"), what="the live map")


@pytest.mark.parametrize("profile", PROFILES)
def test_nodes_lie_on_the_rings_of_their_distances(page, show, profile):
    reach = PROFILES[profile].beta * 16
    show(status(profile=profile, view=(entry("r", 16), entry("2r", 32), entry("reach", reach), entry("far", 900))))
    for name, ring in ("r", "radius"), ("2r", "separation"), ("reach", "reach"), ("far", "guide"):
        assert page.each(f".ring.{ring}", "e.r.baseVal.value") == [pytest.approx(page.from_centre(name), abs=0.1)]
    assert f"{PROFILES[profile].beta:g}r = {reach:g} ms" in page.each("#map .scale")


@pytest.mark.parametrize("view", [(), (entry("fra", 0.0),), (entry("fra", 8.0),)], ids=["alone", "at 0 ms", "at 8 ms"])
def test_a_node_that_may_not_be_a_head_has_no_rings(page, show, view):
    show(status(opening_cost=None, radius_ms=None, head=None, cost=None, view=view))
    assert page.each(".ring:not(.guide)") == []
    assert "no radius" in page.text("#legend")
    assert "none in reach" in page.text("#facts")
    assert "NaN" not in page.each("main", "e.innerHTML")[0]


@pytest.mark.parametrize("size", [PHONE, DESKTOP], ids=["phone", "desktop"])
def test_a_hundred_nodes_stay_legible(page, show, size):
    show(status(view=crowd(100, 3, 60)), size)
    assert len(page.each("#view tr")) == 100
    assert page.each("html", "e.scrollWidth")[0] <= size[0]
    assert "fra" in page.each("#map text.head")
    drawn = page.boxes("#map .node, #map text")
    assert len(drawn) > 110
    assert [pair for pair in itertools.combinations(drawn, 2) if overlap(*pair)] == []


def test_pointing_at_a_row_names_its_node_on_the_map(page, show):
    show(status(view=(entry("fra", 8.0, "head"), entry("a-name-that-is-too-long-for-a-label", 20))))
    row = page.driver.find_element("css selector", "#view tr.client")
    webdriver.ActionChains(page.driver).move_to_element(row).perform()
    assert page.each("#map text.picked") == ["a-name-that-is-too-long-for-a-label, 20 ms"]


def test_direct_mode_draws_direct_round_trips_and_puts_unreachable_nodes_outside(page, show):
    view = (
        replace(entry("fra", 3, "head"), reachable=True, direct_ms=32.0),
        replace(entry("hidden", 4, "head"), reachable=False),
        entry("unmeasured", 16),
    )
    show(status(distance="direct", view=view))
    assert page.each(".ring.separation", "e.r.baseVal.value") == [pytest.approx(page.from_centre("fra"), abs=0.1)]
    assert page.from_centre("hidden") > max(page.each(".ring", "e.r.baseVal.value"))
    assert page.each("#view td:nth-child(3)") == ["≈ 16 ms", "32 ms", "unreachable"]
    assert "hidden" in page.text("#warnings")


def test_a_head_shows_its_clients_and_its_standby(page, show):
    head = status(role="head", state="head", head=HeadStatus("ams", None, 0, {}), max_clients=5, standby="b")
    show(replace(head, clients=("<i>", "b"), view=(entry("<i>", 3), entry("b", 4), entry("other", 30))))
    assert "2 of at most 5: <i>, b" in page.text("#facts")
    assert page.each("#view td:nth-child(2)") == ["its client", "standby", "client"]
    assert page.each("#map .node.standby", "e.dataset.name") == ["b"]
    assert len(page.each("#map .served")) == 2


def test_a_head_that_is_drained_says_so_and_names_its_successor(page, show):
    show(status(role="head", state="leaving", drained=True, held_back_ms=5000, lost=(entry("par", 9),)))
    assert page.text("#role") == "head, leaving"
    assert "fra, 8 ms away" in page.text("#facts")
    for words in "is drained", "displaces no working head until", "goodbye: par":
        assert words in page.text("#warnings")


def test_the_cluster_is_asked_only_while_its_view_is_open(page, show):
    nodes = (member("<i>", "fra", 3), member("fra", "fra", standby="<i>"), member("lon", None, state="drained"))
    asked = show(status(), members=Members(nodes, None, None, ("<img src=x>",)))
    wait_until(lambda: asked.count("/v1/status") >= 2, what="two polls")
    assert "/v1/members" not in asked

    page.open_cluster()
    assert page.groups() == {"No head": ["lon"], "fra": ["<i>"]}
    assert page.each(".group li") == ["lon drained", "<i> 3 ms standby"]
    assert page.text("#unreached") == "No answer from <img src=x>."

    page.driver.find_element("link text", "This node").click()
    wait_until(lambda: page.text("#facts"), what="the node's view")
    page.driver.execute_script("askAt = 0")  # the next census is due
    polls = asked.count("/v1/status")
    wait_until(lambda: asked.count("/v1/status") >= polls + 2, what="two more polls")
    assert asked.count("/v1/members") == 1


@pytest.mark.parametrize("size", [PHONE, DESKTOP], ids=["phone", "desktop"])
def test_two_hundred_members_fit_the_width_and_can_be_searched(page, show, size):
    show(status(), size, many_members(200, heads=9))
    page.open_cluster()
    assert (len(page.groups()), len(page.each(".group li"))) == (9, 191)
    assert page.each("html", "e.scrollWidth")[0] <= size[0]
    assert "200 nodes, 9 heads" in page.text("#totals")
    page.driver.find_element("id", "find").send_keys("HOST-199")
    assert list(page.groups().values()) == [["host-199"]]


def test_zones_are_shown_as_text_and_can_be_searched_for(page, show):
    odd = "<i>b</i>"
    view = (replace(entry("fra", 0.2, "head"), zone="a"), replace(entry("lon", 0.7, "head"), zone=odd), entry("par", 1))
    nodes = member("ams", "fra", 0.2, zone="a"), member("fra", "fra", 0.0, zone="a"), member("lon", "fra", 1, zone=odd)
    show(status(zone="a", view=view), members=Members(nodes, 1.0, 1.0, ()))
    assert (page.each("td.zone"), page.each("#map .abroad", "e.dataset.name")) == (["a", odd, "\N{EN DASH}"], ["lon"])
    assert "a; others are a last resort" in page.text("#facts")
    page.open_cluster()
    assert [note for note in page.each(".group em") if "zone" in note] == ["zone a", f"zone {odd}"]
    page.driver.find_element("id", "find").send_keys("<i>")
    assert page.groups() == {"fra": ["lon"]}
