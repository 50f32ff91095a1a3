"""Real nginx behind both recipes, while daemons are replaced in place."""

import math
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from overlay.protocol import timers
from overlayd.testbed import BedError
from overlayd.testbed.daemons import DaemonProcess
from overlayd.testbed.launcher import wait_until
from support.released import COMMITS
from support.served import EXAMPLES, HOOK, ServedLan, wait_for_another
from tests.daemon.helpers import metrics
from tests.daemon.test_restart import NEWER, install

HANGS = "import time\nif sys.argv[1] == 'run': time.sleep(600)"


@pytest.fixture
def lan(routed, tmp_path):
    made = routed(ServedLan(warm_standby=True))
    made.program = tmp_path / "overlayd"
    install(made.program)
    for daemon in made.daemons.values():
        daemon.program = [made.program]
    return made


def test_no_request_fails_and_no_hook_runs_through_restarts_and_an_upgrade(lan):
    head, daemons = lan.start(), lan.daemons.values()
    pid = head.service_pid
    with lan.requests(lan.servers) as streams:
        for patch in "", NEWER:
            install(lan.program, patch)
            for daemon in daemons:
                daemon.restart()
                assert metrics(daemon)["overlayd_hook_runs_total"] == 0
            with ThreadPoolExecutor() as pool:
                list(pool.map(DaemonProcess.restart, daemons))
        assert lan.settle() is head
    assert [stream.failures for stream in streams] == [[]] * len(streams)
    assert {outcome.served_by for stream in streams for outcome in stream.outcomes} == {head.name}
    assert head.service_pid == pid
    for daemon in daemons:
        assert metrics(daemon)["overlayd_build_info", sys.version.split()[0], "9.9.0"] == 1
        assert "is down" not in daemon.log().partition("restarting in place")[2]
        assert metrics(daemon)["overlayd_hook_runs_total"] == 0


@pytest.mark.parametrize("service_dies", [False, True])
def test_the_standby_replaces_a_head_whose_new_program_hangs(lan, service_dies):
    head = lan.start()
    others = lan.others(head)
    standby = lan.daemons[lan.daemons[head.name].status().standby]
    install(lan.program, HANGS)
    with lan.requests(others) as streams, ThreadPoolExecutor() as pool:
        restart = pool.submit(lan.daemons[head.name].restart)
        wait_until(lambda: any(entry.restarting for entry in standby.status().view), what="the announcement")
        began_at = time.monotonic()
        if service_dies:
            time.sleep(1)
            head.signal_service(signal.SIGKILL)
        wait_until(lambda: standby.status().role == "head", what="the standby")
        waited_s = time.monotonic() - began_at
        print(f"the standby took over {waited_s:.2f} s after the announcement")
        wait_for_another(streams, head.name)
        with pytest.raises(BedError, match="has been silent"):
            restart.result()
    assert (waited_s < timers.RESTART_GRACE_S - 2) == service_dies
    assert [stream.failures for stream in streams] == [[]] * len(streams)


def test_beside_daemons_of_0_2_no_request_fails(routed, tmp_path):
    """The head and one client are of this tree, and restart. Then both do so again as clients of 0.2."""
    for folder, package in ("overlay", "overlay"), ("daemon", "overlayd"):
        archive = f"git archive --prefix={package}/ {COMMITS['0.2']}:{folder} | tar -x -C {tmp_path}"
        subprocess.run(archive, shell=True, check=True, cwd=EXAMPLES.parent)
    lan = routed(ServedLan())
    for name, daemon in lan.daemons.items():
        del daemon.options["service_check"]
        daemon.options["on_change"] = f'OVERLAYD_SERVE=$([ "$OVERLAYD_ROLE" = client ] || echo 1) {HOOK}'
        if name in ("n2", "n3"):
            daemon.prefix = ["env", f"PYTHONPATH={tmp_path}"]
    lan.daemons["n0"].start()
    wait_until(lambda: lan.daemons["n0"].status().ready, what="the first head")
    assert lan.start().name == "n0"
    assert "overlayd_restarts_total" not in metrics(lan.daemons["n2"])
    with lan.requests(lan.servers) as streams:
        for name in "n1", "n0":
            lan.daemons[name].restart()
            lan.settle()
        assert "an older daemon would not wait" in lan.daemons["n0"].log()
        for name in "n0", "n1":
            lan.daemons[name].reload(opening_cost=math.inf)
        lan.launcher.settle(lambda statuses: all(s.head and s.head.name in ("n2", "n3") for s in statuses))
        for name in "n0", "n1":
            lan.daemons[name].restart()
        lan.settle()
    assert [stream.failures for stream in streams] == [[]] * len(streams)
