"""Coverage-guided fuzzing of what takes bytes from outside: `python -m tests.fuzz TARGET [libFuzzer's flags]`.

Each target is a function that returns valid inputs to start from, and what to feed them to.
"""

import asyncio
import contextlib
import socket
import sys
import tempfile
from pathlib import Path

import atheris

LIMITS = ["-max_len=4000", "-timeout=20", "-rss_limit_mb=512"]


def wire(keyrings=((),)):
    from tests.wire.target import Target, seeds

    return seeds(), Target(keyrings).feed


def encrypted():
    from support.nets import KEY

    return wire([(KEY,)])


def answers():
    from tests.wire.answers import Asker

    asker = Asker()
    return list(asker.seeds()), asker.feed


def service():
    from overlayd.service.port import _get

    loop = asyncio.new_event_loop()

    def feed(data):
        ours, theirs = socket.socketpair()
        with ours, theirs:
            ours.setblocking(False)
            theirs.sendall(data)
            theirs.shutdown(socket.SHUT_WR)
            assert loop.run_until_complete(_get(ours, "[::1]:80", "/")) in (None, *range(200, 1000))

    return [b"HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 200 OK\r\n\r\n", b"HTTP/1.0 503\n"], feed


def dns():
    from dns.message import make_query

    from overlay.protocol.events import Changed
    from overlay.protocol.status import HeadStatus
    from overlayd.dns.answer import answer
    from overlayd.dns.zone import zone_of

    zone = zone_of("overlayd.internal", Changed("client", HeadStatus("a", "[::1]:1", 1.0, {"http": "80"}), ""), "::1")

    def feed(data):
        assert len(answer(data, zone).data) <= 512

    srv = make_query("_http._tcp.overlayd.internal", "SRV", use_edns=0)
    return [srv.to_wire(), make_query("head.overlayd.internal", "AAAA").to_wire()], feed


def control():
    from overlay.errors import InputError
    from overlayd.control.messages import ControlReply, encode, parse_request

    def feed(data):
        try:
            text = parse_request(data).command
        except InputError as error:
            text = str(error)
        assert encode(ControlReply("refused", text)).count(b"\n") == 1

    return [b'{"command": "explain", "node": "a"}\n', rb'{"command": "\u00e9\n", "more": [1.5, {"a": null}]}'], feed


def state():
    from overlayd.state.file import NotOurs, parse_state

    def feed(data):
        with contextlib.suppress(ValueError, NotOurs):
            parse_state(data)

    members = b'{"version": 1, "cluster": "a", "members": ["192.0.2.1:1", "[fe80::1%eth0]:1"], "drained": true}'
    head = b'{"cluster": "a", "name": "b", "address": "[::1]:1", "distance_ms": 1, "meta": {"k": "v"}, "zone": "z"}'
    return [members, b'{"version": 1, "served_as": "head", "head": %s}' % head], feed


TARGETS = {target.__name__: target for target in (wire, encrypted, answers, service, dns, control, state)}


def main():
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"name one of: {', '.join(TARGETS)}")
    with atheris.instrument_imports(include=["overlay", "overlayd", "dnslib", "ipaddress"]):
        seeds, feed = TARGETS[sys.argv[1]]()
    with tempfile.TemporaryDirectory() as corpus:
        for index, seed in enumerate(seeds):
            Path(corpus, str(index)).write_bytes(seed)
        atheris.Setup([sys.argv[0], *LIMITS, *sys.argv[2:], corpus], feed)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
