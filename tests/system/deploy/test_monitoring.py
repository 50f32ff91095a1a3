"""deploy/monitoring/, with a real Prometheus that finds real daemons through one of them."""

import json
import math
import re
import subprocess
import time
import urllib.parse

import pytest
import yaml

from overlayd.testbed.launcher import heads, wait_until
from tests.system.deploy.commands import PROJECT, get, run

MONITORING = PROJECT / "deploy/monitoring"
DASHBOARD = json.loads((MONITORING / "grafana/dashboard.json").read_text())
VARIABLES = {"$job": "overlayd", "$instance": ".*", "$__rate_interval": "20s"}
RATIO = "job:overlayd_certified_cost:ratio"


class Cluster:
    """Three daemons in a line on a LAN, and Prometheus with the shipped files, told of one daemon only."""

    def __init__(self, launcher, lan, asked=0, **options):
        self.lan = lan
        self.daemons = []
        for name, opening_cost in ("head", 50), ('quote " <b>', math.inf), ("end", math.inf):
            host = lan.add_host()
            peers = [daemon.address for daemon in self.daemons[-1:]]
            addresses = {"listen": f"{host.ipv4}:7468", "http": "0.0.0.0:9468", "peer": peers}
            own = {"insecure": True, "opening_cost": opening_cost, **addresses, **options}
            self.daemons.append(launcher.start(name, netns=host.path, **own))
        self.statuses = launcher.settle(lambda statuses: heads(statuses) == {"head"})

        config = yaml.safe_load((MONITORING / "prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["rule_files"] = [str(MONITORING / name) for name in config["rule_files"]]
        seed = f"http://{self.daemons[asked].address.host}:9468/v1/targets"
        config["scrape_configs"][0]["http_sd_configs"] = [{"url": seed, "refresh_interval": "1s"}]
        folder = launcher.group.directory
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        self.host = lan.add_host()
        with self.host.entered():
            command = ["prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data", "--log.level=warn"]
            launcher.group.spawn(command, cwd=folder)
        self.wait_for(RATIO)

    def query(self, expression):
        body = get(self.host, f"127.0.0.1:9090/api/v1/query?{urllib.parse.urlencode({'query': expression})}")
        return json.loads(body)["data"]["result"]

    def wait_for(self, expression, timeout_s=60):
        return wait_until(lambda: self.query(expression), timeout_s, f"data from {expression}", interval_s=0.25)

    def value(self, expression):
        (series,) = self.query(expression)
        return float(series["value"][1])

    def wait_for_alert(self, name):
        alerts = self.wait_for(f'ALERTS{{alertname="{name}", alertstate="firing"}}', timeout_s=120)
        return {alert["metric"]["instance"] for alert in alerts}

    def alerts_of_late(self):
        """Every alert that has fired since Prometheus started."""
        series = self.query('last_over_time(ALERTS{alertstate="firing"}[1h])')
        return {(alert["metric"]["alertname"], alert["metric"].get("instance")) for alert in series}


@pytest.fixture
def cluster(namespaces, launcher):
    return Cluster(launcher, namespaces.lan())


def expand(query):
    for variable, value in VARIABLES.items():
        query = query.replace(variable, value)
    return query


def test_promtool_passes_the_configuration_and_the_rules():
    run("promtool", "check", "config", MONITORING / "prometheus.yml")
    run("promtool", "test", "rules", *(MONITORING / "tests").glob("*.yml"))


def test_every_alert_has_a_unit_test_and_says_what_to_do():
    (group,) = yaml.safe_load((MONITORING / "alerts.yml").read_text())["groups"]
    for rule in group["rules"]:
        assert rule["alert"] in (MONITORING / "tests/alerts.yml").read_text()
        assert rule["annotations"].keys() == {"summary", "action"}


def test_a_sound_cluster_fills_the_dashboard_and_raises_no_alert(namespaces, launcher):
    cluster = Cluster(launcher, namespaces.lan(), distance="direct", max_clients=4)
    for daemon in cluster.daemons:
        subprocess.run(["promtool", "check", "metrics"], input=daemon.get("/metrics")[1], check=True)
    assert {up["metric"]["instance"] for up in cluster.query("up == 1")} == {daemon.name for daemon in cluster.daemons}

    targets = [target for panel in DASHBOARD["panels"] for target in panel["targets"]]
    assert len(targets) >= len(DASHBOARD["panels"]) > 0
    for target in targets:
        for series in cluster.wait_for(expand(target["expr"]), timeout_s=20):
            assert series["value"][1] != "NaN", target
            assert set(re.findall(r"{{(\w+)}}", target["legendFormat"])) <= series["metric"].keys(), target
    for variable in (variable for variable in DASHBOARD["templating"]["list"] if variable["type"] == "query"):
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", expand(variable["query"])).groups()
        assert all(label in series["metric"] for series in cluster.wait_for(selector))

    # An alert on a misspelt metric would be silent for ever. Two metrics have series only after a fault.
    alerted_on = set(re.findall(r"\b(?:overlayd|process)_\w+", (MONITORING / "alerts.yml").read_text()))
    for metric in alerted_on - {"overlayd_lost_node_info", "overlayd_problem"}:
        assert len(cluster.query(f"count by (instance) ({metric})")) == 3, metric
    assert cluster.query('ALERTS{alertstate="firing"}') == []

    # Only one node may be a head, so the cost is the optimum.
    cost = sum(status.cost for status in cluster.statuses)
    assert cluster.value("job:overlayd_cost:sum") == pytest.approx(cost, rel=0.2)
    assert 1 <= cluster.value(RATIO) < 1.5
    assert cluster.value('job_head:overlayd_cluster_size:count{head="head"}') == 3
    (load,) = (panel for panel in DASHBOARD["panels"] if panel["title"] == "Load against the limit")
    assert cluster.value(expand(load["targets"][0]["expr"])) == 2 / 4


def test_real_faults_fire_alerts_and_withdraw_the_certificate(cluster):
    head, middle, end = cluster.daemons
    end.kill()
    end.options["on_change"] = "exit 3"
    end.start()
    assert cluster.wait_for_alert("OverlaydHookFailing") == {"end"}
    cluster.wait_for('ALERTS{alertname="OverlaydCriticalProblem", kind="hook_failing"}')
    cluster.wait_for(RATIO)

    # Prometheus keeps the last list of a daemon that it cannot ask.
    head.kill()
    cluster.wait_for(f"absent({RATIO})")
    wait_until(lambda: cluster.wait_for_alert("OverlaydNoHead") == {middle.name, "end"}, what="both clients' alerts")
    assert cluster.query(RATIO) == []
    assert cluster.wait_for_alert("OverlaydNodeLost") == {"head"}

    head.start()
    cluster.wait_for('absent(ALERTS{alertname="OverlaydNoHead"})')
    cluster.wait_for(RATIO)


def test_a_node_that_lost_its_links_stays_a_target_and_raises_its_alert(cluster):
    *others, end = cluster.lan.hosts[:3]
    end.block(others)
    assert cluster.wait_for_alert("OverlaydNoHead") == {"end"}
    cluster.wait_for('ALERTS{alertname="OverlaydPartitioned", alertstate="firing"}')
    end.unblock()
    cluster.wait_for('absent(ALERTS{alertstate="firing"})')
    assert cluster.alerts_of_late() == {("OverlaydNoHead", "end"), ("OverlaydPartitioned", None)}


def test_a_node_that_vanishes_raises_an_alert_until_it_is_back(cluster):
    cluster.lan.hosts[2].ip("link set eth0 down")
    assert cluster.wait_for_alert("OverlaydNodeLost") == {"end"}
    assert cluster.alerts_of_late() == {("OverlaydNodeLost", "end")}
    cluster.lan.hosts[2].ip("link set eth0 up")
    cluster.wait_for('absent(ALERTS{alertstate="firing"})')

    for daemon in cluster.daemons:
        daemon.kill()
    cluster.wait_for('ALERTS{alertname="OverlaydAllDown", alertstate="firing"}')


def test_a_drain_raises_no_alert_but_full_heads_do(namespaces, launcher):
    cluster = Cluster(launcher, namespaces.lan(), distance="direct", ready_check="sleep 2")
    head, _, end = cluster.daemons
    end.reload(opening_cost=5000)
    wait_until(lambda: end.status().radius_ms, what="a second node that may be a head")
    head.drain()
    cluster.wait_for('overlayd_clients{instance="end"} == 2 and on () overlayd_drained{instance="head"} == 1')
    cluster.wait_for(RATIO)
    assert cluster.alerts_of_late() == set()
    assert cluster.query('last_over_time(ALERTS{severity="critical", alertname!="OverlaydHeadNotReady"}[1h])') == []

    end.reload(max_clients=1)
    cluster.wait_for('ALERTS{alertname="OverlaydHeadsFull", alertstate="firing"}', timeout_s=120)
    end.reload(max_clients=2)
    cluster.wait_for('absent(ALERTS{alertstate="firing"})')


@pytest.mark.parametrize("asked", [0, 2], ids=["another is asked for targets", "it was asked for targets"])
def test_a_node_that_says_goodbye_raises_no_alert(namespaces, launcher, asked):
    cluster = Cluster(launcher, namespaces.lan(), asked)
    assert cluster.daemons[2].stop() == 0
    cluster.wait_for('absent(overlayd_node_info{name="end"})')
    time.sleep(10)  # a loss would be known by now, and its alert pending
    assert cluster.query('ALERTS{alertname=~"OverlaydNodeLost|OverlaydPartitioned|OverlaydAllDown"}') == []
    assert cluster.alerts_of_late() == set()
