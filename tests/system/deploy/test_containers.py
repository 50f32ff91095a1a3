"""The image, built by `docker build` and run by `docker run`."""

import json
import re
from functools import partial

import pytest

from overlayd.config.files import new_key
from overlayd.testbed.launcher import wait_until
from support.manual import blocks
from tests.system.deploy.commands import get, run
from tests.system.deploy.engine import BASE, IMAGE, status_at, wait_for_one_head

INSECURE = "--env=OVERLAYD_INSECURE=true"
CONFINED = ("--read-only", "--cap-drop=ALL", "--security-opt=no-new-privileges")
OFTEN_CHECKED = ("--health-interval=1s", "--health-timeout=5s", "--health-retries=1", "--health-start-period=1s")
FILE = "/etc/overlayd/overlayd.toml"


def start(docker, name, *options, flags=()):
    """Start a daemon, and wait until it listens."""
    docker("run", "--detach", f"--name={name}", *options, IMAGE, "run", *flags)

    def listens():
        assert docker.inspect(name)["State"]["Running"]
        return "listens on" in docker.logs(name)

    wait_until(listens, what=f"{name} to listen", interval_s=0.3)


def wait_for_health(docker, name, health):
    wait_until(lambda: docker.inspect(name)["State"]["Health"]["Status"] == health, what=health, interval_s=0.5)


def mounted(tmp_path, text, target=FILE):
    file = tmp_path / target.rpartition("/")[2]
    file.write_text(text)
    file.chmod(0o644)
    return f"--volume={file}:{target}:ro"


def tcp_ports(host):
    return {line.split()[3] for line in host.run("ss", "--no-header", "-ltn").splitlines()}


def test_on_the_hosts_network_variables_and_a_mounted_key_are_all_that_it_needs(docker, tmp_path):
    key = mounted(tmp_path, docker("run", "--rm", IMAGE, "keygen"), "/keys/key")
    variables = ("--env=OVERLAYD_KEY_FILE=/keys/key", "--env=OVERLAYD_OPENING_COST=7")
    start(docker, "one", "--network=host", *OFTEN_CHECKED, key, *variables)
    assert "listens on udp 0.0.0.0:7468" in docker.logs("one")
    assert status_at(docker.lan.add_host(), f"{docker.host.ipv4}:9468").opening_cost == 7
    assert json.loads(docker("exec", "one", "overlayd", "status", "--json"))["opening_cost"] == 7
    assert docker("exec", "one", "stat", "--format=%u", "/proc/1") == "7468"

    wait_for_health(docker, "one", "healthy")
    docker("kill", "--signal=STOP", "one")
    wait_for_health(docker, "one", "unhealthy")
    docker("kill", "--signal=CONT", "one")
    docker("stop", "one")  # with no init: the daemon is process 1
    assert docker.inspect("one")["State"]["ExitCode"] == 0


@pytest.mark.parametrize(
    ("http", "options", "flags", "ports"),
    [
        ("127.0.0.1:8000", [f"--env=OVERLAYD_CONFIG={FILE}"], [], {"127.0.0.1:8000"}),
        ("off", [], ["--config", FILE], set()),
        ("off", ["--env=OVERLAYD_HTTP=127.0.0.1:8001"], ["--config", FILE, "--control=off"], {"127.0.0.1:8001"}),
    ],
    ids=["named by a variable", "named by a flag", "under a variable"],
)
def test_a_mounted_file_wins_over_the_image(docker, tmp_path, http, options, flags, ports):
    file = mounted(tmp_path, f'listen = "127.0.0.1:7000"\nhttp = "{http}"\n')
    before = tcp_ports(docker.host)
    start(docker, "one", "--network=host", *OFTEN_CHECKED, file, *options, flags=flags)
    assert "listens on udp 127.0.0.1:7000" in docker.logs("one")
    assert tcp_ports(docker.host) - before == ports
    wait_for_health(docker, "one", "healthy")


def test_a_read_only_container_of_any_user_remembers_its_members(docker):
    start(docker, "seed", *CONFINED, "--user=1234", INSECURE)
    seed = docker.address("seed")
    start(docker, "other", *CONFINED, INSECURE, f"--env=OVERLAYD_JOIN={seed}")
    other = docker.address("other")
    for name, member in (("seed", other), ("other", seed)):
        saved = partial(docker.succeeds, "exec", name, "grep", "-F", member, "/var/lib/overlayd/state.json")
        wait_until(saved, what=f"the state file of {name}", interval_s=0.5)
    docker("restart", "seed")
    wait_until(lambda: f"state file: {other}:7468" in docker.logs("seed"), what="the rejoin", interval_s=0.5)


