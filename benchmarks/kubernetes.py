"""Failed requests on a real Kubernetes cluster, through the chart's Service and through a plain one.

Three nodes are in one zone, and nginx is the service. On each node, one pod for each Service opens 10 connections a
second, and gives up on one after 10 s. The plain Service has `trafficDistribution: PreferClose`, and nginx on every
node with a readiness probe and a pause before it stops. A lost node's own requests are left out.
It needs what `make test-kubernetes` installs.
"""

import json
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

from support.kube.cluster import NODES, PROGRAMS
from support.kube.site import Clients, Site, on_every_node, running_cluster

from .table import Row

LOST_S = 70  # Kubernetes gives a silent node 50 s
WITHOUT_API_S = 20
PLAIN_SERVICE = {
    "apiVersion": "v1",
    "kind": "Service",
    "metadata": {"name": "plain"},
    "spec": {"selector": {"app": "plain"}, "ports": [{"port": 8080}], "trafficDistribution": "PreferClose"},
}
CAREFUL = {
    "readinessProbe": {"tcpSocket": {"port": 8080}, "periodSeconds": 2},
    "lifecycle": {"preStop": {"sleep": {"seconds": 3}}},
}


def measure() -> Iterator[Row]:
    if not (shutil.which("kubelet") or (PROGRAMS[0] / "kubelet").exists()):
        yield Row("on Kubernetes", "not measured: needs what `make test-kubernetes` installs")
        return
    with tempfile.TemporaryDirectory() as folder, running_cluster(Path(folder)) as cluster:
        cluster.sh("kubectl label nodes --all topology.kubernetes.io/zone=a")
        cluster.sh("kubectl apply -f -", json.dumps(PLAIN_SERVICE))
        on_every_node(cluster, "plain", "registry.example.org/web:1", **CAREFUL)
        site = Site(cluster)
        plain = Clients(cluster, "plain-client", "plain:8080")

        def through(what: str, change: Callable[[], None], nodes=NODES) -> Row:
            began = time.time()
            change()
            ended = time.time()
            # A request that was under way when the change began counts too.
            ours, theirs = (_all(clients.since(began - 1, nodes), ended) for clients in (site.clients, plain))
            measured = f"{_summary(ours)}; the plain Service: {_summary(theirs)}"
            return Row(f"failed requests through {what}", measured, "none", not any(each.error for each in ours))

        def drain() -> None:
            site.drain(head := site.having("head"))
            site.uncordon(head)

        def update_both() -> None:
            site.update_service()
            on_every_node(cluster, "plain", "registry.example.org/web:2", **CAREFUL)

        def lose(what: str, head: str, seconds: float) -> Row:
            def unplug() -> None:
                unplugged.enter_context(cluster.unplugged(head))
                time.sleep(seconds)

            with ExitStack() as unplugged:
                return through(f"{what}, for {seconds} s", unplug, [node for node in NODES if node != head])

        yield through("the deletion of the head's daemon", site.delete_heads_daemon)
        yield through("a drain of the head's node", drain)
        yield through("a rolling update of the daemon", site.add_warm_standby)
        yield through("an update of the service, with a warm standby", update_both)
        yield lose("the loss of the head's node", site.having("head"), LOST_S)
        site.settle()
        cluster.sh("kubectl rollout status daemonset/plain")
        # This comes last, since Kubernetes' controllers take a while to find an API server that is back.
        head = site.having("head")
        with cluster.without_api_server():
            yield lose("the loss of the head's node without the API server", head, WITHOUT_API_S)


def _all(by_node, ended):
    return [each for requests in by_node.values() for each in requests if each.began <= ended]


def _summary(requests) -> str:
    failed = [each.began for each in requests if each.error]
    if failed:
        return f"{len(failed):,} of {len(requests):,}, over {max(failed) - min(failed):.0f} s"
    return f"0 of {len(requests):,}, the slowest in {max(each.took_s for each in requests):.2f} s"
