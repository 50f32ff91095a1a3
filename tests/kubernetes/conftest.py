"""One cluster serves all of these tests, so each goes on from the state in which the one before has left it."""

import pytest

from support.kube.cluster import NODES
from support.kube.site import running_cluster


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture(autouse=True)
def logs(request):
    """A failure shows the pods, and the last lines of overlayd's containers."""
    yield
    if cluster := request.node.funcargs.get("cluster"):
        print(cluster.attempt("kubectl get pods --all-namespaces --output wide").stdout)
        for node in NODES:
            for container in ("overlayd", "kube"):
                print(f"--- {container} on {node}", *cluster.log(node, "*", container)[-40:], sep="\n")
