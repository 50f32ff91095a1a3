"""The far host that every site depends on. It has the files for the caches, and the broker that collects messages."""

import random
import subprocess
import threading
import time
from collections.abc import Iterable

from overlayd.testbed.launcher import wait_until
from overlayd.testbed.processes import ProcessGroup

from ..namespaces import Host
from ..served import EXAMPLES

FILES = 500
MEDIAN_BYTES, SIGMA = 8000, 1.2  # of a log-normal size


class Origin:
    def __init__(self, host: Host, group: ProcessGroup) -> None:
        self.host, self.address = host, f"{host.ipv4}:9000"
        rng = random.Random(0)
        self.files = [rng.randbytes(round(MEDIAN_BYTES * rng.lognormvariate(0, SIGMA))) for _ in range(FILES)]
        self.arrived_at: dict[str, float] = {}  # by the message
        self._folder, self._group = group.directory / "origin", group
        with host.entered():
            self._serve_files()
            self._collect_messages()

    def _serve_files(self) -> None:
        (self._folder / "html").mkdir(parents=True)
        for number, content in enumerate(self.files):
            (self._folder / "html" / str(number)).write_bytes(content)
        (self._folder / "origin.conf").write_text(f"""
            daemon off; user root; pid origin.pid; events {{}}
            http {{ include {EXAMPLES}/cache/folders.conf; server {{ listen {self.address}; root html; }} }}""")
        self._group.spawn(["nginx", "-p", self._folder, "-e", "error.log", "-c", "origin.conf"])

    def _collect_messages(self) -> None:
        config = self._folder / "mosquitto.conf"
        config.write_text("listener 1883\nallow_anonymous true\nlog_dest none\n")
        self._group.spawn(["mosquitto", "-c", config])
        probe = ["mosquitto_pub", "-t", "up", "-n"]
        wait_until(lambda: subprocess.run(probe, capture_output=True).returncode == 0, what="the central broker")
        subscriber = self._group.spawn(["mosquitto_sub", "-q", "1", "-t", "sensors/#"], stdout=subprocess.PIPE)
        threading.Thread(target=self._note_arrivals, args=[subscriber.stdout], daemon=True).start()

    def _note_arrivals(self, lines: Iterable[bytes]) -> None:
        for line in lines:
            self.arrived_at.setdefault(line.decode().strip(), time.monotonic())
