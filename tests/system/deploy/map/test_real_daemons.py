"""The map of real daemons."""

import math

from selenium.webdriver import Keys

from overlayd.config.files import new_key
from overlayd.testbed.launcher import heads, wait_until


def test_the_map_follows_a_failover_and_keeps_markup_as_text(page, launcher):
    script, image, bold = "<script>", "<img src=x onerror=alert(1)>", "<b>rack</b>"
    watcher = launcher.start("watcher", opening_cost=1000)
    first = launcher.start(script, opening_cost=10, peer=[watcher.address])
    launcher.settle(lambda statuses: heads(statuses) == {script})
    launcher.start(image, opening_cost=100, peer=[watcher.address], meta={"place": bold})
    launcher.settle(lambda statuses: heads(statuses) == {script})

    page.open(watcher.http)
    assert page.text("#headline").startswith(f"Client of {script}, ")
    page.ask_why()
    assert page.each("#map text.head") == [script]
    assert set(page.each("#view td:first-child")) == {script, image}
    limit = page.each("#map .scale")[0]
    assert f"were over {limit} away" in page.text("#reason")
    page.open_cluster()
    assert page.groups() == {script: [image, "watcher"]}

    first.kill()
    wait_until(lambda: watcher.status().lost, what="the daemon to miss its head")
    wait_until(lambda: script not in page.each(".group .chip.head bdi"), 5, "the page to miss it too")
    wait_until(lambda: page.groups() == {"Not answering": [script], image: ["watcher"]}, what="the new group")
    page.wait_for_verdict("warning", f"{script} vanished")
    page.search(bold)
    page.press(Keys.ENTER)
    assert page.terms("#about")["meta"] == f"place = {bold}"
    page.press(Keys.ESCAPE)

    page.open_node()
    assert page.text("#headline").startswith(f"Client of {image}, ")
    wait_until(lambda: f"the head is {image}" in page.text("#changes"), what="the event")
    assert f"the head is {script}" in page.text("#changes")  # from before the page was opened
    assert "link to" not in page.text("#changes")
    page.click("#with-links")
    assert f"link to {image}" in page.text("#changes")
    assert len(page.each("script")) == 1
    assert page.each("img, #about b") == []


def test_the_page_says_when_its_daemon_does_not_answer_and_recovers(page, launcher):
    daemon = launcher.start("<b>alone</b>")
    launcher.settle(heads)
    page.open(daemon.http)
    assert (page.text("h1"), page.text("#role"), page.verdict()[0]) == ("<b>alone</b>", "head", "well")

    daemon.kill()
    page.wait_for_verdict("critical", "The daemon does not answer")
    daemon.start()
    page.wait_for_verdict("well")


def test_real_problems_show_on_both_views_and_clear_with_their_causes(page, launcher, tmp_path):
    def wait_for(daemon, kind):
        """The problem's message, as the daemon words it."""
        return wait_until(lambda: [each.message for each in daemon.status().problems if each.kind == kind], what=kind)[
            0
        ]

    def restart(daemon, **options):
        daemon.stop()
        daemon.options.update(options)
        daemon.start()

    key, mended = launcher.key_file(), tmp_path / "mended"
    wrong_key = tmp_path / "wrong-key"
    wrong_key.touch(0o600)
    wrong_key.write_text(new_key())
    client = launcher.start("client", opening_cost=math.inf, key_file=key)
    head = launcher.start("head", key_file=wrong_key, peer=[client.address], on_change=f"test -e {mended}")

    # The wrong key cuts the only head off from its client.
    no_head, refused = wait_for(client, "no_head"), wait_for(client, "refused_key")
    page.open(client.http)
    page.wait_for_verdict("critical", no_head)
    assert refused in page.verdict()[1]
    assert page.text("#headline") == "This node has no head"
    page.open_cluster()
    page.wait_for_verdict("critical", f"client: {no_head}")
    assert page.groups() == {"No head": ["client"]}
    alone = wait_for(head, "alone")
    page.open(head.http)
    page.wait_for_verdict("critical", alone)

    # With the right key the client is well, and its view of the cluster shows the head's hook.
    page.open(client.http)
    restart(head, key_file=key)
    page.wait_for_verdict("well")
    hook = wait_for(head, "hook_failing")
    page.open_cluster()
    page.wait_for_verdict("critical", f"head: {hook}")
    assert page.each(".group .chip.critical bdi") == ["head"]

    mended.touch()
    page.wait_for_verdict("well", "All is well in the cluster")
    assert page.each(".chip .sign") == []
