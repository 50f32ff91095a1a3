"""`overlayd emulate`, and daemons in other people's Mininet scripts. All run in a namespace of their own."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from mininet.link import TCLink
from mininet.net import Mininet
from mininet.nodelib import LinuxBridge

from overlay.errors import InputError
from overlayd.testbed import BedError
from overlayd.testbed.launcher import wait_until
from overlayd.testbed.mininet import Daemons, DelayedLink
from tests.testbed.commands import PASSED, elected, read_until, repairs, run, started, write_links
from tests.testbed.watching import alive, children

EXAMPLE = Path(__file__).parents[2] / "examples" / "mininet_switched.py"
PATIENT = "--timeout", 240


@pytest.fixture(autouse=True)
def machine(namespaces):
    """Stands for the user's machine, and has a device named like Mininet's that must survive."""
    host = namespaces.isolated()
    host.ip("link add s9-eth1 type veth peer s9-eth2")
    before = host.run("ip", "-brief", "link")
    with host.entered():
        yield
    assert host.run("ip", "-brief", "link") == before


@pytest.fixture
def net(monkeypatch):
    monkeypatch.setattr(Mininet, "inited", True)  # or Mininet rewrites sysctls that namespaces share
    made = Mininet(controller=None)
    yield made
    made.stop()


def test_on_a_real_network_a_killed_head_is_replaced_and_a_slow_link_moves_a_head():
    result = run("emulate", "topohub:topozoo/Bics", "--opening-cost", 10, *PATIENT)
    assert result.returncode == 0, result.stdout + result.stderr
    assert int(re.search(r"(\d+) daemons", result.stdout)[1]) >= 30
    assert abs(float(re.search(r"Measured \d+ round trips: (\S+) ms", result.stdout)[1])) < 2
    assert len(elected(result.stdout)) >= 3
    (kill, after_kill), (slow, after_slow) = repairs(result.stdout).items()
    assert kill.startswith("kill the head")
    assert "became a head" in after_kill
    assert slow.startswith("set the link")
    assert "became a head" in after_slow
    assert PASSED in result.stdout


def test_a_latency_matrix_plays_a_scenario_and_opens_the_prompt(tmp_path):
    matrix = tmp_path / "rtt_ms.csv"
    matrix.write_text(",a,b,c,d\na,0,10,90,90\nb,10,0,90,90\nc,90,90,0,10\nd,90,90,10,0\n")
    scenario = tmp_path / "scenario.txt"
    scenario.write_text("0 cut a b\n")
    prompt = {"input": "h3 overlayd ping h4\n", "env": os.environ | {"HOME": str(tmp_path)}}
    service = "--service-command", f"touch {tmp_path}/started-$OVERLAYD_NAME; sleep 300"
    result = run("emulate", matrix, "--cli", "--opening-cost", 40, "--scenario", scenario, *service, *PATIENT, **prompt)
    assert result.returncode == 0, result.stdout + result.stderr
    assert len(elected(result.stdout)) == 2
    assert all((tmp_path / f"started-{head}").exists() for head in elected(result.stdout))
    assert re.search(r"[ab] became a head", repairs(result.stdout)["cut the link a – b"])
    assert "d answers" in result.stdout + result.stderr  # so the prompt has the key


def test_the_prompt_reaches_hosts_daemons_and_links(tmp_path):
    commands = "h1 ping -c3 -i0.2 h3", "h1 overlayd status --json", "latency a c 5", "crash", "link a h2 down", "status"
    topology = write_links(tmp_path, "a,b,20", "b,c,20")
    environment = os.environ | {"HOME": str(tmp_path)}  # for Mininet's history
    with started(
        "emulate", topology, "--cli", "--opening-cost", 1000, *PATIENT, stdin=subprocess.PIPE, env=environment
    ) as cli:
        read_until(cli, "Beside Mininet's commands")
        output = "".join(cli.communicate("\n".join(commands) + "\n"))
    assert cli.returncode == 0, output
    assert float(re.search(r"min/avg/max/mdev = ([\d.]+)", output)[1]) >= 40
    assert re.search(r'"name": ?"a"', output)
    assert "there is no link a – c" in output
    assert "usage: crash A" in output
    assert "became a head" in output


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name)
def test_nothing_outlives_an_interrupted_emulation(tmp_path, number):
    with started("emulate", write_links(tmp_path, "a,b,20")) as emulate:
        read_until(emulate, "Delayed by")
        wait_until(lambda: len(children(emulate.pid)) >= 6, what="the hosts and their daemons")
        processes = children(emulate.pid)
        emulate.send_signal(number)
        assert emulate.wait() != 0
        wait_until(lambda: not alive(*processes))
        assert "Traceback" not in emulate.stderr.read()


def test_a_netem_that_delays_nothing_is_found_out(tmp_path):
    log = tmp_path / "tc.log"
    (tmp_path / "tc").write_text(f'#!/bin/sh\necho "$@" >> {log}\n')
    (tmp_path / "tc").chmod(0o755)
    result = run(
        "emulate", write_links(tmp_path, "a,b,200"), env=os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    )
    assert result.returncode == 1
    assert "is not delayed" in result.stderr
    assert "qdisc replace dev h1-eth0 root netem delay 100000us" in log.read_text()


def test_the_example_elects_a_head_behind_each_switch():
    script = f"import runpy; from mininet.net import Mininet; Mininet.inited = True; runpy.run_path({str(EXAMPLE)!r})"
    result = run(command=[sys.executable, "-c", script])
    assert result.returncode == 0, result.stderr
    first = re.search(r"heads: (h[123]) (h[456])\n", result.stdout)
    assert re.search(rf"without {first[1]}: (?!{first[1]})h[123] {first[2]}\n", result.stdout)


def test_hosts_that_are_linked_directly_are_peers(net):
    net.addLink(net.addHost("h1"), net.addHost("h2"), cls=DelayedLink, delay="10ms")
    with pytest.raises(InputError, match=r"net\.start"):
        Daemons(net)
    net.start()
    with Daemons(net, per_host={"h1": {"opening_cost": float("inf")}}) as daemons:
        assert daemons.settle() == {"h2"}
        assert daemons.status("h1").head.distance_ms >= 20


@pytest.mark.parametrize("switched", [False, True], ids=["peers", "switch"])
def test_settle_waits_until_the_daemons_have_noticed_each_change_of_a_link(net, switched):
    """Two hosts share a head. `settle` is called at once after each change, while the daemons are still at rest."""
    one, other = net.addHost("h1"), net.addHost("h2")
    if switched:
        switch = net.addSwitch("s1", cls=LinuxBridge)
        net.addLink(other, switch)
        other = switch
    link = net.addLink(one, other, cls=DelayedLink, delay="2ms")
    net.start()
    with Daemons(net, opening_cost=30) as daemons:
        assert len(daemons.settle()) == 1
        link.set_rtt(None)
        assert daemons.settle() == {"h1", "h2"}
        link.set_rtt(4)
        assert len(daemons.settle()) == 1
        if switched:
            net.configLinkStatus("h2", "s1", "down")
        else:
            link.set_rtt(300)
        assert daemons.settle() == {"h1", "h2"}


def test_a_tclink_is_refused_if_it_delays_nothing(net):
    net.addLink(net.addHost("h1"), net.addHost("h2"), cls=TCLink, delay="10ms")
    net.start()
    net["h1"].cmd("tc qdisc del dev h1-eth0 root")
    net["h2"].cmd("tc qdisc del dev h2-eth0 root")
    with pytest.raises((InputError, BedError), match="is not delayed"):
        Daemons(net)
