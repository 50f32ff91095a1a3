"""Prices are passed on as soon as any routine news, but a client's election reads a flood of them at once."""

from overlay.protocol.election.election import Election
from overlay.protocol.wire.announcement import decode_announcement
from overlay.protocol.wire.messages import encode
from support.nets import at_rest, heads, line, settled, status, time_until
from tests.protocol.election.rigs import client


def test_news_that_only_reprices_crosses_a_line_before_any_client_reviews_it(monkeypatch):
    net = settled(line(9, 1), {"n0": {"opening_cost": 100}}, opening_cost=1000)
    assert heads(net) == {"n0"}
    reviews, review = [], Election.review
    monkeypatch.setattr(
        Election, "review", lambda self, *args: reviews.append(self.settings.name) or review(self, *args)
    )
    net.reconfigure("n8", opening_cost=2000)
    time_until(net, lambda: "n0" in reviews, step_s=0.01)
    assert set(reviews) == {"n8", "n0"}
    at_rest(net)
    assert {e.radius_ms for s in net.statuses() for e in s.view if e.name == "n8"} == {status(net, "n8").radius_ms}


def test_nodes_in_one_process_share_an_announcement():
    body = encode(client().announcement)
    assert decode_announcement(body) is decode_announcement(bytes(bytearray(body)))
