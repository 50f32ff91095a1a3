"""Real daemons on a routed network, each with the service's hook and an HTTP check. It needs root.

with AppCluster(lan(4), Settings(start_s=2), warm_standby=True) as cluster:
    head = cluster.start_serving()
    cluster.deployment.break_on([head], EXITS)
    print(cluster.users.seconds_until_served(time.monotonic(), 60), cluster.deployment.logged("started"))
"""

import math
import shutil
import time
from datetime import datetime
from pathlib import Path
from typing import Any

from overlay.topology.model import Topology
from overlayd.testbed.launcher import heads, wait_until

from ..routed import RoutedCluster, served
from .deployment import Deployment
from .service import CHECK_PATH, PORT, Settings
from .users import Users

PAUSE_S = 0.5  # between a user's requests
QUICK = Settings()


def at_port(port: int) -> dict[str, Any]:
    """The daemon's options for a service at that port. Users learn the port from the head's meta."""
    return {"service_check": f"http://:{port}{CHECK_PATH}", "meta": {"port": str(port)}}


class AppCluster(RoutedCluster):
    def __init__(self, topology: Topology, settings: Settings = QUICK, **options: Any) -> None:
        super().__init__(topology, **at_port(PORT) | options)
        self.deployment = Deployment(self.launcher.group.directory, self.hosts, settings)
        self.users = Users(self.hosts)
        self.callback(self.users.stop)
        for name, daemon in self.daemons.items():
            daemon.options["on_change"] = self.deployment.hook(name)

    def launch(self) -> float:
        """Start the daemons, and return the time at which all of them answered."""
        for name in self.daemons:
            self.bed.start(name)
        wait_until(self.launcher.statuses, what="the daemons to start", interval_s=0.1)
        return time.monotonic()

    def start_heads(self, amount: int = 1) -> list[str]:
        """Returns once the daemons are at rest with that many ready heads, each with a standby."""
        self.launch()

        def is_at_rest(statuses):
            ready = [status for status in statuses if status.ready and status.standby]
            return served(statuses) and len(heads(statuses)) == len(ready) == amount

        return sorted(heads(self.launcher.settle(is_at_rest, 120)))

    def start_serving(self, pause_s: float = PAUSE_S, amount: int = 1) -> str:
        """Returns the first of the heads, once a user on each host is served."""
        head, *_ = self.start_heads(amount)
        self.users.add(self.hosts, pause_s)
        if self.users.seconds_until_served(time.monotonic(), 60) == math.inf:
            raise TimeoutError("the users were not served before any fault")
        return head

    def others(self, *names: str) -> list[str]:
        return [name for name in self.hosts if name not in names]

    def role_changes(self) -> int:
        return sum(status.counters.role_changes for status in self.launcher.statuses())

    def block_tcp(self, name: str) -> None:
        """A firewall that drops all TCP between this host and the others, whichever side connects."""
        rule = "iifname != lo meta l4proto tcp drop"
        self.hosts[name].nft(f"table inet firewall {{ chain input {{ type filter hook input priority 0; {rule}; }}; }}")

    def move_port(self, name: str, port: int) -> None:
        """As a careful operator would: the old port closes only after the daemon has reloaded."""
        self.deployment.configure(name, ports=(PORT, port))
        time.sleep(1)
        self.daemons[name].reload(**at_port(port))
        time.sleep(2)
        self.deployment.configure(name, ports=(port,))

    def save_logs(self, folder: Path) -> None:
        """The daemons' logs, and a timeline of the service's events and the failed requests by the same clock."""
        folder.mkdir(parents=True)
        for name, daemon in self.daemons.items():
            if daemon.log_path.exists():
                shutil.copy(daemon.log_path, folder / f"{name}.log")
        lines = (line.split(" ", 1) for line in self.deployment.log_path.read_text().splitlines())
        events = [(float(at), text) for at, text in lines if not text.endswith("checked")]
        for name, stream in self.users.streams:
            events += [
                (each.began_at, f"{name} request failed: {each.error}") for each in stream.outcomes if each.error
            ]
        offset_s = time.time() - time.monotonic()
        stamped = (f"{datetime.fromtimestamp(at + offset_s):%F %T.%f} {text}\n" for at, text in sorted(events))
        (folder / "timeline.log").write_text("".join(stamped))
