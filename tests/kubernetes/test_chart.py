"""What Helm makes of the values. These tests need no cluster."""

import json
import os
import subprocess

import pytest
import yaml

from overlayd.cli.main import main
from overlayd.config.files import new_key
from overlayd.config.options import OPTIONS
from support.kube.cluster import PROGRAMS
from support.manual import PROJECT

CHART = PROJECT / "deploy/helm/overlayd"
LEAST = {"image": "a", "key": "b", "service": {"image": "c", "ports": [8080]}}


def render(**values):
    values = LEAST | values | {"service": LEAST["service"] | values.get("service", {})}
    command = ["helm", "template", "web", CHART, "--kube-version=1.34.0", "--values=-"]
    path = os.pathsep.join([*map(str, PROGRAMS), os.environ["PATH"]])
    return subprocess.run(command, input=json.dumps(values), env={"PATH": path}, capture_output=True, text=True)


def objects(**values):
    result = render(**values)
    assert result.returncode == 0, result.stderr
    return {(each["kind"], each["metadata"]["name"]): each for each in yaml.safe_load_all(result.stdout) if each}


@pytest.mark.parametrize(("ipv6", "ip", "host"), [(False, "192.0.2.1", "192.0.2.1"), (True, "fd00::1", "[fd00::1]")])
def test_the_daemon_accepts_the_variables(ipv6, ip, host, monkeypatch, tmp_path, capsys):
    ports = [{"port": 514, "protocol": "UDP"}, 514, {"port": 27017, "forwardPort": 17017}]
    settings = {"opening-cost": 1_000_000, "meta": ["a=1", "b=2"], "moves": False, "drain-timeout": 100}
    pod = objects(ipv6=ipv6, service={"ports": ports}, settings=settings)["DaemonSet", "web-overlayd"]
    pod = pod["spec"]["template"]["spec"]
    for variable in pod["containers"][0]["env"]:
        monkeypatch.setenv(variable["name"], variable.get("value", "node").replace("$(NODE_IP)", ip))
    (tmp_path / "key").write_text(new_key())
    (tmp_path / "node.toml").touch()
    assert main(["check-config", f"{tmp_path}/node.toml", f"--key-file={tmp_path}/key", "--show"]) == 0
    shown = capsys.readouterr().out
    assert f'["{host}:10514:514/udp", "{host}:10514:514", "{host}:17017:27017"]' in shown
    assert 'service-check = "tcp://:514"' in shown
    assert "moves = false" in shown
    assert pod["terminationGracePeriodSeconds"] > 100 + 2 * 30


def test_the_settings_are_all_the_options_that_the_chart_leaves_open():
    schema = json.loads((CHART / "values.schema.json").read_text())
    addresses = {"listen", "http", "control", "join", "forward"}
    taken = addresses | {"name", "cluster", "key-file", "service-check", "service-command"}
    options = {key.replace("_", "-") for key in OPTIONS}
    assert set(schema["properties"]["settings"]["propertyNames"]["enum"]) == options - taken


def test_a_secret_and_a_priority_class_of_ones_own_replace_the_charts():
    made = objects(key="", keySecret="mine", priorityClassName="high")
    assert not {"Secret", "PriorityClass"} & {kind for kind, _ in made}
    pod = made["DaemonSet", "web-overlayd"]["spec"]["template"]["spec"]
    assert (pod["volumes"][0]["secret"]["secretName"], pod["priorityClassName"]) == ("mine", "high")


def test_the_service_takes_more_fields():
    made = objects(service={"container": {"args": ["-v"]}, "pod": {"volumes": [{"name": "data"}]}})
    pod = made["DaemonSet", "web"]["spec"]["template"]["spec"]
    assert (pod["containers"][0]["args"], pod["volumes"]) == (["-v"], [{"name": "data"}])


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"image": ""}, "name your copy of overlayd's image"),
        ({"key": ""}, "overlayd keygen"),
        ({"keySecret": "mine"}, "only one of them"),
        ({"warmStandby": True}, "warmStandby"),
        ({"settings": {"forward": "1:2"}}, "forward"),
        ({"settings": {"warmStandby": True}}, "'warm-standby'"),
        ({"service": {"image": ""}}, "name the image of your service"),
        ({"service": {"ports": []}}, "name the service's ports"),
        ({"service": {"ports": [70000]}}, "65,535"),
        ({"service": {"ports": [27017]}}, "give port 27017 a forwardPort"),
        ({"service": {"ports": [{"port": 514, "protocol": "UDP"}]}}, "needs a command"),
        ({"service": {"pod": {"nodeSelector": {"a": "b"}}}}, "the chart sets this itself"),
    ],
)
def test_bad_values_are_refused_with_the_cause(values, cause):
    result = render(**values)
    assert result.returncode
    assert cause in result.stderr
