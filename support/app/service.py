"""A web service with one worker, whose answer is its host's name. It runs in its host's folder, and obeys files:

    settings.json     see `Settings`; read again all the time
    broken            a bad deploy, which says `exits` or `answers 500`
    ../bad-deploys/   a host that starts the service takes a file from here as its `broken`, while any is left
    ../database       the service exits without it, at the end of its start-up or later
    ../service.log    all hosts note here the time, their name, and `started`, `listens`, `exited` or `checked`

Connections are refused during the start-up. A check costs the worker as much as a page, even if its sender has gone.
Only the standard library is imported, so that a start takes little processor time.
"""

import contextlib
import json
import select
import socket
import threading
import time
from pathlib import Path
from typing import NamedTuple

PORT = 8080
CHECK_PATH = "/ready"
EXITS, ANSWERS_500 = "exits", "answers 500"
SETTINGS, BROKEN = Path("settings.json"), Path("broken")
BAD_DEPLOYS, DATABASE, LOG = Path("../bad-deploys"), Path("../database"), Path("../service.log")
LOOK_S = 0.1  # between two looks at the files
REQUEST_TIMEOUT_S = 30


class Settings(NamedTuple):
    start_s: float = 1.0
    page_s: float = 0.0  # of the worker's time
    ports: tuple[int, ...] = (PORT,)
    paused_until: float = 0.0  # by `time.monotonic`; connections open meanwhile, as in a garbage collection


class Worker:
    """Takes requests in the order of their arrival. It sleeps where a real one would compute."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._free_at = 0.0

    def work(self) -> None:
        settings = _settings()
        with self._lock:
            done_at = self._free_at = max(time.monotonic(), self._free_at, settings.paused_until) + settings.page_s
        time.sleep(max(0, done_at - time.monotonic()))


def main() -> None:
    _note("started")
    _take_a_bad_deploy()
    ready_at = time.monotonic() + _settings().start_s
    while (left_s := ready_at - time.monotonic()) > 0 and SETTINGS.exists():
        time.sleep(min(left_s, 1))
    worker, listeners = Worker(), {}
    while _can_run():
        ports = set(_settings().ports)
        for port in listeners.keys() - ports:
            listeners.pop(port).close()
        for port in ports - listeners.keys():
            listeners[port] = socket.create_server(("", port))
            _note("listens")
        for listener in select.select(listeners.values(), [], [], LOOK_S)[0]:
            threading.Thread(target=_answer, args=[listener.accept()[0], worker], daemon=True).start()
    _note("exited")


def _answer(connection: socket.socket, worker: Worker) -> None:
    with connection, contextlib.suppress(OSError):
        connection.settimeout(REQUEST_TIMEOUT_S)
        if not (request := connection.recv(4096)):  # the requests here fit in one packet
            return
        worker.work()
        if request.startswith(f"GET {CHECK_PATH} ".encode()):
            _note("checked")
        if _can_run():
            status, name = "500 Internal Server Error" if _fault() else "200 OK", Path.cwd().name
            connection.sendall(f"HTTP/1.0 {status}\r\nContent-Length: {len(name)}\r\n\r\n{name}".encode())


def _take_a_bad_deploy() -> None:
    for deploy in BAD_DEPLOYS.iterdir():
        if not BROKEN.exists():
            with contextlib.suppress(FileNotFoundError):  # another host was quicker
                deploy.rename(BROKEN)


def _can_run() -> bool:
    return DATABASE.exists() and _fault() != EXITS


def _fault() -> str:
    return BROKEN.read_text() if BROKEN.exists() else ""


def _settings() -> Settings:
    return Settings(**json.loads(SETTINGS.read_text()))


def _note(event: str) -> None:
    with LOG.open("a") as log:
        log.write(f"{time.monotonic():.3f} {Path.cwd().name} {event}\n")


if __name__ == "__main__":
    with contextlib.suppress(FileNotFoundError):  # the rig has removed the folder, which ends the service
        main()