def test_process_1_of_a_read_only_container_restarts_in_place_and_reaps_orphans(docker):
    def is_there(pid):  # a zombie counts as there
        return docker.succeeds("exec", "one", "test", "-e", f"/proc/{pid}")

    def end(pid):
        assert docker("exec", "one", "grep", "PPid", f"/proc/{pid}/status").split() == ["PPid:", "1"]
        docker("exec", "one", "sh", "-c", f"kill {pid}")
        wait_until(lambda: not is_there(pid), what="the orphan to be reaped", interval_s=0.3)

    hook = "sleep 900 & first=$!; sleep 900 & echo orphans $first $!; exit 7"
    start(docker, "one", *CONFINED, INSECURE, flags=["--on-change", hook, "--hook-retries=0"])
    wait_until(lambda: "exited with status 7 (role head)" in docker.logs("one"), what="the hook", interval_s=0.3)
    first, second = re.search(r"orphans (\d+) (\d+)", docker.logs("one")).groups()
    end(first)
    assert docker("exec", "one", "overlayd", "restart").endswith("and is still a head")
    end(second)
    docker("stop", "one")
    assert docker.inspect("one")["State"]["ExitCode"] == 0


def test_process_1_runs_a_service_through_a_restart_and_starts_it_again_when_it_dies(docker):
    def status():
        return status_at(docker.host, "127.0.0.1:9468")

    def serving_pid():
        return get(docker.host, "127.0.0.1:8000/") and status().service_pid

    flags = ["--service-command", "python3 -m http.server 8080", "--forward", "8000:8080"]
    start(docker, "one", "--network=host", *CONFINED, INSECURE, flags=flags)
    first = wait_until(serving_pid, what="the service")
    assert docker("exec", "one", "overlayd", "restart").endswith("and is still a head")
    assert serving_pid() == first
    docker("exec", "one", "sh", "-c", f"kill -s KILL -- -{first}")
    wait_until(lambda: serving_pid() not in (None, first), what="a new service")
    assert "the service was ended by signal 9" in docker.logs("one")
    docker("stop", "one")
    assert (docker.inspect("one")["State"]["ExitCode"], "the service has stopped" in docker.logs("one")) == (0, True)


def test_with_the_manuals_mount_a_reload_loads_a_key_file_that_was_replaced(docker, launcher, tmp_path):
    mount = re.search(r"-v /etc/overlayd(\S+)", blocks("deployment.md", "Containers")[0])[1]
    (folder := tmp_path / "etc").mkdir(0o755)

    def install(key):
        run("install", "-m", "400", "-o", "7468", key, folder / "key")

    (tmp_path / "old").write_text(new_key())
    install(tmp_path / "old")
    start(docker, "one", "--network=host", f"--volume={folder}{mount}", "--env=OVERLAYD_KEY_FILE=/keys/key")
    other, here = docker.lan.add_host(), docker.host.ipv4
    launcher.start("peer", netns=other.path, listen=f"{other.ipv4}:7468", peer=[here], key_file=launcher.key_file())
    wait_until(lambda: status_at(other, f"{here}:9468").counters.drops["key"], what="a refusal of the new key")
    install(launcher.key_file())
    docker("exec", "one", "overlayd", "reload")
    wait_until(lambda: status_at(other, f"{here}:9468").view, what="the peer", interval_s=0.3)


def test_a_command_finds_the_daemon_of_its_own_container(docker, tmp_path):
    """On the host's network each container also sees the other's control socket."""
    file = mounted(tmp_path, "opening-cost = 7\n")
    for name, port in (("one", 7001), ("two", 7002)):
        flags = ["--config", FILE, f"--name={name}", f"--listen=127.0.0.1:{port}", f"--http=127.0.0.1:{port}"]
        start(docker, name, "--network=host", *CONFINED, file, flags=flags)
    mounted(tmp_path, "opening-cost = 8\n")
    assert docker("exec", "two", "overlayd", "reload").startswith("two has reloaded")
    assert [status_at(docker.host, f"127.0.0.1:{port}").opening_cost for port in (7001, 7002)] == [7, 8]


def test_behind_published_ports_it_lists_addresses_that_others_can_reach(docker, tmp_path):
    key = mounted(tmp_path, new_key(), "/keys/key")
    here = docker.host.ipv4
    for name, udp, http in (("one", 7468, 9468), ("two", 7469, 9469)):
        variables = {"NAME": name, "KEY_FILE": "/keys/key", "JOIN": here, "ADVERTISE": f"{here}:{udp}"}
        variables["HTTP"] = f"0.0.0.0:{http}"
        options = [f"--env=OVERLAYD_{key}={value}" for key, value in variables.items()]
        start(docker, name, f"--publish={udp}:7468/udp", f"--publish={http}:{http}", key, *options)
    start(docker, "alone", "--publish=19468:9468", INSECURE)  # with no --advertise, and under another port

    outside = docker.lan.add_host()

    def listed(port, **headers):
        groups = json.loads(get(outside, f"{here}:{port}/v1/targets", headers))
        return {group["targets"][0] for group in groups}

    both = {f"{here}:9468", f"{here}:9469"}
    wait_for_one_head(outside, both)
    assert listed(9468) == listed(9469) == listed(9468, Host="docker.example.org:9468") == both
    assert listed(19468) == {f"{here}:19468"}


def test_it_refuses_to_start_without_a_key(docker):
    with pytest.raises(AssertionError, match=r"ended with 2:\noverlayd: .*insecure"):
        docker("run", "--network=none", IMAGE)


def test_the_image_adds_little_to_its_base(docker):
    added = docker.inspect(IMAGE)["Size"] - docker.inspect(BASE)["Size"]
    print(f"{added / 2**20:.1f} MiB")
    assert added < 50 * 2**20
