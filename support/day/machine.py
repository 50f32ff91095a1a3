"""One host of a fleet: its power, its files and its copy of the service."""

import os
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Any

from overlayd.testbed.processes import ProcessGroup

from ..forwarded.fleet import PATH
from ..served import EXAMPLES
from .network import Site
from .origin import Origin
from .plan import Place

DOWNLOAD_BYTES_PER_S = 20_000


class Machine:
    def __init__(self, place: Place, site: Site, group: ProcessGroup) -> None:
        self.place, self.name, self.site = place, place.name, site
        self.host = site.add_host()
        self.folder = group.directory / self.name
        self.is_on = False
        self._group = group
        site.unplug(self.host)

    def install(self, origin: Origin, download_s: float) -> None:
        shutil.copytree(Path(__file__).with_name("host"), self.folder)
        shutil.copy(EXAMPLES / "cache/folders.conf", self.folder)
        broker = (EXAMPLES / "mqtt/mosquitto.conf").read_text()
        (self.folder / "mosquitto.conf").write_text(broker.replace("central.example.org", origin.host.ipv4))
        cache = self.folder / "cache.conf"
        text = cache.read_text().replace("@ORIGIN@", origin.address)
        cache.write_text(text.replace("@DOWNLOAD_BYTES_PER_S@", str(DOWNLOAD_BYTES_PER_S)))
        (self.folder / "download").write_bytes(bytes(round(download_s * DOWNLOAD_BYTES_PER_S)))
        for name in "starts", "log":
            (self.folder / name).touch()

    @property
    def starts(self) -> int:
        """How often the service has been started here, whether or not it then worked."""
        return (self.folder / "starts").read_text().count("\n")

    @property
    def is_broken(self) -> bool:
        """A bad release is installed, which answers every request with status 500."""
        return (self.folder / "broken").exists()

    def deploy(self, *, broken: bool) -> None:
        if broken:
            (self.folder / "broken").touch()
        else:
            (self.folder / "broken").unlink()

    def spawn(self, line: str, **options: Any) -> subprocess.Popen[bytes]:
        """Run a line of shell in the host's folder, under the host's name."""
        named = ["unshare", "--uts", "sh", "-c", f"hostname {self.name}; exec {line}"]
        with self.host.entered(), (self.folder / "log").open("ab") as log:
            return self._group.spawn(named, cwd=self.folder, env={"PATH": PATH}, stdout=log, stderr=log, **options)

    def service_group(self) -> int | None:
        """The process group of the service, if that runs. nginx removes its file when it ends."""
        with suppress(FileNotFoundError, ProcessLookupError, ValueError):
            pid = int((self.folder / "cache.pid").read_text())
            if os.path.samefile(f"/proc/{pid}/ns/net", self.host.path):  # after a kill, the number may be another's
                return os.getpgid(pid)
        return None

    def signal_service(self, number: signal.Signals) -> None:
        if group := self.service_group():
            os.killpg(group, number)

    def switch_on(self) -> None:
        self.site.plug_in(self.host)
        self.is_on = True

    def switch_off(self) -> None:
        """The link goes first, so that no other host sees a connection close. The files stay."""
        self.is_on = False
        self.site.unplug(self.host)
        self.host.end_processes()
        for stale in self.folder.glob("*.pid"):  # they are in /run on a real host
            stale.unlink()
