"""nginx as `--service-command`, with users who connect to their own host's forwarded port."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from ..stream import PATIENCE_S, Requests, get
from .fleet import Fleet

PORT = 8081
DOWNLOAD_BYTES, DOWNLOAD_BYTES_PER_S = 6_000_000, 1_000_000
RUN = (
    "overlayd run --listen 0.0.0.0 --key-file key --join seed.example.org "
    f"--service-command 'nginx -p . -e stderr -c nginx.conf' --service-check http://:8080/ --forward {PORT}:8080"
)
NGINX = f"""
daemon off;
master_process off;
pid nginx.pid;
worker_rlimit_nofile 16384;
events {{ worker_connections 16000; }}
http {{
    access_log off;
    keepalive_requests 1000000000;
    client_header_timeout 1h;
    server {{
        listen 8080 backlog=4096;
        location = / {{ return 200 $hostname; }}
        location = /download {{ root .; limit_rate {DOWNLOAD_BYTES_PER_S}; }}
    }}
}}
"""


class Web(Fleet):
    def start_nginx(self, flags=""):
        """Returns the head."""
        self.write("nginx.conf", NGINX)
        self.write("download", "x" * DOWNLOAD_BYTES)
        return self.start(f"{RUN} {flags}")[0]

    def requests_from(self, machines):
        """Each request has a new connection, and is tried once."""
        streams = [Requests(machine.host, lambda: get("127.0.0.1", PORT)) for machine in machines]
        for stream in streams:
            self.callback(stream.stop)
        return streams

    def download(self, machine, host="127.0.0.1", port=PORT):
        """A future of whether the whole file has arrived."""
        sock = self._connect(machine, host, port)
        sock.sendall(b"GET /download HTTP/1.0\r\n\r\n")
        return self._in_thread(_reads_whole_file, sock)

    def idle_connection(self, machine):
        """A future of when it was closed."""
        sock = self._connect(machine, "127.0.0.1", PORT)
        sock.sendall(b"GET / HTTP/1.1\r\nHost: head\r\n\r\n")
        sock.recv(4096)
        sock.settimeout(6 * PATIENCE_S)
        return self._in_thread(_closed_at, sock)

    def _connect(self, machine, host, port):
        with machine.host.entered():
            return socket.create_connection((host, port), PATIENCE_S)

    def _in_thread(self, work, sock):
        return self.enter_context(ThreadPoolExecutor(1)).submit(work, sock)


def _reads_whole_file(sock):
    with suppress(OSError), sock, sock.makefile("rb") as answer:
        return len(answer.read().partition(b"\r\n\r\n")[2]) == DOWNLOAD_BYTES
    return False


def _closed_at(sock):
    with suppress(ConnectionResetError), sock:
        sock.recv(1)
    return time.monotonic()
