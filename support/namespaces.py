"""Test hosts in network namespaces. They have no names and no way out, and vanish with the process.

lan = namespaces.lan()
host = lan.add_host()  # eth0, with host.ipv4 and host.ipv6
launcher.start("a", netns=host.path, listen=f"{host.ipv4}:7468", insecure=True)
host.run("ip", "link", "set", "eth0", "down")
with host.entered():
    ...  # sockets opened and processes started here are on the host
"""

import json
import os
import signal
from contextlib import ExitStack, suppress
from pathlib import Path

from overlayd.testbed.netns import Namespace


class Host(Namespace):
    """A host whose `eth0` is on a LAN."""

    def __init__(self, resources, ipv4, ipv6):
        super().__init__(resources)
        self.ipv4, self.ipv6 = ipv4, ipv6

    def block(self, others):
        """Drop all that the other hosts send here, until `unblock`."""
        self.nft(f"""
            table inet blocked {{
                chain input {{
                    type filter hook input priority 0
                    ip saddr {{ {", ".join(other.ipv4 for other in others)} }} drop
                    ip6 saddr {{ {", ".join(other.ipv6 for other in others)} }} drop
                }}
            }}""")

    def unblock(self):
        self.nft("delete table inet blocked")

    def end_processes(self):
        """Hooks and services leave the launcher's process group, but not the namespace that was made for them."""
        namespace = os.readlink(self.path)
        for _ in range(2):  # a hook may have started one more meanwhile
            for process in Path("/proc").glob("[0-9]*"):
                with suppress(OSError):
                    if os.readlink(process / "ns/net") == namespace and int(process.name) != os.getpid():
                        os.kill(int(process.name), signal.SIGKILL)


class Lan(Namespace):
    """A bridge in a namespace of its own."""

    def __init__(self, resources, ipv4_prefix="10.77.0.", ipv6_prefix="fd77::"):
        super().__init__(resources)
        self._prefixes = ipv4_prefix, ipv6_prefix
        self._resources = resources
        self.hosts = []
        self.ip("link add br0 type bridge mcast_snooping 0", "link set br0 up")

    def add_host(self, *, ipv4=True, ipv6=True, bridges=0):
        """The host gets that many bridges as Docker makes them, which are older than its `eth0`."""
        number = len(self.hosts) + 1
        host = Host(self._resources, *(f"{prefix}{number}" for prefix in self._prefixes))
        self.hosts.append(host)
        for each in range(bridges):
            name = f"docker{each}"
            host.ip(f"link add {name} up type bridge", f"address add 172.{17 + each}.0.1/16 dev {name}")
        self.ip(f"link add port{number} type veth peer eth0 netns {host.path}", f"link set port{number} master br0 up")
        if ipv4:
            host.ip(f"address add {host.ipv4}/24 dev eth0")
        if ipv6:
            host.sysctl("net.ipv6.conf.eth0.keep_addr_on_down", 1)
            host.ip(f"address add {host.ipv6}/64 dev eth0 nodad")
        else:
            host.sysctl("net.ipv6.conf.eth0.disable_ipv6", 1)
        host.ip("link set eth0 up")
        return host

    def limit_uplink(self, host, mbit_s, queue_ms):
        """Put a slow link with a queue between a host and the LAN. What the host receives is not limited.

        The queue is outside the host, as in a modem. TCP would notice one on the host itself, and keep it short.
        """
        number = self.hosts.index(host) + 1
        self.ip(
            f"link add br{number} type bridge mcast_snooping 0",
            f"link add uplink{number} type veth peer lan{number}",
            f"link set port{number} master br{number}",
            f"link set uplink{number} master br{number} up",
            f"link set lan{number} master br0 up",
            f"link set br{number} up",
        )
        self.run(*f"tc qdisc add dev uplink{number} root tbf rate {mbit_s}mbit burst 4k latency {queue_ms}ms".split())

    def longest_queue_ms(self):
        """How long a packet would wait now at the busiest of the limited uplinks."""
        queues = [queue for queue in json.loads(self.run("tc", "-s", "-j", "qdisc")) if queue["kind"] == "tbf"]
        return max(1000 * queue["backlog"] / queue["options"]["rate"] for queue in queues)


class Namespaces(ExitStack):
    def isolated(self):
        return Namespace(self)

    def lan(self):
        return Lan(self)
