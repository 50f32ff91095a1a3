"""The origin's files, and the program that fetches them."""

import http.client
import itertools
import random
from pathlib import Path

from overlayd.testbed.processes import ProcessGroup

from ..namespaces import Host
from ..served import EXAMPLES, PROXY_PORT
from ..stream import PATIENCE_S

ORIGIN_PORT = 9000
FILES = 500
MEDIAN_BYTES, SIGMA = 8000, 1.2  # of a log-normal size
NEW_SHARE = 0.05  # of the requests are for a file that no cache has seen
PAUSE_S = 0.2
UNCACHED = "origin -"  # in place of the X-Cache header of an answer that passed no cache


class Origin:
    def __init__(self, host: Host, group: ProcessGroup) -> None:
        self.host, self.address = host, f"{host.ipv4}:{ORIGIN_PORT}"
        rng = random.Random(0)
        self.files = [rng.randbytes(round(MEDIAN_BYTES * rng.lognormvariate(0, SIGMA))) for _ in range(FILES)]
        folder = group.directory / "origin"
        self._write(folder)
        with host.entered():
            group.spawn(["nginx", "-p", folder, "-e", "error.log", "-c", "origin.conf"])

    def _write(self, folder: Path) -> None:
        (folder / "html").mkdir(parents=True)
        for number, content in enumerate(self.files):
            (folder / "html" / str(number)).write_bytes(content)
        (folder / "origin.conf").write_text(f"""
            daemon off; user root; pid origin.pid; events {{}}
            http {{ include {EXAMPLES}/cache/folders.conf; server {{ listen {self.address}; root html; }} }}""")


class Reader:
    """Asks one host's front door for files, the popular ones more often (Zipf's law). It knows nothing of heads."""

    _WEIGHTS = tuple(itertools.accumulate(1 / rank for rank in range(1, FILES + 1)))

    def __init__(self, origin: Origin, address: str, seed: str) -> None:
        self._files, self._address, self._rng = origin.files, address, random.Random(seed)

    def fetch(self) -> str:
        """One try. Returns the X-Cache header, such as "office1 HIT". Raises unless the whole file has arrived."""
        (number,) = self._rng.choices(range(FILES), cum_weights=self._WEIGHTS)
        query = f"?edition={self._rng.getrandbits(64)}" if self._rng.random() < NEW_SHARE else ""
        connection = http.client.HTTPConnection(self._address, PROXY_PORT, timeout=PATIENCE_S)
        try:
            connection.request("GET", f"/{number}{query}")
            if (response := connection.getresponse()).status != 200:
                raise OSError(f"HTTP status {response.status}")
            if response.read() != self._files[number]:
                raise OSError("another file's content")
            return response.getheader("X-Cache", UNCACHED)
        finally:
            connection.close()
