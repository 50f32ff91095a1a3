"""Coverage-guided fuzzing of what takes bytes from outside: `python -m tests.fuzz TARGET [libFuzzer's flags]`.

Each target is a function that returns valid inputs to start from, and what to feed them to.
"""

import asyncio
import contextlib
import socket
import sys
import tempfile
from pathlib import Path
from random import Random

import atheris

LIMITS = ["-max_len=4000", "-timeout=20", "-rss_limit_mb=512"]
SCRATCH = tempfile.TemporaryDirectory()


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

    drain = b'{"command": "drain", "timeout_s": 1.5}\n'
    return [
        drain,
        b'{"command": "explain", "node": "a"}\n',
        rb'{"command": "\u00e9\n", "more": [1.5, {"a": null}]}',
    ], feed


def state():
    from overlayd.state.file import NotOurs, parse_state

    def feed(data):
        with contextlib.suppress(ValueError, NotOurs):
            parse_state(data)

    members = b'{"version": 1, "cluster": "a", "members": ["192.0.2.1:1", "[fe80::1%eth0]:1"], "drained": true}'
    head = b'{"cluster": "a", "name": "b", "address": "[::1]:1", "distance_ms": 1, "meta": {"k": "v"}, "zone": "z"}'
    return [members, b'{"version": 1, "served_as": "head", "head": %s}' % head], feed


def http():
    from overlay.address import parse_address
    from overlayd import Config, Daemon

    loop = asyncio.new_event_loop()
    daemon = loop.run_until_complete(Daemon(Config(name="a", listen="127.0.0.1:0", http="127.0.0.1:0")).__aenter__())

    async def first_line(data):
        reader, writer = await asyncio.open_connection(*parse_address(daemon.http_address))
        with contextlib.closing(writer), contextlib.suppress(ConnectionResetError):
            writer.write(data)
            writer.write_eof()
            return await reader.readline()

    def feed(data):
        assert not (loop.run_until_complete(first_line(data)) or b"").startswith(b"HTTP/1.1 500")

    return [b"GET %s HTTP/1.1\r\nHost: [::1]:80\r\n\r\n" % path for path in (b"/v1/watch", b"/v1/targets?group")], feed


def config():
    """The file's values are read as flags, variables and a Kubernetes node's annotation are."""
    from overlay.errors import InputError
    from overlayd import Config
    from overlayd.config.sources import file_options

    file = Path(SCRATCH.name, "overlayd.toml")

    def feed(data):
        file.write_bytes(data)
        with contextlib.suppress(InputError):
            Config(**file_options(file))

    service = b'service-command = "a b"\nservice-check = "http://a.example:80/b"\nopening-cost = "1e3"\n'
    return [service, b'forward = ["1884:1883", "[::1]:5514:514/udp"]\nzone = "a"\n[meta]\nb.c = 1\n'], feed


def forwarded():
    """A forwarded stream parses nothing, so the input is a script of writes, reads and polls. No byte may change."""
    from select import EPOLLOUT

    from overlayd.forwarding.ports import Flow, Poll
    from overlayd.forwarding.stream import Stream

    poll = Poll(descriptors=4)
    pattern = Random(0).randbytes(1 << 17)

    def pump():
        for descriptor, events in poll.epoll.poll(0):
            if handler := poll.handlers.get(descriptor):
                handler(events)

    def feed(script):
        (client, near), (server, far) = (
            socket.socketpair(type=socket.SOCK_STREAM | socket.SOCK_NONBLOCK) for _ in "ab"
        )
        closed, sent, received = [], (bytearray(), bytearray()), (bytearray(), bytearray())
        ends = client, server

        def read(side, size):
            """True at the end of the stream."""
            with contextlib.suppress(BlockingIOError):
                received[side].extend(data := ends[side].recv(size))
                return not data

        poll.add(far.fileno(), EPOLLOUT, None)
        Stream(near, far, (Flow(), Flow()), poll, closed.append)
        with client, server:
            for step in script[:200]:
                side, action, size = step & 1, step >> 1 & 3, 1 + (step >> 3) ** 3 * 4
                if action == 0:
                    with contextlib.suppress(BlockingIOError, BrokenPipeError):
                        sent[side].extend(pattern[step : step + ends[side].send(pattern[step : step + size])])
                elif action == 1:
                    read(side, size)
                elif action == 2:
                    pump()
                else:
                    ends[side].shutdown(socket.SHUT_WR)
            for end in ends:
                end.shutdown(socket.SHUT_WR)
            while [read(side, len(pattern)) for side in (0, 1)] != [True, True]:
                pump()
        assert (received, len(closed)) == (sent[::-1], 1)

    return [bytes([0xF8, 0xF8, 0xF9, 4, 4, 0x83, 6, 4, 0xF9])], feed


TARGETS = {
    target.__name__: target
    for target in (wire, encrypted, answers, service, dns, control, state, http, config, forwarded)
}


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
