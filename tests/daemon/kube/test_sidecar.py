"""A real `overlayd kube` beside a real daemon, with a stand-in for the API server."""

import json
import subprocess
import sys
import tomllib

import pytest

from overlayd.cli.main import main
from overlayd.control.client import ask
from overlayd.testbed.launcher import wait_until
from tests.daemon.kube.api_server import serving

LABEL = "overlayd/overlayd"
COST = "overlayd/opening-cost"
ZONE = "topology.kubernetes.io/zone"


class Pod:
    def __init__(self, launcher, api):
        self.api = api
        self.folder = launcher.group.directory
        self.file = self.folder / "node.toml"
        self._launcher = launcher
        self.daemon = launcher.add("a")
        (self.folder / "kubeconfig").write_text(json.dumps(api.kubeconfig()))

    def start_sidecar(self):
        command = [sys.executable, "-m", "overlayd", "kube", "--name=a", f"--http={self.daemon.http}"]
        environment = {"KUBECONFIG": str(self.folder / "kubeconfig")}
        with open(self.folder / "sidecar.log", "a") as log:
            self.sidecar = self._launcher.group.spawn(
                [*command, f"--folder={self.folder}"], stdout=log, stderr=log, env=environment
            )

    def stop_sidecar(self):
        self.sidecar.terminate()
        assert self.sidecar.wait(20) == 0

    def start_daemon(self):
        """The sidecar's file takes the place of the launcher's, so the launcher's options become flags."""
        wait_until(self.file.exists)
        flags = f"--name a --listen {self.daemon.address} --http {self.daemon.http} --config {self.file}"
        self.daemon.prefix = ["sh", "-c", f"exec {sys.executable} -m overlayd run {flags}"]
        self.daemon.start()

    def start(self):
        self.start_sidecar()
        self.start_daemon()
        wait_until(lambda: self.api.labels.get(LABEL) == "head")

    def command(self, command):
        assert ask(str(self.folder / "control"), command).outcome == "done"

    def said(self, words):
        return [line for line in (self.folder / "sidecar.log").read_text().splitlines() if words in line]

    def wait_for_a_round(self):
        """The sidecar reads the zone and then the cordon in each round, so two changes of zone enclose a whole one."""
        for zone in ("first", "second"):
            self.api.labels[ZONE] = zone
            wait_until(lambda zone=zone: self.daemon.status().zone == zone)


@pytest.fixture
def pod(launcher):
    with serving("a") as api:
        yield (made := Pod(launcher, api))
        print(*made.said(""), sep="\n")


@pytest.mark.long
def test_the_label_follows_the_daemon_and_outlasts_a_restart_of_the_sidecar(pod):
    pod.start()
    pod.stop_sidecar()
    pod.start_sidecar()
    pod.wait_for_a_round()
    assert pod.api.patches == [{"metadata": {"labels": {LABEL: "head"}}}]
    del pod.api.labels[LABEL]
    wait_until(lambda: LABEL in pod.api.labels)
    pod.daemon.stop()
    pod.stop_sidecar()
    assert LABEL not in pod.api.labels


@pytest.mark.long
def test_the_label_goes_when_the_daemon_stays_away(pod):
    pod.start()
    pod.daemon.kill()
    wait_until(lambda: LABEL not in pod.api.labels)
    assert len(pod.said("no daemon answers")) == 1


@pytest.mark.long
def test_a_cordon_waits_for_a_successor_and_is_tried_again(pod, launcher):
    pod.start()
    pod.api.cordoned = True
    wait_until(lambda: pod.daemon.status().drained)
    pod.command("resume")  # as when the drain runs out of time
    wait_until(lambda: len(pod.said("is cordoned")) == 2)
    assert pod.daemon.status().serve
    assert len(pod.api.patches) == 1
    launcher.start("b", join=str(pod.daemon.address))
    wait_until(lambda: LABEL not in pod.api.labels)
    pod.stop_sidecar()
    pod.api.cordoned = False
    pod.start_sidecar()
    wait_until(lambda: not pod.daemon.status().drained)


@pytest.mark.long
def test_a_new_pod_on_a_cordoned_node_is_drained(pod):
    pod.api.cordoned = True
    pod.start_sidecar()
    pod.start_daemon()
    wait_until(lambda: pod.daemon.status().drained)


@pytest.mark.long
def test_an_uncordon_leaves_a_drain_by_hand(pod):
    pod.start()
    pod.command("drain")
    for pod.api.cordoned in (True, False):
        pod.wait_for_a_round()
    assert pod.daemon.status().drained


@pytest.mark.long
def test_an_unreadable_cost_gets_one_message_and_the_last_good_one_stays(pod):
    pod.api.annotations[COST] = " 7.5\n"
    pod.start()
    for bad in ("cheap", "-1", "nan", "", '1\nservice-command = "true"'):
        pod.api.annotations[COST] = bad
        before = len(pod.said("is ignored"))
        pod.wait_for_a_round()
        assert len(pod.said("is ignored")) == before + 1, bad
        assert tomllib.loads(pod.file.read_text()) == {"control": "control", "zone": "second", "opening-cost": 7.5}
    pod.stop_sidecar()
    pod.start_sidecar()
    pod.wait_for_a_round()
    assert pod.daemon.status().opening_cost == 7.5
    pod.api.annotations[COST] = "inf"
    wait_until(lambda: pod.daemon.status().opening_cost is None)


@pytest.mark.long
@pytest.mark.parametrize(("verb", "cause"), [("get", "cannot get nodes"), ("watch", "may not watch nodes")])
def test_a_missing_permission_gets_one_message_and_an_unread_node_holds_the_daemon_back(pod, verb, cause):
    pod.api.forbidden = {verb}
    pod.start_sidecar()
    wait_until(lambda: pod.api.refusals >= 3)
    (message,) = pod.said(f"cannot {verb} the node")
    assert cause in message
    assert pod.file.exists() == (verb == "watch")
    pod.api.forbidden = set()
    wait_until(lambda: pod.said("can be read again") and pod.file.exists())


@pytest.mark.long
@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--http=off", "--http cannot be off"),
        ("--folder=/nowhere", "/nowhere is not a folder"),
        ("--cluster=a b", "cannot name a label"),
        ("--name=a", "neither a pod's service account nor a usable kubeconfig"),
    ],
)
def test_bad_input_gets_one_line(flag, cause, tmp_path):
    command = [sys.executable, "-m", "overlayd", "kube", f"--folder={tmp_path}", flag]
    result = subprocess.run(command, env={"KUBECONFIG": f"{tmp_path}/none"}, capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert cause in result.stderr


def test_without_the_library_it_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "lightkube", None)
    assert main(["kube"]) == 2
    assert "pip install '.[kube]'" in capsys.readouterr().err
