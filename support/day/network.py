"""Sites, each a LAN and a router with a slow uplink. The relay carries packets between the routers, and delays them."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from overlayd.testbed.netns import Namespace, new_device
from overlayd.testbed.processes import ProcessGroup
from overlayd.testbed.relay import Relay, one_way_s
from overlayd.testbed.relay_process import Lane

from ..internet import ROUTER_RULES
from ..namespaces import Host, Lan
from .plan import BEHIND_NAT, GROUPS, ORIGIN, QUEUE_MS, ROUND_TRIPS_MS, SITES, UPLINK_MBIT_S


class Site:
    def __init__(self, resources: ExitStack, relay: Relay, name: str, number: int) -> None:
        self.name, self.prefix = name, f"10.80.{number}."
        self.outer = f"198.51.100.{number}"
        self.shared_addresses = [f"{self.prefix}{200 + index}" for index in range(len(GROUPS))]  # for keepalived
        self.lan, self.router = Lan(resources, self.prefix), Namespace(resources)
        self._resources = resources
        with new_device(self.router.path, "eth0", "tun") as device:
            self.port = relay.add_port(device, "tun")
        self.lan.ip(f"link add uplink type veth peer lan netns {self.router.path}", "link set uplink master br0 up")
        self.router.sysctl("net.ipv6.conf.all.disable_ipv6", 1)
        self.router.sysctl("net.ipv4.ip_forward", 1)
        self.router.ip(f"address add {self.prefix}254/24 dev lan", "link set lan up")
        self.router.ip(f"address add {self.outer}/32 dev eth0", "link set eth0 up", "route add default dev eth0")
        if name == BEHIND_NAT:
            self.router.nft(ROUTER_RULES)
        for device in ("eth0", "lan") if name != ORIGIN else ():
            limit = f"tbf rate {UPLINK_MBIT_S}mbit burst 4k latency {QUEUE_MS}ms"
            self.router.run("tc", "qdisc", "add", "dev", device, "root", *limit.split())

    @property
    def public_addresses(self) -> list[str]:
        if self.name == BEHIND_NAT:
            return [self.outer]
        return [host.ipv4 for host in self.lan.hosts] + self.shared_addresses

    def add_host(self) -> Host:
        host = self.lan.add_host(ipv6=False)
        self._resources.callback(host.end_processes)
        self.plug_in(host)
        return host

    def plug_in(self, host: Host) -> None:
        # CUBIC is Linux's default, and fills a queue. A machine that prefers BBR would measure something milder.
        route = f"route replace default via {self.prefix}254 congctl cubic"
        host.ip(f"address replace {host.ipv4}/24 dev eth0", "link set eth0 up", route)

    def unplug(self, host: Host) -> None:
        """It falls silent, and forgets any address that it was given since."""
        host.ip("link set eth0 down", "address flush dev eth0")

    @contextmanager
    def losing_packets(self, host: Host, percent: int) -> Iterator[None]:
        """The switch drops them, both ways. A rule on the host itself would tell the sender of each drop."""
        port, drop = f"port{self.lan.hosts.index(host) + 1}", f"numgen random mod 100 < {percent} drop"
        self.lan.nft(f"""
            table bridge lossy {{
                chain forward {{ type filter hook forward priority 0; iif {port} {drop}; oif {port} {drop}; }}
            }}""")
        yield
        self.lan.nft("delete table bridge lossy")


class Network:
    def __init__(self, resources: ExitStack, group: ProcessGroup) -> None:
        self._relay = Relay(group)
        self.sites = {name: Site(resources, self._relay, name, n) for n, name in enumerate((*SITES, ORIGIN), 1)}

    def connect(self) -> None:
        """Once the sites have all their hosts."""
        for pair, rtt_ms in ROUND_TRIPS_MS.items():
            self._link(pair, rtt_ms)

    def cut_off(self, name: str) -> None:
        for pair in ROUND_TRIPS_MS:
            if name in pair:
                self._link(pair, None)

    def reconnect(self, name: str) -> None:
        for pair, rtt_ms in ROUND_TRIPS_MS.items():
            if name in pair:
                self._link(pair, rtt_ms)

    def _link(self, pair: tuple[str, str], rtt_ms: float | None) -> None:
        a, b = (self.sites[name] for name in pair)
        for sender, receiver in (a, b), (b, a):
            for address in receiver.public_addresses:
                self._relay.set_lane(Lane(sender.port, receiver.port, one_way_s(rtt_ms), address))
