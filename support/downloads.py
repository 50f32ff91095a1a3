"""A file server, and a program that downloads from whichever head its own daemon names. Both use real TCP."""

import contextlib
import json
import socket
import socketserver
import threading
import time

from overlay.address import parse_address

PORT = 8080
FILE = bytes(8 << 20)
LOOK_S = 1.0  # between two look-ups of the head; the TTL of the daemon's DNS answers
READ_S = 0.05  # between two reads, since waking for every packet would take the processor from the daemons
READ_BYTES = 1 << 18  # far more than an uplink carries in that time
CONNECT_TIMEOUT_S = 5.0


class _SendFile(socketserver.BaseRequestHandler):
    def handle(self):
        # CUBIC is Linux's default, and fills a queue. A machine that prefers BBR would measure something milder.
        self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"cubic")
        with contextlib.suppress(ConnectionError, TimeoutError):  # the client has gone to another head
            self.request.sendall(FILE)


@contextlib.contextmanager
def file_server(host):
    """Sends the file to whoever connects, whatever the host's role."""
    with host.entered():
        server = socketserver.ThreadingTCPServer((host.ipv4, PORT), _SendFile)
    with server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


class Downloader:
    """Fetches the file again and again, and drops a download once its daemon names another head, or none."""

    def __init__(self, host, daemon):
        self.received_bytes = 0
        self._host, self._daemon = host, daemon

    def run_until(self, deadline, ending):
        """`deadline` is by `time.monotonic`. The event `ending` cuts it short."""
        while time.monotonic() < deadline and not ending.is_set():
            if (source := self._source()) is None:
                ending.wait(LOOK_S)
                continue
            try:
                self._download(source, deadline, ending)
            except (ConnectionError, TimeoutError):  # a full queue can lose the handshake
                ending.wait(READ_S)

    def _source(self):
        """The head's IP address. None if there is no head, or if it is this host, which needs no network then."""
        head = json.loads(self._daemon.get("/v1/head")[1])
        return parse_address(head["address"]).host if head and head["name"] != self._daemon.name else None

    def _download(self, source, deadline, ending):
        with self._host.entered():
            connection = socket.create_connection((source, PORT), CONNECT_TIMEOUT_S)
        with connection:
            connection.setblocking(False)
            look_at = time.monotonic() + LOOK_S
            while not ending.wait(READ_S) and (now := time.monotonic()) < deadline:
                with contextlib.suppress(BlockingIOError):
                    if not (data := connection.recv(READ_BYTES)):
                        return
                    self.received_bytes += len(data)
                if now >= look_at:
                    if self._source() != source:
                        return
                    look_at = now + LOOK_S
