"""The image, built and run with podman. With no Docker engine, the tests start the services of compose.yaml."""

import json
import os

import msgspec
import pytest
import yaml

from overlay.protocol.status import Status
from overlayd.testbed.launcher import heads, problems, wait_until
from tests.system.deploy.commands import PROJECT, get, run

BASE, IMAGE = "localhost/base", "localhost/overlayd"
LIMITS = ("--ulimit=nofile=4096:4096", "--ulimit=nproc=4096:4096")


@pytest.fixture(scope="module")
def compose():
    """compose.yaml as Compose itself reads it, which validates it."""
    return yaml.safe_load(run("docker-compose", "--file", PROJECT / "compose.yaml", "config"))["services"]


@pytest.fixture(scope="module")
def store(tmp_path_factory, debian, wheels):
    """podman with the image, in a store of its own that holds nothing else of this machine's."""
    folder = tmp_path_factory.mktemp("podman")
    options = [f"--root={folder}/root", f"--runroot={folder}/run", f"--tmpdir={folder}/tmp"]
    options += ["--runtime=runc", "--cgroup-manager=cgroupfs", "--events-backend=none"]

    def podman(*arguments):
        # The tests run the health check themselves, so podman need not ask this machine's systemd for a timer.
        return run("podman", *options, *arguments, env=os.environ | {"DISABLE_HC_SYSTEMD": "true"}).strip()

    podman("import", debian, BASE)
    offline = ["--network=none", f"--volume={wheels}:/wheels:ro", "--build-arg=PIP_NO_INDEX=1"]
    offline += ["--build-arg=PIP_FIND_LINKS=/wheels", "--pull-never"]
    # podman's own image format has no health check.
    podman("build", "--format=docker", f"--build-arg=BASE={BASE}", f"--tag={IMAGE}", *offline, *LIMITS, PROJECT)
    yield podman
    podman("rmi", "--all", "--force")


@pytest.fixture
def podman(store):
    yield store
    store("rm", "--all", "--force", "--time=0")
    store("volume", "rm", "--all")


def flags(service):
    """A service's settings as those of `podman run`."""
    yield from LIMITS
    yield from (f"--env={key}={value}" for key, value in service.get("environment", {}).items())
    yield from (f"--volume={volume}" for volume in service["volumes"])
    yield from (f"--cap-drop={capability}" for capability in service.get("cap_drop", ()))
    yield from (f"--security-opt={option}" for option in service.get("security_opt", ()))
    yield from (
        f"--{key.replace('_', '-')}={service[key]}" for key in ("hostname", "init", "read_only") if key in service
    )
    if "entrypoint" in service:
        yield f"--entrypoint={json.dumps(service['entrypoint'])}"


def test_three_containers_elect_a_head_and_replace_it(podman, compose, namespaces):
    lan = namespaces.lan()
    hosts = {name: lan.add_host() for name in ("node-a", "node-b", "node-c")}
    names = [f"--add-host={name}:{host.ipv4}" for name, host in hosts.items()]
    podman("run", "--rm", "--network=none", *flags(compose["keygen"]), IMAGE)
    for name, host in hosts.items():
        podman("run", "--detach", f"--name={name}", f"--network=ns:{host.path}", *names, *flags(compose[name]), IMAGE)

    def the_head():
        statuses = [msgspec.json.decode(get(host, "127.0.0.1:9468/v1/status"), type=Status) for host in hosts.values()]
        whole = all(len(status.view) == len(hosts) - 1 for status in statuses)
        return whole and not problems(statuses) and heads(statuses)

    (head,) = wait_until(the_head, what="a head", interval_s=0.25)
    listed = get(lan.add_host(), f"{hosts['node-a'].ipv4}:9468/v1/targets")
    discovered = {group["targets"][0] for group in json.loads(listed)}
    assert discovered == {f"{host.ipv4}:9468" for host in hosts.values()}

    podman("stop", head)
    assert podman("inspect", "--format={{.State.ExitCode}}", head) == "0"
    del hosts[head]
    assert len(wait_until(the_head, what="another head", interval_s=0.25)) == 1


def test_the_health_check_tells_a_live_daemon_from_a_frozen_one(podman, namespaces):
    variables = ["--env=OVERLAYD_INSECURE=true", "--env=OVERLAYD_HTTP=127.0.0.1:8000", "--env=OVERLAYD_OPENING_COST=7"]
    podman("run", "--detach", "--name=one", f"--network=ns:{namespaces.isolated().path}", *LIMITS, *variables, IMAGE)

    def is_healthy():
        try:
            return podman("healthcheck", "run", "one") == ""
        except AssertionError:
            return False

    wait_until(is_healthy, what="health")
    assert json.loads(podman("exec", "one", "overlayd", "status", "--json"))["opening_cost"] == 7
    assert podman("exec", "one", "stat", "--format=%u", "/proc/1") == "7468"

    podman("kill", "--signal=STOP", "one")
    assert not is_healthy()
    podman("kill", "--signal=CONT", "one")
    podman("stop", "one")  # with no init: the daemon is process 1
    assert podman("inspect", "--format={{.State.ExitCode}}", "one") == "0"


def test_it_refuses_to_start_without_a_key(podman):
    with pytest.raises(AssertionError, match=r"ended with 2:\noverlayd: .*insecure"):
        podman("run", "--network=none", *LIMITS, IMAGE)


def test_the_image_adds_little_to_its_base(podman):
    base, image = (int(podman("image", "inspect", "--format={{.Size}}", name)) for name in (BASE, IMAGE))
    print(f"{(image - base) / 2**20:.1f} MiB")
    assert image - base < 50 * 2**20


def test_compose_wires_prometheus_and_grafana_to_what_exists(compose):
    def mounted(service, path):
        for volume in compose[service]["volumes"]:
            source, target, _ = volume.split(":")
            if path.startswith(target):
                return (PROJECT / (source + path.removeprefix(target))).read_text()
        pytest.fail(f"{service} has no {path}")

    (job,) = yaml.safe_load(mounted("prometheus", "/etc/prometheus/prometheus.yml"))["scrape_configs"]
    daemons = {f"http://{name}:9468/v1/targets" for name, service in compose.items() if "hostname" in service}
    assert {discovery["url"] for discovery in job["http_sd_configs"]} <= daemons

    (source,) = yaml.safe_load(mounted("grafana", "/etc/grafana/provisioning/datasources/overlayd.yml"))["datasources"]
    assert source["url"] == "http://prometheus:9090"
    (provider,) = yaml.safe_load(mounted("grafana", "/etc/grafana/provisioning/dashboards/overlayd.yml"))["providers"]
    home = compose["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert home.startswith(provider["options"]["path"])
    assert json.loads(mounted("grafana", home))["uid"] == "overlayd"

    assert all(port.startswith("127.0.0.1:") for service in compose.values() for port in service.get("ports", ()))
