"""The proxy recipes pass a request on as it came."""

import http.client
import json
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from overlayd.testbed.launcher import wait_until
from support.served import PROXY_PORT, SERVICE_PORT, Server, through_proxy

UPGRADE = b"Connection: Upgrade\r\nUpgrade: websocket\r\n"
# HAProxy checks the handshake. These are the key and its answer from RFC 6455's example.
KEY, ACCEPT = b"dGhlIHNhbXBsZSBub25jZQ==", b"s3pPLMBiTxaQ9kYGzzhZRbK+xOo="


class Mirror(BaseHTTPRequestHandler):
    """Answers with the request's headers and the size of its body. After an upgrade it echoes one line."""

    protocol_version = "HTTP/1.1"

    def do_GET(self):
        if self.headers["Upgrade"] == "websocket" and self.headers["Connection"].lower() == "upgrade":
            self.wfile.write(b"HTTP/1.1 101 Switching\r\n" + UPGRADE + b"Sec-WebSocket-Accept: " + ACCEPT + b"\r\n\r\n")
            self.wfile.write(self.rfile.readline())
            return
        seen = {name.lower(): value for name, value in self.headers.items()}
        body = json.dumps(seen | {"size": len(self.rfile.read(int(seen.get("content-length", 0))))}).encode()
        self.send_response(200)
        self.send_header("Content-Length", len(body))
        self.send_header("Set-Cookie", "a=" + "b" * 6000)
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_PUT = do_GET


@pytest.mark.parametrize("recipe", ["nginx", "haproxy"])
def test_a_large_body_the_hosts_port_and_an_idle_websocket_get_through(launcher, namespaces, recipe):
    host = namespaces.lan().add_host()
    launcher.start("a", netns=host.path, dns="127.0.0.1:8053")
    proxy = Server(launcher, host, "a")
    proxy.start_proxy(recipe)
    with host.entered(), ThreadingHTTPServer(("127.0.0.1", SERVICE_PORT), Mirror) as service:
        threading.Thread(target=service.serve_forever, daemon=True).start()
        launcher.resources.callback(service.shutdown)
        wait_until(through_proxy, what="the recipe's first answer")

        for method in "POST", "PUT":
            connection = http.client.HTTPConnection("127.0.0.1", PROXY_PORT, timeout=10)
            connection.request(method, "/", bytes(2_000_000), {"Host": "shop.test:8000", "api_key": "k"})
            answer = connection.getresponse()
            assert answer.status == 200
            seen = json.load(answer)
            assert (seen["size"], seen["host"], seen["api_key"]) == (2_000_000, "shop.test:8000", "k")

        with socket.create_connection(("127.0.0.1", PROXY_PORT), 10) as sock, sock.makefile("rb") as source:
            sock.sendall(b"GET / HTTP/1.1\r\nHost: a\r\n" + UPGRADE + b"Sec-WebSocket-Key: " + KEY + b"\r\n\r\n")
            assert source.readline().startswith(b"HTTP/1.1 101")
            while source.readline().strip():
                pass
            time.sleep(2.5)  # longer than an ordinary answer may pause
            sock.sendall(b"still here\n")
            assert source.readline() == b"still here\n"
