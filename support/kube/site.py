"""The chart on a cluster, installed and changed by the manual's commands, and requests from a pod on each node."""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from subprocess import run
from typing import NamedTuple

from overlay.address import Address
from overlayd.http.client import fetch_status
from overlayd.testbed.launcher import wait_until
from support.kube.cluster import NODES, Cluster
from support.manual import PROJECT, blocks

LABEL = "overlayd/web"
PATIENCE_S = 120


class Request(NamedTuple):
    began: float
    took_s: float
    server: str | None
    error: str | None


@contextmanager
def running_cluster(folder):
    """It has all the images, and the manual's commands run in `folder` as they would in a clone."""
    (folder / "deploy").symlink_to(PROJECT / "deploy")
    archive = folder / "images.tar"
    with Cluster(folder) as cluster, ThreadPoolExecutor() as pool:
        build = ["unshare", "--mount", Path(__file__).with_name("images.sh"), sys.executable, archive]
        building = pool.submit(run, build, capture_output=True, text=True)
        cluster.start()
        cluster.wait_for_nodes()
        assert building.result().returncode == 0, building.result().stderr
        cluster.load(archive)
        archive.unlink()
        yield cluster


def from_manual(cluster, heading, number=0, node=""):
    return cluster.sh(f"NODE={node}\n{blocks('kubernetes.md', heading)[number]}")


def on_every_node(cluster, name, image, **fields):
    """Start a DaemonSet in the default namespace, whose pods have the label `app=NAME`."""
    container = {"name": name, "image": image, "resources": {"requests": {"cpu": "100m"}}, **fields}
    template = {"metadata": {"labels": {"app": name}}, "spec": {"containers": [container]}}
    spec = {"selector": {"matchLabels": {"app": name}}, "template": template}
    daemon_set = {"apiVersion": "apps/v1", "kind": "DaemonSet", "metadata": {"name": name}, "spec": spec}
    cluster.sh(f"kubectl apply -f - && kubectl rollout status daemonset/{name}", json.dumps(daemon_set))


def until(condition, what):
    return wait_until(condition, PATIENCE_S, what, interval_s=0.5)


class Clients:
    """A pod on each node that opens 10 connections a second."""

    def __init__(self, cluster, name, address):
        self._cluster = cluster
        self._name = name
        on_every_node(cluster, name, "localhost/client:1", args=[address])
        until(lambda: all(self._last(node).server for node in NODES), f"answers from {address}")

    def since(self, began, nodes=NODES):
        """The requests of each node from then until now. It waits for those that are under way."""
        ended = time.time()
        until(lambda: all(self._last(node).began > ended for node in nodes), "the requests that are under way")
        return {node: [each for each in self._requests(node) if began <= each.began <= ended] for node in nodes}

    def servers(self, nodes=NODES):
        """Who has answered the latest request of each node."""
        return {node: self._last(node).server for node in nodes}

    def _last(self, node):
        return next(reversed(self._requests(node)), Request(0, 0, None, None))

    def _requests(self, node):
        lines = self._cluster.log(node, "default_*", self._name)
        return [Request(*json.loads(line)) for line in lines]


class Site:
    def __init__(self, cluster):
        self.cluster = cluster
        self.warm = False
        from_manual(cluster, "Install")
        self.clients = Clients(cluster, "client", "web.web:8080")
        self.settle()

    def status(self, node):
        """It needs no API server."""
        host = self.cluster.hosts[node]
        with host.entered():
            return fetch_status(Address(host.ipv4, 9468))

    def labels(self):
        nodes = (each["metadata"] for each in self.cluster.get("nodes")["items"])
        return {node["name"]: node["labels"][LABEL] for node in nodes if LABEL in node["labels"]}

    def pods(self, component):
        """By node."""
        pods = self.cluster.get(f"pods --namespace web --selector app.kubernetes.io/component={component}")["items"]
        return {pod["spec"].get("nodeName"): pod for pod in pods}

    def in_daemon(self, node, command):
        return self.cluster.sh(f"kubectl exec -n web {self.pods('daemon')[node]['metadata']['name']} -- {command}")

    def sidecar_log(self, node):
        return self.cluster.log(node, "web_web-overlayd-*", "kube")

    def having(self, label):
        (node,) = (node for node, value in self.labels().items() if value == label)
        return node

    def settle(self, heads=1, avoiding=None):
        """Wait until the daemons, the labels, the pods and the answers agree. Return the labels."""

        def settled():
            statuses = [self.status(node) for node in NODES]
            labels = {each.name: "head" if each.ready else "standby" for each in statuses if each.ready or each.warm}
            return (
                sorted(labels.values()) == ["head"] * heads + ["standby"] * self.warm
                and avoiding not in labels
                and self.clients.servers() == {each.name: each.head and each.head.name for each in statuses}
                and self.labels() == labels
                and _ready(self.pods("service")) == dict.fromkeys(labels, True)
                and _ready(self.pods("daemon")) == dict.fromkeys(NODES, True)
                and labels
            )

        return until(settled, f"{heads} heads with their labels and pods")

    def delete_heads_daemon(self):
        head = self.having("head")
        self.cluster.sh(f"kubectl delete pod --namespace web {self.pods('daemon')[head]['metadata']['name']}")
        self.settle()

    def drain(self, node):
        from_manual(self.cluster, "Take a node out", node=node)
        self.settle(avoiding=node)

    def uncordon(self, node):
        from_manual(self.cluster, "Take a node out", 1, node)
        until(lambda: not self.status(node).drained, "the end of the drain")

    def add_warm_standby(self):
        """This is a rolling update of the daemon."""
        from_manual(self.cluster, "A warm standby")
        self.warm = True
        self.settle()

    def update_service(self):
        from_manual(self.cluster, "Update the service")
        self.settle()

    def wait_for_takeover(self, standby, nodes):
        def has_taken_over():
            heads = {self.status(node).head and self.status(node).head.name for node in nodes}
            return heads == {standby} == set(self.clients.servers(nodes).values())

        until(has_taken_over, f"{standby} to take over")


def _ready(pods):
    def is_ready(pod):
        conditions = {each["type"]: each["status"] for each in pod["status"].get("conditions", ())}
        return conditions.get("Ready") == "True" and "deletionTimestamp" not in pod["metadata"]

    return {node: is_ready(pod) for node, pod in pods.items()}
