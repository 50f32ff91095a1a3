"""Planned changes under traffic, on a LAN of real daemons. It needs root.

Each host has an nginx that its hook starts and stops, and that takes 2 s to start. Each host sends a request every
20 ms through a shipped recipe, and one every 100 ms straight to the head that its daemon names, by DNS and by HTTP in
turn. No client remembers a head. The daemons' DNS and HTTP ports are held as by socket activation.
"""

import itertools
import json
import shlex
import socket
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from dnslib import DNSRecord

from overlay.address import Address, parse_address
from overlayd.http import client
from overlayd.testbed.launcher import heads, wait_until
from overlayd.testbed.processes import PYTHON

from .activation import activate, both_kinds
from .served import HOOK, SERVICE_PORT, ServedLan, through_proxy
from .stream import PATIENCE_S, Requests, get

SIZE = 4
START_S = 2.0
DIRECT_PAUSE_S = 0.1
DNS, HTTP = Address("127.0.0.1", 8053), Address("127.0.0.1", 9468)
QUERY = DNSRecord.question("head.overlayd.internal").pack()
SLOW_START = f"{{ sleep {START_S}; {shlex.quote(str(HOOK))}; }}"
READY = f"curl -fs --noproxy '*' http://127.0.0.1:{SERVICE_PORT}/ready"


def named_head():
    code, body = client.get(HTTP, "/v1/head")
    if code != 200:
        raise OSError("/v1/head names no head")
    return json.loads(body)


def head_by_http():
    return parse_address(named_head()["address"]).host


def head_by_dns():
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.settimeout(PATIENCE_S)
        sock.connect(DNS)
        sock.send(QUERY)
        if not (records := DNSRecord.parse(sock.recv(512)).rr):
            raise OSError("DNS names no head")
    return str(records[0].rdata)


class BusyCluster(ServedLan):
    """The last host is cheaper than the rest, and stays down until `cheaper_node_arrives`."""

    def __init__(self, ready_check=True, **options):
        """Without a ready check, the hook waits for the service itself."""
        super().__init__(SIZE, **options)
        self._streams = []
        start = f"{SLOW_START} &" if ready_check else f"{SLOW_START};"
        hook = f'if [ "$OVERLAYD_SERVE" ]; then {start} else {shlex.quote(str(HOOK))}; fi'
        for server in self.servers:
            daemon = self.daemons[server.name]
            del daemon.options["service_check"]
            daemon.options.update(on_change=hook, state_file=server.folder / "state", opening_cost=100)
            daemon.options.update({"ready_check": READY} if ready_check else {})
            with server.host.entered():
                sockets = [*both_kinds(DNS), socket.create_server(("", HTTP.port))]
            activate(daemon, list(map(self.enter_context, sockets)))
        self.daemons[self.servers[-1].name].options["opening_cost"] = 1

    def begin(self):
        for server in self.servers[:-1]:
            self.daemons[server.name].start()
        self.settle()
        for server in self.servers[:-1]:
            self._start_requests(server)

    def settle(self):
        """Returns the name of the one head."""
        (head,) = heads(self.launcher.settle(lambda statuses: sum(status.ready for status in statuses) == 1))
        return head

    def through(self, change):
        """Make a change, and return how many requests were made until all was at rest, and how many failed why."""
        before = {stream: len(stream.outcomes) for _, stream in self._streams}
        change(self)
        self.settle()
        time.sleep(0.5)
        made = [(name, each) for name, stream in self._streams for each in stream.outcomes[before.get(stream, 0) :]]
        return len(made), Counter(f"{name}: {outcome.error}" for name, outcome in made if outcome.error)

    def drain(self):
        head = self.settle()
        self._command(head, "drain")
        assert self.settle() != head
        self._command(head, "resume")

    def sigterm(self):
        self._stop_and_start(self.settle())

    def cheaper_node_arrives(self):
        newcomer = self.servers[-1]
        self.daemons[newcomer.name].start()
        self._start_requests(newcomer)
        self.launcher.settle(lambda statuses: heads(statuses) == {newcomer.name})

    def rolling_stop_and_start(self):
        for name in self.daemons:
            self._stop_and_start(name)

    def rolling_restart(self):
        for name in self.daemons:
            self._command(name, "restart")

    def restart_of_all(self):
        with ThreadPoolExecutor(SIZE) as pool:
            list(pool.map(self._command, self.daemons, itertools.repeat("restart")))

    def _command(self, name, command):
        next(server for server in self.servers if server.name == name).host.run(*PYTHON, "overlayd", command)

    def _stop_and_start(self, name):
        assert self.daemons[name].stop() == 0
        self.daemons[name].start()
        self.settle()

    def _start_requests(self, server):
        look_ups = itertools.cycle([head_by_dns, head_by_http])
        with server.host.entered():
            wait_until(head_by_http, what="a first head")
            server.start_proxy("haproxy" if self.servers.index(server) % 2 else "nginx")
            wait_until(through_proxy, what="the recipe's first answer")
        direct = Requests(server.host, lambda: get(next(look_ups)(), SERVICE_PORT), DIRECT_PAUSE_S)
        for way, stream in ("by its recipe", Requests(server.host, through_proxy)), ("directly", direct):
            self._streams.append((f"{server.name}, {way}", stream))
            self.callback(stream.stop)


CHANGES = {
    "a drain": BusyCluster.drain,
    "a SIGTERM": BusyCluster.sigterm,
    "a cheaper node's arrival": BusyCluster.cheaper_node_arrives,
    "`overlayd restart` on each host in turn": BusyCluster.rolling_restart,
    "`overlayd restart` on all hosts at once": BusyCluster.restart_of_all,
    "a stop and start of each daemon in turn": BusyCluster.rolling_stop_and_start,
}
