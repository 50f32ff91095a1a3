"""What requests suffer when a head or its service fails, beside keepalived with a `track_script`.

Each run has a new LAN of four hosts in network namespaces, joined and keyed. The worked example's hook runs nginx on
the head, and `--service-check` asks it by HTTP. Two hosts use the nginx recipe and two the HAProxy recipe. Each host
sends a GET every 20 ms, tries it once and waits up to 10 s. A host is served again with the first answer after its last
request that failed or took over 1 s. Independent LANs run side by side, and the whole takes about 11 minutes.
The cases in which a service is out of reach wait until the busy LANs are done, since one of them times a start.
"""

import random
import signal
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, wait
from typing import NamedTuple

from support.served import ServedLan, Server, Servers, wait_for_another
from support.stream import Requests

from . import service_at_rest
from .rigs import keepalived
from .rigs.machine import compile_sources, missing, spread
from .table import Row

RUNS, WARM_RUNS, REACH_RUNS = 9, 5, 3
AFTER_S = 4.0  # the requests go on for this long after they have moved, which is longer than any answer is cached
REACH_TARGET_S = 15.0

Fault = Callable[[ServedLan, Server], None]
SILENCE, CRASH, FREEZE = "a silent head", "`kill -9` of the service", "a frozen service"
HOST_FAULTS: dict[str, Callable[[Server], object]] = {
    SILENCE: lambda head: head.host.ip("link set eth0 down"),
    CRASH: lambda head: head.signal_service(signal.SIGKILL),
    FREEZE: lambda head: head.signal_service(signal.SIGSTOP),
}
TARGETS_S = {CRASH: 2.0, FREEZE: 4.0}


class Run(NamedTuple):
    served_again_s: float
    requests: int
    failed: int
    slowest_s: float


def measure() -> Iterator[Row]:
    if reason := missing("ip", "nft", "nginx", "haproxy", "curl", "keepalived", "prometheus", root=True):
        yield Row("service", reason)
        return
    compile_sources()
    lanes = [_cold, _warm, _keepalived, service_at_rest.sound]
    with ProcessPoolExecutor(len(lanes) + 1) as pool:  # as threads, one lane's work would hold up another's requests
        wrong_port = pool.submit(_rows_of, service_at_rest.wrong_port)
        busy = [pool.submit(_rows_of, lane) for lane in lanes]
        wait(busy)
        for rows in *busy, pool.submit(_rows_of, _out_of_reach), wrong_port:
            yield from rows.result()


def _rows_of(lane: Callable[[], Iterator[Row]]) -> list[Row]:
    return list(lane())


def _cold() -> Iterator[Row]:
    starts = [_time_start_up() for _ in range(RUNS)]
    yield Row(f"the service's start-up, from its hook until it answers, median of {RUNS}", spread(starts))
    for fault in HOST_FAULTS:
        runs = [_run(_on_host(fault), own_host=fault != SILENCE) for _ in range(RUNS)]
        what = f"{fault} until all live hosts are served again, median of {RUNS}"
        if target_s := TARGETS_S.get(fault):
            met = statistics.median(run.served_again_s for run in runs) <= target_s + statistics.median(starts)
            yield Row(what, _describe(runs), f"{target_s:g} s and the start-up", met)
        else:
            yield Row(what, _describe(runs))


def _warm() -> Iterator[Row]:
    faults: dict[str, Fault] = {
        "`kill -9` of the daemon": lambda lan, head: lan.daemons[head.name].kill(),
        **{fault: _on_host(fault) for fault in HOST_FAULTS},
    }
    for name, fault in faults.items():
        runs = [_run(fault, warm_standby=True) for _ in range(WARM_RUNS)]
        what = f"with `--warm-standby`: {name}, {WARM_RUNS} times"
        yield Row(what, _describe(runs), "none fails", not any(run.failed for run in runs))


def _out_of_reach() -> Iterator[Row]:
    cases = {
        "a firewall on the head's service": lambda: _run(lambda _, head: head.block_service()),
        "a service on loopback only, from the daemons' start": _run_on_loopback,
    }
    for name, case in cases.items():
        runs = [case() for _ in range(REACH_RUNS)]
        met = max(run.served_again_s for run in runs) <= REACH_TARGET_S
        what = f"{name}: until another host serves all, {REACH_RUNS} times"
        yield Row(what, _describe(runs), f"{REACH_TARGET_S:g} s", met)


def _keepalived() -> Iterator[Row]:
    for fault, inflict in HOST_FAULTS.items():
        runs = []
        for _ in range(RUNS):
            with keepalived.tracking() as (master, stream):
                began = _at_any_moment()
                inflict(master)
                wait_for_another([stream], master.name)
            runs.append(_sum_up([stream], began))
        yield Row(f"keepalived with a `track_script`, one client: {fault}, median of {RUNS}", _describe(runs))


def _on_host(fault: str) -> Fault:
    return lambda _, head: HOST_FAULTS[fault](head)


def _run(fault: Fault, *, own_host: bool = False, warm_standby: bool = False) -> Run:
    with ServedLan(warm_standby=warm_standby) as lan:
        head = lan.start()
        with lan.requests(lan.servers if own_host else lan.others(head)) as streams:
            began = _at_any_moment()
            fault(lan, head)
            wait_for_another(streams, head.name)
            time.sleep(AFTER_S)
    return _sum_up(streams, began)


def _run_on_loopback() -> Run:
    with ServedLan() as lan:
        first, began = lan.servers[0], time.monotonic()
        first.configure_service("127.0.0.1")
        lan.launch()
        with lan.requests(lan.servers) as streams:
            wait_for_another(streams, first.name)
            time.sleep(AFTER_S)
    return _sum_up(streams, began)


def _at_any_moment() -> float:
    """Between two checks, and in the life of a cached answer."""
    time.sleep(random.uniform(1, 3))
    return time.monotonic()


def _time_start_up() -> float:
    with Servers(1) as made:
        began = time.monotonic()
        made.servers[0].run_hook(serve=True)
        return time.monotonic() - began


def _sum_up(streams: list[Requests], began: float) -> Run:
    outcomes = [outcome for stream in streams for outcome in stream.outcomes]
    return Run(
        served_again_s=max(stream.served_again_at(began) for stream in streams) - began,
        requests=len(outcomes),
        failed=sum(len(stream.failures) for stream in streams),
        slowest_s=max(outcome.ended_at - outcome.began_at for outcome in outcomes),
    )


def _describe(runs: list[Run]) -> str:
    failed, requests = sum(run.failed for run in runs), sum(run.requests for run in runs)
    return (
        f"{spread([run.served_again_s for run in runs])}; {failed:,} of {requests:,} requests failed; "
        f"a run's slowest took {spread([run.slowest_s for run in runs])}"
    )
