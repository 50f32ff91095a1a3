"""Public hosts and branch offices in network namespaces, with nftables on each branch's router."""

from .namespaces import Lan

ROUTER_RULES = """
    table ip nat {
        chain forwards { }
        chain prerouting { type nat hook prerouting priority dstnat; jump forwards; }
        chain postrouting {
            type nat hook postrouting priority srcnat
            oif eth0 masquerade
            iif lan oif lan masquerade
        }
    }
    table inet filter {
        chain forward { type filter hook forward priority 0; iif eth0 ct state new ct status & dnat == 0 drop; }
        chain input { type filter hook input priority 0; iif eth0 meta l4proto { tcp, udp } ct state new drop; }
    }"""


class Internet:
    """One LAN with the addresses that are set aside for documentation."""

    def __init__(self, resources):
        self._resources = resources
        self._lan = Lan(resources, "198.51.100.", "2001:db8::")

    def add_host(self, **versions):
        return self._lan.add_host(**versions)

    def add_branch(self):
        """The public hosts that exist by now get a route to its IPv6 addresses."""
        others, router = list(self._lan.hosts), self._lan.add_host()
        prefix = f"2001:db8:{len(self._lan.hosts)}::"
        for host in others:
            host.ip(f"route add {prefix}/64 via {router.ipv6}")
        return Branch(router, Lan(self._resources, "192.168.1.", prefix), prefix)


class Branch:
    """IPv4 is masqueraded, and IPv6 is routed. Both let only answers in."""

    def __init__(self, router, lan, prefix):
        self.router, self.outer = router, router.ipv4
        self._lan, self._gateways = lan, ("192.168.1.254", f"{prefix}fe")
        lan.ip(f"link add uplink type veth peer lan netns {router.path}", "link set uplink master br0 up")
        router.sysctl("net.ipv4.ip_forward", 1)
        router.sysctl("net.ipv6.conf.all.forwarding", 1)
        router.ip("address add 192.168.1.254/24 dev lan", f"address add {prefix}fe/64 dev lan nodad", "link set lan up")
        router.nft(ROUTER_RULES)

    def add_host(self, ipv6=False, bridges=0):
        host = self._lan.add_host(ipv6=ipv6, bridges=bridges)
        host.ip(*(f"route add default via {gateway}" for gateway in self._gateways[: 1 + ipv6]))
        return host

    def forward(self, *rules):
        """They apply from inside too."""
        for rule in rules:
            self.router.nft(f"add rule ip nat forwards ip daddr {self.outer} {rule}")
