"""The manifest against the schema, and its pod under podman. The tests stand in for the controller and the kubelet."""

import copy
import json
import os

import kubernetes_validate
import pytest
import yaml

from overlayd.config.files import new_key
from overlayd.testbed.launcher import wait_until
from tests.system.deploy.commands import PROJECT, get, in_memory, longest_stop_s, run
from tests.system.deploy.engine import IMAGE, status_at, wait_for_one_head

SERVICE, DAEMON_SET = yaml.safe_load_all((PROJECT / "deploy/kubernetes/overlayd.yaml").read_text())
TEMPLATE = DAEMON_SET["spec"]["template"]
(CONTAINER,) = TEMPLATE["spec"]["containers"]
PORTS = {port["name"]: port for port in CONTAINER["ports"]}
VERSION = kubernetes_validate.utils.latest_version()
NODES = {"ams": "10.78.0.2", "fra": "10.78.0.3"}  # the address of each one's pod
SETTINGS = """
[containers]
default_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]
dns_servers = ["127.0.0.1"]
"""


@pytest.fixture
def host(namespaces):
    return namespaces.isolated()


@pytest.fixture
def folder():
    """podman refuses a path as long as `tmp_path`."""
    with in_memory() as made:
        yield made


@pytest.fixture
def podman(engine, host, folder):
    """podman with the image that Docker built. Its store and its network of pods hold nothing of this machine's."""
    options = [f"--root={folder}/root", f"--runroot={folder}/run", f"--tmpdir={folder}/tmp"]
    options += [f"--network-config-dir={folder}", "--network-backend=cni"]
    options += ["--runtime=runc", "--cgroup-manager=cgroupfs", "--events-backend=none"]
    leases = {"type": "host-local", "dataDir": f"{folder}/leases", "ranges": [[{"subnet": "10.78.0.0/24"}]]}
    bridge = {"type": "bridge", "bridge": "pods", "isGateway": True, "capabilities": {"ips": True}, "ipam": leases}
    (folder / "pods.conflist").write_text(json.dumps({"cniVersion": "0.4.0", "name": "pods", "plugins": [bridge]}))
    (folder / "settings").write_text(SETTINGS)
    # The test makes the probes itself, so podman need not ask this machine's systemd for a timer.
    environment = os.environ | {"DISABLE_HC_SYSTEMD": "true", "CONTAINERS_CONF": f"{folder}/settings"}

    def podman(*arguments):
        with host.entered():
            return run("podman", *options, *arguments, env=environment).strip()

    engine("save", f"--output={folder}/image.tar", IMAGE)
    podman("load", f"--input={folder}/image.tar")
    yield podman
    podman("pod", "rm", "--all", "--force", "--time=0")


def pod_on(node):
    """The pod that the DaemonSet makes on a node, with the downward API and the Service's DNS name filled in."""
    pod = {"apiVersion": "v1", "kind": "Pod", **copy.deepcopy(TEMPLATE)}
    pod["metadata"]["name"] = f"pod-{node}"
    pod["spec"]["hostAliases"] = [{"ip": each, "hostnames": [SERVICE["metadata"]["name"]]} for each in NODES.values()]
    fields = {"spec.nodeName": node, "status.podIP": NODES[node]}
    (container,) = pod["spec"]["containers"]
    del container["ports"]  # podman would publish them on the host
    for variable in container["env"]:
        if source := variable.pop("valueFrom", None):
            variable["value"] = fields[source["fieldRef"]["fieldPath"]]
    return pod


def test_the_manifest_fits_the_schema_and_a_misspelt_key_does_not():
    for document in (SERVICE, DAEMON_SET):
        kubernetes_validate.validate(document, VERSION, strict=True)
    misspelt = json.loads(json.dumps(DAEMON_SET).replace("readOnlyRootFilesystem", "readOnlyRootFileSystem"))
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(misspelt, VERSION, strict=True)


def test_the_service_is_headless_and_selects_the_pods():
    assert SERVICE["spec"]["clusterIP"] == "None"
    assert (
        SERVICE["spec"]["selector"] == DAEMON_SET["spec"]["selector"]["matchLabels"] == TEMPLATE["metadata"]["labels"]
    )
    served = {(port["containerPort"], port["protocol"]) for port in PORTS.values()}
    assert {(port["port"], port["protocol"]) for port in SERVICE["spec"]["ports"]} == served


def test_the_pods_tolerate_every_taint():
    assert {"operator": "Exists"} in TEMPLATE["spec"]["tolerations"]


def test_the_patch_adds_the_service_as_a_sidecar():
    patch = yaml.safe_load((PROJECT / "deploy/kubernetes/service-patch.yaml").read_text())["spec"]["template"]["spec"]
    patched = copy.deepcopy(DAEMON_SET)
    pod = patched["spec"]["template"]["spec"]
    (daemon,) = patch.pop("containers")
    assert daemon["name"] == CONTAINER["name"]  # Kubernetes merges containers by name
    pod["containers"][0]["env"] += daemon["env"]
    pod |= patch
    kubernetes_validate.validate(patched, VERSION, strict=True)
    assert [container["restartPolicy"] for container in pod["initContainers"]] == ["Always"]


def test_the_grace_period_covers_the_longest_stop():
    assert TEMPLATE["spec"]["terminationGracePeriodSeconds"] > longest_stop_s()


def test_pods_with_no_privilege_join_by_the_service_pass_their_probes_and_hand_over(podman, host, folder):
    # Kubernetes would decode `data` once. podman 4.3 writes it to the file as it is.
    secret = {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "overlayd"}, "data": {"key": new_key()}}
    for node, ip in NODES.items():
        (folder / "pod.yaml").write_text(yaml.safe_dump_all([secret, pod_on(node)]))
        podman("kube", "play", "--network=pods", f"--ip={ip}", folder / "pod.yaml")

    addresses = {node: f"{ip}:{PORTS['http']['containerPort']}" for node, ip in NODES.items()}
    head = wait_for_one_head(host, addresses.values())
    assert [status_at(host, address).name for address in addresses.values()] == list(NODES)
    for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
        request = CONTAINER[probe]["httpGet"]
        for ip in NODES.values():  # a client must be as ready as a head, or an update would stall
            assert get(host, f"{ip}:{PORTS[request['port']]['containerPort']}{request['path']}")

    container = f"pod-{head}-{CONTAINER['name']}"
    process = dict(line.split(":", 1) for line in podman("exec", container, "cat", "/proc/1/status").splitlines())
    assert process["Uid"].split()[0] == "7468"
    assert (int(process["CapBnd"], 16), int(process["NoNewPrivs"])) == (0, 1)
    assert podman("inspect", "--format={{.HostConfig.ReadonlyRootfs}}", container) == "true"
    assert podman("exec", container, "overlayd", "reload").startswith(f"{head} has reloaded")
    wait_until(lambda: "state.json" in podman("exec", container, "ls", "/var/lib/overlayd"), what="the state file")

    podman("stop", f"--time={TEMPLATE['spec']['terminationGracePeriodSeconds']}", container)
    assert podman("inspect", "--format={{.State.ExitCode}}", container) == "0"
    del addresses[head]
    assert wait_for_one_head(host, addresses.values()) != head
