"""A LAN whose heads run nginx by the worked example's hook, and whose hosts reach it through the shipped recipes.

with ServedLan(warm_standby=True) as lan:
    head = lan.start()
    with lan.requests(lan.others(head)) as streams:
        head.signal_service(signal.SIGKILL)
        wait_for_another(streams, head.name)
"""

import os
import shlex
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from overlayd.testbed.launcher import Launcher, heads, wait_until

from .namespaces import Host, Namespaces
from .stream import PAUSE_S, Requests, get

EXAMPLES = Path(__file__).parents[1] / "examples"
HOOK = EXAMPLES / "cache/hook.sh"
PROXY_PORT, SERVICE_PORT = 8000, 8080  # as in the recipes
CHECK = f"http://:{SERVICE_PORT}/ready"
through_proxy = partial(get, "127.0.0.1", PROXY_PORT)


class Server:
    """A host with a service, whose answer is the host's name."""

    def __init__(self, launcher: Launcher, host: Host, name: str) -> None:
        self.host, self.name = host, name
        self.folder = launcher.group.directory / name
        self.folder.mkdir()
        self.variables = {"FOLDER": str(self.folder), "ADDRESS": host.ipv4}
        self._group = launcher.group
        self.configure_service()

    def configure_service(
        self, address: str = "0.0.0.0", http: str = "", ready: str = "return 204;", root: str = ""
    ) -> None:
        """The last three are directives for those blocks of nginx's configuration."""
        (self.folder / "cache.conf").write_text(f"""
            user root; pid cache.pid; events {{}}
            http {{
                include {EXAMPLES}/cache/folders.conf; {http}
                server {{
                    listen {address}:{SERVICE_PORT};
                    location = /ready {{ {ready} }}
                    location / {{ {root} return 200 {self.name}; }}
                }}
            }}""")

    @property
    def service_pid(self) -> int:
        return int((self.folder / "cache.pid").read_text())

    def run_hook(self, *, serve: bool) -> None:
        """With no daemon. Returns once a service that it started answers."""
        with self.host.entered():
            subprocess.run([HOOK], env=os.environ | self.variables | {"OVERLAYD_SERVE": "1" * serve}, check=True)
            if serve:
                wait_until(lambda: get(self.host.ipv4, SERVICE_PORT), what="the service", interval_s=0.005)

    def signal_service(self, number: int) -> None:
        """Its master and its worker."""
        os.killpg(self.service_pid, number)

    def block_service(self) -> None:
        rule = f"iifname eth0 tcp dport {SERVICE_PORT} drop"
        self.host.nft(f"table inet firewall {{ chain input {{ type filter hook input priority 0; {rule}; }}; }}")

    def start_proxy(self, recipe: str) -> None:
        main = self.folder / "front.conf"
        main.write_text(f"""
            daemon off; master_process off; pid front.pid; events {{ worker_connections 2048; }}
            http {{ include {EXAMPLES}/cache/folders.conf; include {EXAMPLES}/dns/nginx.conf; }}""")
        commands = {
            "nginx": ["nginx", "-p", self.folder, "-e", "front.log", "-c", main],
            "haproxy": ["haproxy", "-db", "-f", EXAMPLES / "dns/haproxy.cfg"],
        }
        with self.host.entered(), (self.folder / "front.log").open("ab") as log:
            self._group.spawn(commands[recipe], stdout=log, stderr=log)


class Servers(ExitStack):
    def __init__(self, size: int) -> None:
        super().__init__()
        self.lan = self.enter_context(Namespaces()).lan()
        self.launcher = self.enter_context(Launcher())
        self.servers = [Server(self.launcher, self.lan.add_host(ipv6=False), f"n{number}") for number in range(size)]
        for server in self.servers:
            self.callback(server.host.end_processes)


class ServedLan(Servers):
    """Joined and keyed. Any host may be the head, and the first is the cheapest. The two recipes take turns."""

    def __init__(self, size: int = 4, **options: Any) -> None:
        super().__init__(size)
        first = self.servers[0]
        self.daemons = {
            server.name: self.launcher.add(
                server.name,
                netns=server.host.path,
                env=server.variables,
                listen="0.0.0.0:7468",
                http="0.0.0.0:9468",
                dns="127.0.0.1:8053",
                join=[] if server is first else [first.host.ipv4],
                key_file=self.launcher.key_file(),
                opening_cost=50 if server is first else 100,
                on_change=shlex.quote(str(HOOK)),
                **{"service_check": CHECK, **options},
            )
            for server in self.servers
        }

    def launch(self, *, proxies: bool = True) -> None:
        for number, server in enumerate(self.servers):
            if not self.daemons[server.name].process:
                self.daemons[server.name].start()
            if proxies:
                server.start_proxy("haproxy" if number % 2 else "nginx")

    def start(self) -> Server:
        """Returns the head, once every host is served by it."""
        self.launch()
        head = self.settle()
        for server in self.servers:
            with server.host.entered():
                wait_until(lambda: through_proxy() == head.name, what="the recipe's first answer")
        return head

    def settle(self) -> Server:
        """Wait for one ready head with a standby and, if that is to be warm, for every host to know the backup."""
        warm = self.launcher.daemons[0].options.get("warm_standby")
        statuses = self.launcher.settle(
            lambda all_: sum(s.ready for s in all_) == 1 and all(s.standby and (s.backup or not warm) for s in all_)
        )
        return next(server for server in self.servers if server.name in heads(statuses))

    def others(self, server: Server) -> list[Server]:
        return [other for other in self.servers if other is not server]

    @contextmanager
    def requests(self, servers: Iterable[Server], pause_s: float = PAUSE_S) -> Iterator[list[Requests]]:
        streams = [Requests(server.host, through_proxy, pause_s) for server in servers]
        try:
            yield streams
        finally:
            for stream in streams:
                stream.stop()


def wait_for_another(streams: list[Requests], name: str, in_a_row: int = 25) -> None:
    """Until every stream is served steadily, and not by the host of that name."""

    def moved(stream: Requests) -> bool:
        latest = stream.outcomes[-in_a_row:]
        return len(latest) == in_a_row and all(outcome.served_by not in (None, name) for outcome in latest)

    wait_until(lambda: all(map(moved, streams)), what=f"another host than {name} to serve", interval_s=0.2)
