"""Two hosts that may be heads, each with a web service, and a client that reaches its head through a recipe.

site = Site(launcher, namespaces.lan())
with site.requests_through(haproxy) as requests:
    requests.wait_for("first")
    ...  # take the role from site.first
    requests.wait_for("second")
assert requests.failures == []
"""

from contextlib import contextmanager
from pathlib import Path

import dns.exception
import dns.resolver

from overlayd.testbed.launcher import heads, wait_until
from overlayd.testbed.processes import PYTHON
from support.stream import Requests, get

RECIPES = Path(__file__).parents[3] / "examples/dns"
DNS_PORT, PROXY_PORT, SERVICE_PORT = 8053, 8000, 8080  # as in the recipes
HEAD = "head.overlayd.internal"


class Site:
    def __init__(self, launcher, lan, version=4, dns=f"127.0.0.1:{DNS_PORT}", **head_options):
        self.folder = launcher.group.directory
        self.hosts = {name: lan.add_host() for name in ("first", "second", "client")}
        self.ips = {name: host.ipv4 if version == 4 else host.ipv6 for name, host in self.hosts.items()}
        self._launcher = launcher
        serving = {"meta": {"http": SERVICE_PORT}, **head_options}
        self.first = self._start("first", opening_cost=1, **serving)
        self.second = self._start("second", opening_cost=1000, **serving)
        self.client = self._start("client", opening_cost="inf", dns=dns)
        launcher.settle(lambda statuses: heads(statuses) == {"first"} and all(len(s.neighbours) == 2 for s in statuses))

    def spawn(self, name, *command):
        with self.hosts[name].entered():
            self._launcher.group.spawn(command)

    def spawn_nginx(self, name, servers):
        main = self.folder / f"{name}.conf"
        main.write_text(f"""
            daemon off; master_process off; pid {self.folder}/{name}.pid; error_log stderr;
            events {{}}
            http {{ access_log off; {servers} }}""")
        self.spawn(name, "nginx", "-e", "stderr", "-c", main)

    def drain_first(self):
        """Drain the first host. Its hook ends its service at once, since a delay would hide a cached answer."""
        self.first.reload(on_change=f'[ "$OVERLAYD_ROLE" = head ] || kill "$(cat {self.folder}/first.pid)"')
        wait_until(lambda: "reloaded" in self.first.log())
        self.hosts["first"].run(*PYTHON, "overlayd", "drain")
        wait_until(lambda: not (self.folder / "first.pid").exists(), what="the service to end")

    def silence_first(self):
        self.hosts["first"].ip("link set eth0 down")

    @contextmanager
    def requests_through(self, recipe):
        for name in "first", "second":
            self.spawn_nginx(name, f"server {{ listen [::]:{SERVICE_PORT} ipv6only=off; return 200 {name}; }}")
        with self.hosts["client"].entered():
            for name in "first", "second":
                wait_until(lambda name=name: get(self.ips[name], SERVICE_PORT), what="the service")
        fetch = recipe(self)
        with self.hosts["client"].entered():
            wait_until(fetch, what="the recipe's first answer")
        requests = Requests(self.hosts["client"], fetch)
        try:
            yield requests
        finally:
            requests.stop()

    def _start(self, name, **options):
        seed = self.ips["first"]
        return self._launcher.start(
            name,
            netns=self.hosts[name].path,
            listen="[::]:7468",
            join=[] if name == "first" else [seed],
            key_file=self._launcher.key_file(),
            **options,
        )


# A recipe starts its program on the client, and returns a function that makes one request.


def haproxy(site):
    site.spawn("client", "haproxy", "-db", "-f", RECIPES / "haproxy.cfg")
    return lambda: get("127.0.0.1", PROXY_PORT)


def nginx(site):
    site.spawn_nginx("client", f"include {RECIPES}/nginx.conf;")
    return lambda: get("127.0.0.1", PROXY_PORT)


def dnsmasq(site):
    alone = ("--no-daemon", "--no-resolv", "--no-hosts", "--stop-dns-rebind", "--listen-address=127.0.0.1")
    site.spawn("client", "dnsmasq", *alone, f"--conf-file={RECIPES}/dnsmasq.conf")
    resolver = dns.resolver.Resolver(configure=False)
    resolver.nameservers = ["127.0.0.1"]

    def fetch():
        try:
            address = next(resolver.resolve_name(HEAD).addresses())
        except dns.exception.DNSException as error:
            raise OSError(str(error)) from None
        return get(address, SERVICE_PORT, connect_s=0.5)

    return fetch
