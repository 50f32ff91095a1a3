"""The chart on a real cluster, under requests from every node. The tests run in this order."""

import json
import time
from contextlib import contextmanager

import pytest

from support.kube.cluster import NODES
from support.kube.site import LABEL, Site, from_manual, until


@pytest.fixture(scope="module")
def site(cluster):
    return Site(cluster)


@contextmanager
def no_request_fails(site, nodes=NODES):
    began = time.time()
    yield
    for node, requests in site.clients.since(began, nodes).items():
        assert requests, f"{node} made no request"
        assert [each for each in requests if each.error] == [], node
        print(f"{node}: {len(requests)} requests, the slowest in {max(each.took_s for each in requests):.2f} s")


@contextmanager
def no_role_moves(site):
    def roles():
        return site.labels(), [site.status(node).counters.role_changes for node in NODES]

    before = roles()
    yield
    assert roles() == before


def said(site, node, words):
    return [line for line in site.sidecar_log(node) if words in line]


def test_the_service_runs_on_the_head_alone_and_every_pod_reaches_it(site):
    head = site.having("head")
    assert list(site.pods("service")) == [head]
    assert site.clients.servers() == dict.fromkeys(NODES, head)
    shown = from_manual(site.cluster, "Install", 1).splitlines()
    assert [line.split()[0] for line in shown[1:4] if line.split()[-1] == "head"] == [head]
    assert {pod["spec"]["priority"] for pod in site.pods("daemon").values()} == {1_000_000}


def test_the_sidecars_account_may_change_its_own_label_and_nothing_else(site):
    own, other = (node for node in NODES if node not in site.labels())
    pod = site.pods("daemon")[own]["metadata"]["name"]
    token = site.cluster.sh(
        f"kubectl create token web-overlayd --namespace web --bound-object-kind Pod --bound-object-name {pod}"
    ).strip()

    def refusal(node, change):
        command = f"kubectl --token {token} patch node {node} --dry-run=server --type merge --patch-file /dev/stdin"
        return site.cluster.attempt(command, json.dumps(change)).stderr

    owner = {"apiVersion": "v1", "kind": "Namespace", "name": "web", "uid": "1"}
    assert refusal(own, {"metadata": {"labels": {LABEL: "head"}}}) == ""
    assert "only the node that it runs on" in refusal(other, {"metadata": {"labels": {LABEL: "head"}}})
    assert "must be head or standby" in refusal(own, {"metadata": {"labels": {LABEL: "other"}}})
    for change in (
        {"metadata": {"labels": {"overlayd/other": "head"}}},
        {"metadata": {"labels": {"kubernetes.io/os": None}}},
        {"metadata": {"labels": {"kubernetes.io/os": "other"}}},
        {"metadata": {"annotations": {"overlayd/opening-cost": "0"}}},
        {"metadata": {"annotations": None}},
        {"metadata": {"finalizers": ["example.org/stay"]}},
        {"metadata": {"ownerReferences": [owner]}},
        {"spec": {"unschedulable": True}},
        {"spec": {"taints": [{"key": "a", "effect": "NoExecute"}]}},
    ):
        assert f"only the label {LABEL}" in refusal(own, change), change


def test_an_unreadable_annotation_gets_one_message_and_moves_no_role(site):
    head = site.having("head")
    with no_role_moves(site), no_request_fails(site):
        site.cluster.sh(f"kubectl annotate node {head} overlayd/opening-cost=cheap")
        until(lambda: said(site, head, "'cheap'"), "the message")
        site.cluster.sh(f"kubectl annotate node {head} overlayd/opening-cost-")
        until(lambda: said(site, head, "in order again"), "the end of the trouble")
    assert len(said(site, head, "'cheap'")) == 1
    assert "'cheap'" in from_manual(site.cluster, "When something is away")


def test_a_missing_permission_gets_one_message_and_moves_no_role(site):
    def allow(*verbs):
        rules = {"rules": [{"apiGroups": [""], "resources": ["nodes"], "verbs": verbs}]}
        site.cluster.sh("kubectl patch clusterrole overlayd-web --patch-file /dev/stdin", json.dumps(rules))

    head = site.having("head")
    with no_role_moves(site), no_request_fails(site):
        allow("get", "watch")
        site.cluster.sh(f"kubectl label node {head} --overwrite {LABEL}=standby")  # the sidecar must put this right
        until(lambda: said(site, head, "cannot patch"), "the message")
        allow("get", "watch", "patch")
        until(lambda: said(site, head, "can be labelled again"), "the end of the trouble")
    (message,) = said(site, head, "cannot patch")
    assert "system:serviceaccount:web:web-overlayd" in message


