"""The indicator of whether all is well, and how the page keeps up to date."""

import pytest

from overlay.protocol.status import Problem, SharedProblem
from overlayd.testbed.launcher import wait_until
from tests.system.deploy.map.mock import NO_HEAD, RELOAD, census, entry, member, status

HEAD, SELF = member("fra", "fra", 0.0), member("ams", "fra", 8.0)


@pytest.mark.parametrize(
    ("problems", "level"), [((), "well"), ((RELOAD,), "warning"), ((RELOAD, NO_HEAD), "critical")], ids=str
)
def test_both_views_show_the_worst_problem_first(page, show, problems, level):
    show(status(problems=problems), census(HEAD, SELF))  # the census is older than the problems
    for open_view in page.open_node, page.open_cluster:
        open_view()
        assert page.verdict()[0] == level
        for item, problem in zip(page.each("#verdict li"), reversed(problems), strict=True):
            assert item.endswith(problem.message)


def test_the_page_has_no_warnings_of_its_own(page, show):
    show(status(drained=True, held_back_ms=5000, settled=False))
    assert page.verdict()[0] == "well"
    assert page.terms("#facts")["state"] == "drained: it takes no role until it is resumed"


def test_an_outage_is_one_line_and_tells_no_cost(page, show):
    headless = [member(f"host-{i}", None, problems=(NO_HEAD,)) for i in range(200)]
    show(status(), census(*headless))
    page.open_cluster()
    assert page.each("#verdict li") == [
        f"criticalhost-0: {NO_HEAD.message} Likewise on host-1, host-2, host-3, host-4, host-5, and 194 more."
    ]
    assert "cost" not in page.text("#cluster")


def test_a_problem_of_no_single_node_counts_and_its_message_stays_text(page, show):
    differ = SharedProblem("settings_differ", "warning", "Nodes differ in <b>keys</b>.", ())
    odd = Problem('"><b>', "warning", "<b>odd</b>")
    show(status(), census(HEAD, member("lon", "fra", problems=(odd,)), problems=(differ,)))
    page.open_cluster()
    assert page.each("#verdict li") == ["warninglon: <b>odd</b>", f"warning{differ.message}"]
    assert page.each("b") == []


def test_a_node_of_an_older_release_does_not_count_as_well(page, show):
    show(status(), census(HEAD, SELF, member("old", "fra", tells_problems=False)))
    page.open_cluster()
    level, words = page.verdict()
    assert level == "unknown"
    assert "No report from old." in words
    page.click("#verdict button")
    assert page.terms("#about")["problems"] == "not known"


def test_a_census_is_stamped_with_its_own_time_and_is_not_trusted_once_overdue(page, show):
    daemon = show(status(), census(HEAD, SELF))
    page.open_cluster()
    assert page.verdict()[0] == "well"
    assert page.each("#taken time", "e.dateTime") == ["2020-02-03T04:05:06.000Z"]
    assert "2020" in page.text("#taken")
    daemon.members = None
    page.wait_for_verdict("unknown", "Asking every node")


def test_a_head_that_this_node_has_lost_is_not_shown_alive_from_an_old_census(page, show):
    show(status(head=None, view=(), lost=(entry("fra", 8.0, "head"),)), census(HEAD, SELF))
    page.open_cluster()
    assert page.groups() == {"No head": ["ams"], "Not answering": ["fra"]}
    assert page.text("#totals").startswith("2 nodes, 0 heads")


def test_an_event_of_the_stream_refreshes_the_page_without_a_poll(page, show):
    daemon = show(status(), census(HEAD, SELF))
    page.open_cluster()
    page.driver.execute_script("window.setTimeout = () => { window.pauses = (window.pauses ?? 0) + 1 }")
    wait_until(lambda: page.driver.execute_script("return window.pauses === 4"), what="the page's four timers to stop")
    daemon.status, daemon.members = status(problems=(RELOAD,)), census(HEAD, SELF, member("new", "fra"))
    daemon.stream.put(b"data: {}\n\n")
    page.wait_for_verdict("warning")
    wait_until(lambda: page.groups() == {"fra": ["ams", "new"]}, what="the new census")


def test_the_cluster_is_asked_only_while_its_view_is_open(page, show):
    def wait_for_polls(more):
        polls = daemon.asked.count("/v1/status")
        wait_until(lambda: daemon.asked.count("/v1/status") >= polls + more, what="polls")

    daemon = show(status(), census(HEAD, SELF))
    wait_for_polls(1)
    assert "/v1/members" not in daemon.asked
    page.open_cluster()
    page.open_node()
    wait_for_polls(1)
    daemon.asked.clear()
    wait_for_polls(3)
    assert "/v1/members" not in daemon.asked
