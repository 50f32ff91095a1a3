"""`python service.py` is a little HTTP service. It answers with its host's name, or with 503 while `broken` exists.

It runs in its host's folder, and ends when that is removed: a hook starts it outside the launcher's process group.
"""

import os
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer

FOLDER = Path.cwd()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = os.environ["OVERLAYD_NAME"].encode()
        self.send_response(503 if (FOLDER / "broken").exists() else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_request(self, *_):
        pass


class Server(ThreadingTCPServer):  # HTTPServer would look its own address up in DNS
    allow_reuse_address = daemon_threads = True
    request_queue_size = 128
    timeout = 0.5


if __name__ == "__main__":
    with Server((os.environ["ADDRESS"], int(os.environ["PORT"])), Handler) as server:
        while FOLDER.exists():
            server.handle_request()
