"""Real daemons on a LAN whose clients fill their head's uplink with downloads. It needs root.

with LoadedLan(queue_ms=80) as lan:
    lan.start()
    outcome = lan.load(150, bursts=True)
print(outcome.new_heads, outcome.failovers)

The daemons are joined and keyed. They have their default settings, and a hook that only notes each of its runs.
"""

import re
import statistics
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import datetime
from typing import NamedTuple

from overlayd.testbed.launcher import Launcher, heads

from .downloads import Downloader, file_server
from .namespaces import Namespaces
from .routed import served

SIZE = 6
UPLINK_MBIT_S = 8
BURST_S, PERIOD_S = 30.0, 100.0
SAMPLE_S = 2.0  # between two looks at the queues
UDP_PORT = 7468
_HOOK = 'echo "$(date +%s.%N) $OVERLAYD_HEAD" >> {}'
_LOG_LINE = re.compile(r"^(\d{4}-\S+ \S+) [A-Z]+ +(.*)", re.MULTILINE)


class Outcome(NamedTuple):
    """What happened from the first download on, summed over the hosts."""

    new_heads: int  # times that a client became a head
    takeovers: int  # by a standby
    headless: int  # times that a client named no head
    hook_runs: int
    downloaded_bytes: int
    queue_ms: float  # the median wait at the busiest uplink, during downloads
    stalls: int  # of daemons that were short of CPU; with many, the machine was too busy for a fair run
    timeline: list[str]  # all that the daemons logged, which has each change of head with its reason

    @property
    def failovers(self):
        return self.takeovers + self.headless


class LoadedLan(ExitStack):
    def __init__(self, queue_ms, **options):
        """`options` are keys of the configuration file, for every daemon."""
        super().__init__()
        self._downloaders = []
        with ExitStack() as resources:
            self._lan = resources.enter_context(Namespaces()).lan()
            self.launcher = resources.enter_context(Launcher())
            for number in range(SIZE):
                host = self._lan.add_host(ipv6=False)
                self._lan.limit_uplink(host, UPLINK_MBIT_S, queue_ms)
                resources.enter_context(file_server(host))
                self._downloaders.append(Downloader(host, self._add_daemon(f"n{number}", host, options)))
            self._ending = threading.Event()
            self._pool = resources.enter_context(ThreadPoolExecutor(SIZE))
            resources.callback(self._ending.set)
            self.push(resources.pop_all())

    def _add_daemon(self, name, host, options):
        daemon = self.launcher.add(
            name,
            netns=host.path,
            listen=f"{host.ipv4}:{UDP_PORT}",
            join=[seed.address for seed in self.launcher.daemons[:1]],
            key_file=self.launcher.key_file(),
            **options,
        )
        daemon.options["on_change"] = _HOOK.format(_hook_log(daemon))
        return daemon

    def start(self):
        """Returns once the first election is over: all name one head, and know its standby."""
        for daemon in self.launcher.daemons:
            daemon.start()
        self.launcher.settle(
            lambda seen: len(heads(seen)) == 1 and served(seen) and all(status.standby for status in seen), 120
        )

    def load(self, duration_s, bursts):
        """Download all the time, or at the start of each period only."""
        before, began_at, bytes_before = self.launcher.statuses(), time.time(), self._received_bytes()
        end = time.monotonic() + duration_s
        marks, queues_ms = [], []
        while (now := time.monotonic()) < end and not self._ending.is_set():
            marks.append((time.time(), "--", "the downloads begin"))
            queues_ms += self._download_until(min(end, now + BURST_S) if bursts else end)
            marks.append((time.time(), "--", "the downloads end"))
            self._ending.wait(min(end, now + PERIOD_S) - time.monotonic())
        after = self.launcher.statuses()

        def rise(counter):
            pairs = zip(before, after, strict=True)
            return sum(getattr(new.counters, counter) - getattr(old.counters, counter) for old, new in pairs)

        runs = [run for daemon in self.launcher.daemons for run in _hook_runs(daemon) if run[0] >= began_at]
        headless = [(at, name, "NAMES NO HEAD") for at, name, head in runs if not head]
        logged = [line for daemon in self.launcher.daemons for line in _logged(daemon)]
        return Outcome(
            # Each change of role makes a head or ends one, and the two counts differ by the heads gained.
            new_heads=(rise("role_changes") + len(heads(after)) - len(heads(before))) // 2,
            takeovers=rise("takeovers"),
            headless=len(headless),
            hook_runs=len(runs),
            downloaded_bytes=self._received_bytes() - bytes_before,
            queue_ms=statistics.median(queues_ms),
            stalls=rise("stalls"),
            timeline=_timeline(marks + headless + logged, began_at, heads(before)),
        )

    def _download_until(self, deadline):
        """Returns samples of the longest queue."""
        downloads = [self._pool.submit(each.run_until, deadline, self._ending) for each in self._downloaders]
        queues_ms = [self._lan.longest_queue_ms()]
        while time.monotonic() + SAMPLE_S < deadline and not self._ending.wait(SAMPLE_S):
            queues_ms.append(self._lan.longest_queue_ms())
        for download in downloads:
            download.result()  # a client that failed must not pass for a calm cluster
        return queues_ms

    def _received_bytes(self):
        return sum(downloader.received_bytes for downloader in self._downloaders)


def _hook_log(daemon):
    return daemon.log_path.with_suffix(".hooks")


def _hook_runs(daemon):
    """The time, the node, and the head that it named, which is empty if there was none."""
    runs = (line.partition(" ") for line in _hook_log(daemon).read_text().splitlines())
    return [(float(at), daemon.name, head) for at, _, head in runs]


def _logged(daemon):
    lines = _LOG_LINE.findall(daemon.log())
    return [(datetime.fromisoformat(stamp).timestamp(), daemon.name, text) for stamp, text in lines]


def _timeline(events, began_at, first_heads):
    events = [(began_at, "--", f"the head is {', '.join(first_heads)}"), *events]
    events.sort(key=lambda event: event[0])
    return [f"{at - began_at:8.3f} {name} {text}" for at, name, text in events if at >= began_at]
