"""The programs that use the service. They are the same in every fleet, and know only one address."""

import http.client
import itertools
import math
import random
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import NamedTuple

from ..forwarded.messages import Numbered
from ..stream import PATIENCE_S, Outcome, Requests, RequestsInTurn
from .machine import Machine
from .origin import FILES, Origin

REQUEST_PAUSE_S = MESSAGE_PAUSE_S = 0.5
NEW_SHARE = 0.05  # of the requests are for a file that no cache has seen
DOWNLOADS_AT_ONCE = 2
KEEPALIVE_S = 10  # MQTT's default of 60 s would leave a sensor with a dead server for longer, in the fleets by hand
_WEIGHTS = tuple(itertools.accumulate(1 / rank for rank in range(1, FILES + 1)))


class Door(NamedTuple):
    """Where a host's programs connect."""

    address: str
    http_port: int = 8080
    mqtt_port: int = 1883


class Staggered(Requests):
    """Each host keeps a beat of its own. Otherwise a short fault would hit the downloads of all hosts, or of none."""

    def __init__(self, machine: Machine, fetch: Callable[[], str], pause_s: float) -> None:
        self._offset_s = pause_s * random.Random(machine.name).random()
        super().__init__(machine.host, fetch, pause_s)

    def _run(self, fetch: Callable[[], str], pause_s: float) -> None:
        self._stopping.wait(self._offset_s)
        super()._run(fetch, pause_s)


class Sensor(Numbered):
    """Publishes numbered messages at QoS 1, more slowly than in the recipe's test."""

    def __init__(self, machine: Machine, door: Door, label: str) -> None:
        publish = f"mosquitto_pub -h {door.address} -p {door.mqtt_port} -k {KEEPALIVE_S} -q 1 -t sensors/day -l"
        # mosquitto_pub connects again by itself, but exits if its very first connection is refused.
        super().__init__(machine, f"sh -c 'until {publish}; do sleep 1; done'", label)

    def _send(self, label: str) -> None:
        with suppress(BrokenPipeError), self._process.stdin as lines:  # the host may lose power
            while not self._stopping.wait(MESSAGE_PAUSE_S):
                message = f"{label}-{len(self.sent_at)}"
                self.sent_at[message] = time.monotonic()
                lines.write(f"{message}\n".encode())


class Clients:
    """One host's requests, downloads and messages, from now until `stop`. Each request or download is tried once."""

    def __init__(self, machine: Machine, door: Door, origin: Origin, download_s: float, label: str) -> None:
        self.machine, self._door, self._origin = machine, door, origin
        self._rng = random.Random(f"{machine.name} {label}")
        self._download = (machine.folder / "download").read_bytes()
        self._requests = [Requests(machine.host, self._fetch_file, REQUEST_PAUSE_S)]
        self._downloads = Staggered(machine, self._fetch_download, download_s / DOWNLOADS_AT_ONCE)
        self._sensor = Sensor(machine, door, label)
        self._died_at = math.inf

    @property
    def requests(self) -> list[Outcome]:
        return [each for stream in self._requests for each in stream.outcomes if each.ended_at < self._died_at]

    @property
    def downloads(self) -> list[Outcome]:
        return [each for each in self._downloads.outcomes if each.ended_at < self._died_at]

    @property
    def messages(self) -> list[Outcome]:
        """One that has not reached the central broker is lost, and ends when it was sent."""
        arrived_at = self._origin.arrived_at
        return [
            Outcome(at, arrived_at[message], None, None) if message in arrived_at else Outcome(at, at, None, "lost")
            for message, at in self._sensor.sent_at.copy().items()
        ]

    def add_user(self) -> Requests:
        """One more user, who asks again as soon as a request has ended."""
        self._requests.append(RequestsInTurn(self.machine.host, self._fetch_file, pause_s=0.1))
        return self._requests[-1]

    def stop(self, *, wait: bool = True) -> None:
        """Begin nothing new. What is under way goes on."""
        self._sensor.stop()
        for stream in *self._requests, self._downloads:
            stream.stop(wait=wait)

    def die(self) -> None:
        """The programs die with their host, so what they have under way has no outcome."""
        self._died_at = time.monotonic()
        self.stop(wait=False)
        sent_at = self._sensor.sent_at
        for message, at in sent_at.copy().items():
            if message not in self._origin.arrived_at and at > self._died_at - MESSAGE_PAUSE_S:
                del sent_at[message]

    def _fetch_file(self) -> str:
        """The popular files are asked for more often, by Zipf's law."""
        (number,) = self._rng.choices(range(FILES), cum_weights=_WEIGHTS)
        query = f"?edition={self._rng.getrandbits(64)}" if self._rng.random() < NEW_SHARE else ""
        return self._get(f"/{number}{query}", self._origin.files[number])

    def _fetch_download(self) -> str:
        return self._get("/download", self._download)

    def _get(self, path: str, content: bytes) -> str:
        """Returns the name of the host that answered. Raises unless the whole content has arrived."""
        with closing(http.client.HTTPConnection(self._door.address, self._door.http_port, PATIENCE_S)) as connection:
            connection.request("GET", path)
            if (response := connection.getresponse()).status != 200:
                raise OSError(f"HTTP status {response.status}")
            if response.read() != content:
                raise OSError("another file's content")
            return response.headers["X-Served-By"]
