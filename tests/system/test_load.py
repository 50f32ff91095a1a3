"""Real downloads fill a real queue on the head's uplink, and a real link loses packets."""

import sys
from concurrent.futures import ThreadPoolExecutor

from overlayd.testbed.launcher import heads, wait_until
from support.loaded import LoadedLan

IMPATIENT = (
    "from overlay.protocol import timers; timers.LOAD_DELAY_LASTS_S = 3; "
    "from overlayd.cli.main import main; raise SystemExit(main())"
)


def kinds(statuses):
    return {problem.kind for status in statuses for problem in status.problems}


def test_a_head_under_load_is_tried_once_and_then_kept_and_the_delay_is_a_problem():
    with LoadedLan(queue_ms=500) as lan, ThreadPoolExecutor() as pool:
        for daemon in lan.launcher.daemons:
            daemon.program = (sys.executable, "-c", IMPATIENT)
        lan.start()
        told = pool.submit(wait_until, lambda: "load_delay" in kinds(lan.launcher.statuses()), 70, interval_s=2)
        outcome = lan.load(70, bursts=False)
        assert outcome.queue_ms > 100, "the uplink was not full"
        assert (outcome.new_heads <= 2, outcome.failovers) == (True, 0), "\n".join(outcome.timeline)
        assert told.result()
        wait_until(lambda: "load_delay" not in kinds(lan.launcher.statuses()), interval_s=0.5)


def test_a_head_that_loses_packets_is_a_problem(namespaces, launcher):
    """Its end takes two minutes, and is tested in virtual time."""
    lan = namespaces.lan()
    for name, cost in {"head": 10, "b": "inf", "c": "inf"}.items():
        host = lan.add_host()
        seeds = [daemon.address for daemon in launcher.daemons[:1]]
        launcher.start(name, netns=host.path, listen=f"{host.ipv4}:7468", join=seeds, insecure=True, opening_cost=cost)
    launcher.settle(lambda statuses: heads(statuses) == {"head"})
    lan.hosts[0].nft("""
        table inet lossy {
            chain input {
                type filter hook input priority 0
                meta l4proto udp numgen random mod 100 < 35 drop
            }
        }""")
    wait_until(lambda: "lossy_head" in kinds(launcher.statuses()), 120, interval_s=0.5)
