"""As much of an API server as the sidecar uses: to get, watch and patch one node, on loopback."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class ApiServer(ThreadingHTTPServer):
    def __init__(self, name):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.name = name
        self.labels = {}
        self.annotations = {}
        self.cordoned = False
        self.forbidden = set()  # of "get", "watch" and "patch"
        self.refusals = 0
        self.patches = []
        self.closing = threading.Event()

    def node(self):
        metadata = {"name": self.name, "resourceVersion": "1", "labels": self.labels, "annotations": self.annotations}
        return {"apiVersion": "v1", "kind": "Node", "metadata": metadata, "spec": {"unschedulable": self.cordoned}}

    def kubeconfig(self):
        return {
            "current-context": "test",
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
            "users": [{"name": "test", "user": {"token": "test"}}],
            "clusters": [{"name": "test", "cluster": {"server": f"http://127.0.0.1:{self.server_port}"}}],
        }


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if "watch=true" not in self.path:
            if self._allows("get"):
                self.wfile.write(json.dumps(self.server.node()).encode())
        elif self._allows("watch"):
            sent = None
            with suppress(ConnectionError):
                while not self.server.closing.wait(0.02):
                    if (event := json.dumps({"type": "MODIFIED", "object": self.server.node()})) != sent:
                        self.wfile.write(f"{event}\n".encode())
                        sent = event

    def do_PATCH(self):
        change = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self._allows("patch"):
            self.server.patches.append(change)
            labels = self.server.labels | change["metadata"]["labels"]
            self.server.labels = {key: value for key, value in labels.items() if value is not None}
            self.wfile.write(json.dumps(self.server.node()).encode())

    def log_message(self, *_):
        pass

    def _allows(self, verb):
        allowed = verb not in self.server.forbidden
        self.send_response(200 if allowed else 403)
        self.end_headers()
        if not allowed:
            self.server.refusals += 1
            self.wfile.write(json.dumps({"code": 403, "message": f"the account cannot {verb} nodes"}).encode())
        return allowed


@contextmanager
def serving(name):
    with ApiServer(name) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
