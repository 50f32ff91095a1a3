"""What an idle daemon costs, beside a Serf agent.

LANs of 16 and of 64 hosts run daemons, and two more run Serf, all at once, joined through one seed and keyed. Once they
have been at rest for 30 s, nobody talks to them for 60 s. Traffic is the mean of the IP bytes that each host sends, so
with IP, UDP and TCP headers. Memory is the largest resident set. CPU is the mean share of a core, and the largest,
which is a head's or its standby's. Then a loop keeps each core busy, and traffic is measured again in the same way.
Time to ready runs from starting a lone daemon until it tells systemd's socket `READY=1`, and is the median of five.
"""

import os
import socket
import statistics
import time
from collections.abc import Iterator
from contextlib import ExitStack
from typing import NamedTuple

from overlayd.testbed.launcher import Launcher
from overlayd.testbed.routed import RoutedNetwork
from support.routed import RoutedCluster, lan

from .rigs.machine import compile_sources, cpu_s, missing, resident_mib, spread
from .rigs.serf import Agents
from .table import Row

SIZES = 16, 64
WINDOW_S = 60  # Serf exchanges its whole state once in that time, at 64 agents
QUIETING_S = 30
STARTS = 5
TARGET_MIB = 45
TARGET_CPU_PERCENT = 0.5
TARGET_READY_S = 0.5

Rig = tuple[RoutedNetwork, list[int]]  # with the ids of its processes


class Meter:
    """What a network's hosts and processes use, from now on."""

    def __init__(self, network: RoutedNetwork, pids: list[int]) -> None:
        self._sent_bytes = {host: host.sent_bytes() for host in network.hosts.values()}
        self._cpu_s = {pid: cpu_s(pid) for pid in pids}
        self._began = time.monotonic()

    def read(self) -> "Usage":
        window_s = time.monotonic() - self._began
        rates = [(host.sent_bytes() - before) / window_s for host, before in self._sent_bytes.items()]
        percents = [(cpu_s(pid) - before) / window_s * 100 for pid, before in self._cpu_s.items()]
        mib = max(map(resident_mib, self._cpu_s))
        return Usage(statistics.mean(rates), mib, statistics.mean(percents), max(percents))


class Usage(NamedTuple):
    bytes_per_s: float
    mib: float
    cpu_percent: float
    most_cpu_percent: float

    @property
    def cpu(self) -> str:
        return f"{self.cpu_percent:.2f}% of a core (busiest {self.most_cpu_percent:.2f}%)"


def measure() -> Iterator[Row]:
    compile_sources()
    times = [_time_to_ready_s() for _ in range(STARTS)]
    met = statistics.median(times) <= TARGET_READY_S
    yield Row(f"start until ready, median of {STARTS}", spread(times), f"at most {TARGET_READY_S:g} s", met)
    if reason := missing("serf", "ip", root=True):
        yield Row("an idle daemon", reason)
        return
    with ExitStack() as stack:
        rigs = {size: (_daemons(size, stack), _serf(size, stack)) for size in SIZES}
        usages = _usages(rigs)
        spinners = stack.enter_context(Launcher()).group
        for _ in os.sched_getaffinity(0):
            spinners.spawn(["sh", "-c", "while :; do :; done"])
        busy = _usages(rigs)
    for size, (ours, serf) in usages.items():
        yield Row(f"Serf: an idle agent, one of {size}", f"{serf.bytes_per_s:.0f} B/s, {serf.mib:.1f} MiB, {serf.cpu}")
        what = f"an idle daemon, one of {size}"
        met = ours.bytes_per_s <= serf.bytes_per_s
        yield Row(f"{what}: traffic", f"{ours.bytes_per_s:.0f} B/s", "at most Serf's", met)
        yield Row(f"{what}: memory", f"{ours.mib:.1f} MiB", f"at most {TARGET_MIB} MiB", ours.mib <= TARGET_MIB)
        met = ours.cpu_percent <= TARGET_CPU_PERCENT
        yield Row(f"{what}: CPU", ours.cpu, f"at most {TARGET_CPU_PERCENT}% in the mean", met)
    for size, (ours, serf) in busy.items():
        what, target = f"one of {size}, with every core busy: traffic", f"at most Serf's {serf.bytes_per_s:.0f} B/s"
        yield Row(what, f"{ours.bytes_per_s:.0f} B/s", target, ours.bytes_per_s <= serf.bytes_per_s)


def _usages(rigs: dict[int, tuple[Rig, Rig]]) -> dict[int, list[Usage]]:
    time.sleep(QUIETING_S)
    meters = {size: [Meter(*rig) for rig in pair] for size, pair in rigs.items()}
    time.sleep(WINDOW_S)
    return {size: [meter.read() for meter in pair] for size, pair in meters.items()}


def _time_to_ready_s() -> float:
    with Launcher() as launcher, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        path = str(launcher.group.directory / "notify")
        systemd.bind(path)
        systemd.settimeout(30)
        daemon = launcher.add("alone", env={"NOTIFY_SOCKET": path})
        began = time.monotonic()
        daemon.start()
        while b"READY=1" not in systemd.recv(4096):
            pass
        return time.monotonic() - began


def _daemons(size: int, stack: ExitStack) -> Rig:
    cluster = stack.enter_context(RoutedCluster(lan(size)))
    cluster.start(timeout_s=300)
    return cluster.network, [daemon.pid for daemon in cluster.daemons.values()]


def _serf(size: int, stack: ExitStack) -> Rig:
    agents = Agents(lan(size), stack.enter_context(Launcher()))
    return agents.network, [process.pid for process in agents.processes.values()]
