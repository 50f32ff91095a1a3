"""A daemon that gives made-up answers, for the states that are rare or slow to bring about."""

import contextlib
import queue
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import msgspec
from msgspec.structs import replace

from overlay.protocol.status import Members, Problem
from overlayd.http import map as map_page
from tests.deploy import statuses

TAKEN_AT = "2020-02-03T04:05:06Z"
NO_HEAD = Problem("no_head", "critical", "This node has no working head.")
RELOAD = Problem("reload_refused", "warning", "The last reload was refused.")


def status(**changes):
    return statuses.status(**{"problems": (), "reach_ms": 40.0, **changes})


def entry(name, distance_ms, role="client", **changes):
    return replace(statuses.entry(name, distance_ms, role), **changes)


def member(name, head, distance_ms=None, **changes):
    return statuses.member(name, head, distance_ms, **{"tells_problems": True, **changes})


def census(*nodes, **changes):
    return replace(Members(nodes, 110.0, 100.0, (), taken_at=TAKEN_AT), **changes)


class MockDaemon(ThreadingHTTPServer):
    """A test may change `status` and `members` while the page is open."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.status = self.members = None
        self.asked = []  # the paths, as they come
        self.stream = queue.SimpleQueue()  # what is put here goes to the reader of /v1/watch; None ends the stream


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        daemon = self.server
        answer = {"/v1/status": daemon.status, "/v1/members": daemon.members}.get(self.path, [])
        daemon.asked.append(self.path)
        with contextlib.suppress(ConnectionError):
            if self.path == "/":
                self._begin(200, "text/html")
                self.wfile.write(map_page.page())
            elif self.path == "/v1/watch":
                self._begin(200, "text/event-stream")
                for event in iter(daemon.stream.get, None):
                    self.wfile.write(event)
            else:
                self._begin(503 if answer is None else 200, "application/json")
                self.wfile.write(msgspec.json.encode(answer))

    def _begin(self, code, content_type):
        self.send_response(code)
        self.send_header("Content-Type", content_type)
        self.end_headers()

    def log_message(self, *_):
        pass
