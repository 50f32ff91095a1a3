"""The recipes of docs/service.md, with their commands and settings as they are written."""

import threading
import tomllib
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from overlayd.testbed.launcher import wait_until
from support.manual import blocks
from support.routed import RoutedCluster, matrix
from support.served import Server
from tests.system.deploy.archive import empty_package, index
from tests.system.deploy.machine import form_cluster, on_each, settle
from tests.testbed.commands import OVERLAYD

# Each host's place on a line, in ms of round trip. The last two servers share a site.
SERVERS = {"s-ams": 0, "s-mad": 60, "s-sof": 200, "s-sof2": 201}
CLIENTS = {"west": 10, "south": 50, "far": -300}


def start_origin(host, folder, resources):
    """Start the origin server, and return its log of who asked for what."""
    log = []

    class Handler(SimpleHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def send_error(self, code, *_):
            """Like a real mirror, keep the connection: apt-cacher-ng may have sent its next request already."""
            self.send_response(code)
            self.send_header("Content-Length", "0")
            self.end_headers()

        def log_request(self, *_):
            log.append((self.client_address[0], self.path))

    with host.entered():
        server = resources.enter_context(ThreadingHTTPServer((host.ipv4, 80), partial(Handler, directory=folder)))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    resources.callback(server.shutdown)
    return log


def test_three_hosts_fetch_a_package_once_and_go_to_the_origin_without_a_head(machines, launcher, tmp_path):
    hosts = machines("ams", "fra", "lon")
    form_cluster(hosts)
    install, rest = blocks("service.md", "A package cache for every branch")[0].split("\n", 1)
    on_each(hosts, install)
    for group in hosts[1:], hosts[:1]:  # the head comes last
        on_each(group, rest)
        head = settle(hosts)

    origin, folder = hosts[0].lan.add_host(), tmp_path / "origin/debian"
    folder.mkdir(parents=True)
    for name in "cached", "headless", "proxied", "frozen", "stopped":
        empty_package(name, tmp_path, folder)
    index(folder)
    log = start_origin(origin, folder.parent, launcher.resources)
    on_each(hosts, f"echo 'deb [trusted=yes] http://{origin.ipv4}/debian ./' > /etc/apt/sources.list")
    for host in hosts:
        host.sh("apt-get update; apt-get install cached")

    def fetchers(name):
        return sorted(address for address, path in log if path.endswith(f"/{name}_1_all.deb"))

    assert fetchers("cached") == [head.host.ipv4]
    assert [host for host in hosts if host.show("ActiveState", "apt-cacher-ng") == "active"] == [head]

    each_for_itself = [host.host.ipv4 for host in hosts]
    on_each(hosts, "echo 'opening-cost = inf' >> /etc/overlayd/overlayd.toml; overlayd reload")
    wait_until(lambda: not any(host.status().head for host in hosts), what="no head", interval_s=0.3)
    on_each(hosts, "apt-get install headless")
    assert fetchers("headless") == each_for_itself
    site_proxy = hosts[0].lan.add_host()
    (folder.parent / "http:").mkdir()  # a proxy is asked for the whole URL
    (folder.parent / "http:" / origin.ipv4).symlink_to(folder.parent)
    proxy_log = start_origin(site_proxy, folder.parent, launcher.resources)
    hosts[0].sh(f"apt-get -o Acquire::http::Proxy=http://{site_proxy.ipv4}:80 install proxied")
    assert (len(proxy_log), fetchers("proxied")) == (1, [])
    on_each(hosts, "systemctl kill --kill-whom=main --signal=STOP overlayd; apt-get install frozen")
    on_each(hosts, "systemctl kill --kill-whom=main --signal=CONT overlayd || true")  # the watchdog may be faster
    assert fetchers("frozen") == each_for_itself
    on_each(hosts, "systemctl stop overlayd; apt-get install stopped")
    assert fetchers("stopped") == each_for_itself


def test_clients_use_the_nearest_server_that_works_and_never_lead(routed):
    places = SERVERS | CLIENTS
    cluster = routed(
        RoutedCluster(matrix({(a, b): abs(places[a] - places[b]) for a in places for b in places if a < b}))
    )
    settings = map(tomllib.loads, blocks("service.md", "The nearest of a few fixed servers", "toml"))
    for names, written in zip((SERVERS, CLIENTS), settings, strict=True):
        for name in names:
            cluster.daemons[name].options |= {key.replace("-", "_"): value for key, value in written.items()}
            cluster.daemons[name].options["join"] = [cluster.hosts[server].ipv4 for server in SERVERS if server != name]
    services = {name: Server(cluster.launcher, cluster.hosts[name], name) for name in SERVERS}
    for service in services.values():
        cluster.callback(service.run_hook, serve=False)
        service.run_hook(serve=True)

    def wait_for(*wanted):
        def reached():
            statuses = [cluster.daemons[name].status() for name in CLIENTS]
            assert {status.role for status in statuses} == {"client"}
            return tuple(status.head and status.head.name for status in statuses) == wanted

        wait_until(reached, 120, f"the heads {wanted}", interval_s=0.3)

    for name in places:
        cluster.daemons[name].options |= {"key_file": cluster.launcher.key_file()}
        cluster.daemons[name].start()
    wait_for("s-ams", "s-mad", "s-ams")
    wait_until(lambda: all(cluster.daemons[name].status().ready for name in SERVERS), what="every server to lead")
    assert cluster.hosts["south"].run(*OVERLAYD, "head").strip() == cluster.hosts["s-mad"].ipv4
    asked = ("dig", "+short", "@127.0.0.1", "-p", "8053", "head.overlayd.internal")
    assert cluster.hosts["west"].run(*asked).strip() == cluster.hosts["s-ams"].ipv4

    services["s-ams"].run_hook(serve=False)
    wait_for("s-mad", "s-mad", "s-mad")
    services["s-ams"].run_hook(serve=True)
    wait_for("s-ams", "s-mad", "s-ams")
    cluster.daemons["s-mad"].kill()
    wait_for("s-ams", "s-ams", "s-ams")
    for name in set(SERVERS) - {"s-mad"}:
        cluster.daemons[name].kill()
    wait_for(None, None, None)