def test_no_request_fails_when_the_heads_daemon_is_deleted(site):
    with no_request_fails(site):
        site.delete_heads_daemon()


def test_no_request_fails_when_the_heads_node_is_drained(site):
    head = site.having("head")
    with no_request_fails(site):
        site.drain(head)
        assert site.status(head).drained
        site.uncordon(head)


def test_two_zones_get_a_head_each_and_an_annotation_chooses_it(site):
    head = site.having("head")
    never, chosen = (node for node in NODES if node != head)
    with no_request_fails(site):
        from_manual(site.cluster, "Zones and costs", node=never)
        until(lambda: site.status(never).opening_cost is None, "the cost")
        site.cluster.sh(f"kubectl label node {head} topology.kubernetes.io/zone=a")
        site.cluster.sh(f"kubectl label node {never} {chosen} topology.kubernetes.io/zone=b")
        assert site.settle(heads=2) == {head: "head", chosen: "head"}
        assert site.clients.servers() == {head: head, never: chosen, chosen: chosen}
    site.cluster.sh("kubectl label nodes --all topology.kubernetes.io/zone-")
    site.cluster.sh(f"kubectl annotate node {never} overlayd/opening-cost-")


def test_no_request_fails_in_a_rolling_update_of_the_daemon_that_adds_a_warm_standby(site):
    before = {pod["metadata"]["uid"] for pod in site.pods("daemon").values()}
    with no_request_fails(site):
        site.add_warm_standby()
    assert not before & {pod["metadata"]["uid"] for pod in site.pods("daemon").values()}
    assert set(site.pods("service")) == {site.having("head"), site.having("standby")}


def test_no_request_fails_in_an_update_of_the_services_image(site):
    with no_request_fails(site):
        site.update_service()
    images = [pod["spec"]["containers"][0]["image"] for pod in site.pods("service").values()]
    assert images == ["registry.example.org/web:2"] * 2


def test_no_new_request_of_the_others_fails_when_the_heads_node_is_lost(site):
    head, standby = site.having("head"), site.having("standby")
    others = [node for node in NODES if node != head]
    with site.cluster.unplugged(head), no_request_fails(site, others):
        site.wait_for_takeover(standby, others)
        until(lambda: sorted(site.labels().values()) == ["head", "head", "standby"], "a stale label beside the new")
    site.settle()


def test_without_the_api_server_requests_go_on_and_the_warm_standby_takes_over(site):
    head, standby = site.having("head"), site.having("standby")
    others = [node for node in NODES if node != head]
    began = time.time()
    with site.cluster.without_api_server():
        until(lambda: all(said(site, node, "API server") for node in NODES), "the sidecars to notice")
        assert not any(each.error for requests in site.clients.since(began).values() for each in requests)
        with site.cluster.unplugged(head), no_request_fails(site, others):
            site.wait_for_takeover(standby, others)
    site.settle()


def test_the_manual_removes_all_of_it(site):
    from_manual(site.cluster, "Remove it")
    assert site.labels() == {}
    kinds = "daemonsets,priorityclasses,clusterroles,validatingadmissionpolicies"
    assert site.cluster.get(f"{kinds} --all-namespaces --selector app.kubernetes.io/name=overlayd")["items"] == []


def test_the_plain_manifest_and_its_patch_elect_under_pod_security_restricted(cluster):
    def members():
        asked = cluster.attempt("kubectl exec daemonset/overlayd -- overlayd members --json")
        nodes = json.loads(asked.stdout or "{}").get("nodes", ())
        return sorted(node["state"] for node in nodes if node["head"]) == ["client", "client", "head"]

    cluster.sh("kubectl label namespace default pod-security.kubernetes.io/enforce=restricted")
    from_manual(cluster, "The daemon alone")
    until(members, "a head")
    from_manual(cluster, "The daemon alone", 1)
    # One pod at a time, each with its 10 s of rest, would take a minute.
    cluster.sh("kubectl delete pods --selector app.kubernetes.io/name=overlayd")
    until(members, "a head whose service passes its check")
    pods = cluster.get("pods --selector app.kubernetes.io/name=overlayd")["items"]
    assert [pod["spec"]["initContainers"][0]["name"] for pod in pods] == ["service"] * len(NODES)
