"""compose.yaml on a real engine. Debian's Prometheus stands in for its image, and Grafana is not started."""

import json
import shutil
from urllib.parse import quote

import pytest
import yaml

from overlayd.config.files import new_key
from overlayd.testbed.launcher import wait_until
from tests.system.deploy.commands import PROJECT, get, longest_stop_s
from tests.system.deploy.engine import BASE, status_at, wait_for_one_head
from tests.system.deploy.manual import blocks
from tests.system.deploy.wheel_server import BUILD_ARGUMENTS

SERVICES = yaml.safe_load((PROJECT / "compose.yaml").read_text())["services"]
DAEMONS = ["node-a", "node-b", "node-c", "node-d"]
PROMETHEUS = f"""
FROM {BASE}
COPY prometheus /bin/
ENTRYPOINT ["prometheus", "--config.file=/etc/prometheus/prometheus.yml"]
"""
# The last hook outlasts the 10 s that Docker allows by default.
SLOW_HOOK = {"OVERLAYD_ON_CHANGE": 'test -z "$$OVERLAYD_STOPPING" || { sleep 11; echo the hook has ended; }'}


@pytest.fixture
def compose(docker, clone, tmp_path):
    def compose(*arguments):
        return docker.run("docker-compose", "--project-name=test", *arguments, cwd=clone)

    shutil.copy("/usr/bin/prometheus", tmp_path)
    (tmp_path / "Dockerfile").write_text(PROMETHEUS)
    docker("build", f"--tag={SERVICES['prometheus']['image']}", tmp_path)
    build = {"build": {"context": ".", "network": "host", "args": BUILD_ARGUMENTS}}  # the build that is cached
    override = {"keygen": build} | {name: build | {"environment": SLOW_HOOK} for name in DAEMONS}
    (clone / "compose.override.yaml").write_text(yaml.safe_dump({"services": override}))
    return compose


def test_the_daemons_come_up_scale_change_keys_replace_a_killed_head_and_stop(docker, compose, clone):
    def settle():
        """The head's name, and each running daemon's container by its name."""
        running = [name for name in docker("ps", "--format={{.Names}}").split() if "node-" in name]
        addresses = {f"{docker.address(container)}:9468": container for container in running}
        head = wait_for_one_head(docker.host, addresses)
        return head, {status_at(docker.host, address).name: container for address, container in addresses.items()}

    def prometheus_shows(query, names):
        def found():
            answer = json.loads(get(docker.host, f"127.0.0.1:9090/api/v1/query?query={quote(query)}"))
            return sorted(series["metric"]["instance"] for series in answer["data"]["result"]) == sorted(names)

        wait_until(found, 90, f"{query} to give {names}", interval_s=1)

    compose("up", "--build", "--detach", *DAEMONS, "prometheus")
    head, containers = settle()
    assert sorted(containers) == DAEMONS
    assert status_at(docker.host, "127.0.0.1:9468").name == "node-a"

    compose("up", "--detach", "--scale=node-d=3", "node-d")
    head, containers = settle()
    assert sorted(containers) == [*DAEMONS, "node-d-2", "node-d-3"]
    prometheus_shows("up == 1", containers)
    prometheus_shows("overlayd_is_head == 1", [head])

    (clone / "keys.txt").write_text(f"{docker('exec', containers[head], 'cat', '/keys/key')}\n{new_key()}\n")
    rotation = blocks("deployment.md", "Compose")[0].replace("docker compose", "docker-compose --project-name=test")
    assert docker.run("sh", "-ec", rotation, cwd=clone).count("its keys are now") == len(containers)

    docker("kill", containers.pop(head))
    head, survivors = settle()
    assert survivors == containers
    prometheus_shows("overlayd_is_head == 1", [head])

    compose("stop")
    assert {docker.inspect(container)["State"]["ExitCode"] for container in containers.values()} == {0}
    assert "the hook has ended" in docker.logs(containers[head])
    compose("down", "--volumes")
    assert docker("ps", "--all", "--quiet") == docker("volume", "ls", "--quiet") == ""


def test_the_grace_period_covers_the_longest_stop():
    for name in DAEMONS:
        assert int(SERVICES[name]["stop_grace_period"].removesuffix("s")) > longest_stop_s()


def test_grafana_is_wired_to_what_exists():
    def mounted(path):
        sources = {target: source for source, target, _ in (each.split(":") for each in SERVICES["grafana"]["volumes"])}
        return yaml.safe_load((PROJECT / sources[path]).read_text())

    (source,) = mounted("/etc/grafana/provisioning/datasources/overlayd.yml")["datasources"]
    assert source["url"] == "http://prometheus:9090"
    (provider,) = mounted("/etc/grafana/provisioning/dashboards/overlayd.yml")["providers"]
    home = SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert home.startswith(provider["options"]["path"])
    assert mounted(home)["uid"] == "overlayd"


def test_ports_are_published_on_loopback_only():
    assert all(port.startswith("127.0.0.1:") for service in SERVICES.values() for port in service.get("ports", ()))
