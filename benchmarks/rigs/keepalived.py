"""A master and a backup of keepalived (VRRP 3, unicast) on a LAN."""

import os
import random
import select
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from overlayd.testbed.launcher import Launcher, wait_until
from overlayd.testbed.routed import DEVICE, RoutedHost, RoutedNetwork
from support.routed import lan
from support.served import SERVICE_PORT, Server, Servers
from support.stream import Requests, get

_PATIENCE_S = 30
_SHARED_ADDRESS = "10.77.0.200"
_FLAGS = "--dont-fork", "--vrrp", "--log-console", "--no-syslog"


def time_takeover(advert_s: float, *, silent: bool) -> float:
    """From the master's silence or `kill -9` until the backup logs that it is the master."""
    with Launcher() as launcher:
        network = RoutedNetwork(lan(2), launcher)
        first, second = network.hosts.values()
        stem = launcher.group.directory / "master"
        master = _start(first, second, 150, advert_s, stem)
        _await_state(master, "MASTER")
        backup = _start(second, first, 100, advert_s, stem.with_name("backup"))
        _await_state(backup, "BACKUP")
        time.sleep(advert_s * random.uniform(2, 3))  # any moment between two advertisements
        began = time.monotonic()
        if silent:
            network.silence("n0")
        else:
            # Its two processes must die as one: the parent would restart the child, and the child would say goodbye.
            master.send_signal(signal.SIGSTOP)
            os.kill(int(stem.with_suffix(".vrrp").read_text()), signal.SIGKILL)
            master.kill()
        _await_state(backup, "MASTER")
        return time.monotonic() - began


@contextmanager
def tracking() -> Iterator[tuple[Server, Requests]]:
    """The master, and a third host's requests to the shared address. Both hosts run nginx all the time."""
    with Servers(3) as made:
        master, backup, client = made.servers
        for server, peer, priority in (master, backup, 150), (backup, master, 100):
            server.run_hook(serve=True)
            config = tracking_config(server.host.ipv4, peer.host.ipv4, priority, _SHARED_ADDRESS)
            (server.folder / "keepalived.conf").write_text(config)
            with server.host.entered():
                quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
                made.launcher.group.spawn(command(server.folder / "keepalived"), **quiet)
        fetch = partial(get, _SHARED_ADDRESS, SERVICE_PORT)
        with client.host.entered():
            wait_until(lambda: fetch() == master.name, what="the master")
        stream = Requests(client.host, fetch)
        try:
            yield master, stream
        finally:
            stream.stop()


def tracking_config(own: str, peer: str, priority: int, shared: str) -> str:
    """For one of two hosts that share an address, and give it up if their service fails."""
    return f"""
        global_defs {{
            script_user root
        }}
        vrrp_script service {{
            script "{shutil.which("curl")} -fs --noproxy * -m 1 http://{own}:{SERVICE_PORT}/ready"
            interval 1
            fall 2
        }}
        vrrp_instance head {{
            version 3
            interface eth0
            virtual_router_id 1
            priority {priority}
            advert_int 1
            unicast_src_ip {own}
            unicast_peer {{
                {peer}
            }}
            virtual_ipaddress {{
                {shared}/24
            }}
            track_script {{
                service
            }}
        }}
        """


def command(stem: Path) -> list[str]:
    """It reads `stem`.conf, and writes its process ids beside that."""
    return ["keepalived", *_FLAGS, f"--use-file={stem}.conf", f"--pid={stem}.pid", f"--vrrp_pid={stem}.vrrp"]


def _start(host: RoutedHost, peer: RoutedHost, priority: int, advert_s: float, stem: Path) -> subprocess.Popen[bytes]:
    config = stem.with_suffix(".conf")
    config.write_text(f"""
        vrrp_instance head {{
            version 3
            interface {DEVICE}
            virtual_router_id 1
            priority {priority}
            advert_int {advert_s:g}
            unicast_src_ip {host.ipv4}
            unicast_peer {{
                {peer.ipv4}
            }}
            virtual_ipaddress {{
                10.79.255.1/32
            }}
        }}
        """)
    return host.spawn(*command(stem), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, bufsize=0)


def _await_state(process: subprocess.Popen[bytes], state: str) -> None:
    said = ""
    while select.select([process.stdout], [], [], _PATIENCE_S)[0] and (line := process.stdout.readline().decode()):
        if f"Entering {state} STATE" in line:
            return
        said += line
    raise TimeoutError(f"keepalived did not become the {state}:\n{said}")
