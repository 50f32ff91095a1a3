"""A Docker engine of the tests' own. It has its own network, mounts and processes, and takes them with it."""

import json
import subprocess
from contextlib import contextmanager

import msgspec

from overlay.protocol.status import Status
from overlayd.testbed.launcher import check_at_rest, heads, wait_until
from tests.system.deploy.commands import get, run

BASE, IMAGE = "base", "overlayd"
PATH = "/usr/sbin:/usr/bin"  # Debian's client, which matches the engine
UNSHARE = ("unshare", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")
# With a /run of its own the engine cannot meet the sockets of one that this machine runs. Its images live there too.
WITH_OWN_RUN = ("sh", "-ec", 'mount -t tmpfs tmpfs /run; mount --make-rshared /; exec catatonit -- "$@"', "sh")


class Engine:
    """Call it as you would the `docker` command. `host` is the machine that it runs on, and `lan` that one's LAN."""

    def __init__(self, folder, lan):
        self.lan, self.host = lan, lan.add_host()
        self.socket = f"unix://{folder}/socket"
        # Nothing of the user's: no proxy, login or context.
        self.environment = {"PATH": PATH, "HOME": str(folder), "DOCKER_HOST": self.socket, "DOCKER_BUILDKIT": "1"}

    def __call__(self, *arguments):
        return self.run("docker", *arguments)

    def run(self, *command, **options):
        return run(*command, env=self.environment, **options).strip()

    def succeeds(self, *arguments):
        return subprocess.run(["docker", *arguments], env=self.environment, capture_output=True).returncode == 0

    def inspect(self, name):
        return json.loads(self("inspect", name))[0]

    def logs(self, container):
        return self.run("sh", "-c", 'docker logs "$0" 2>&1', container)

    def address(self, container):
        (network,) = self.inspect(container)["NetworkSettings"]["Networks"].values()
        return network["IPAddress"]

    def clear(self):
        """Remove every container and volume, and print the logs, which pytest shows after a failure."""
        for container in self("ps", "--all", "--format={{.Names}}").split():
            print(container, self.logs(container), sep="\n")
            self("rm", "--force", container)
        self("volume", "prune", "--force")


@contextmanager
def start_engine(folder, lan):
    engine = Engine(folder, lan)
    settings = {
        "hosts": [engine.socket],
        "data-root": "/run/data",
        "deprecated-key-path": "/run/key.json",  # or the engine writes to /etc/docker
        "dns": ["127.0.0.1"],  # a name that no container has is asked nowhere else
        "default-ulimits": {"nofile": {"Name": "nofile", "Soft": 4096, "Hard": 4096}},
    }
    (folder / "daemon.json").write_text(json.dumps(settings))
    command = [*UNSHARE, *WITH_OWN_RUN, "dockerd", f"--config-file={folder}/daemon.json"]
    with engine.host.entered(), open(folder / "log", "w") as log:
        process = subprocess.Popen(command, env={"PATH": PATH}, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def answers():
        assert process.poll() is None, (folder / "log").read_text()
        return engine.succeeds("version")

    try:
        wait_until(answers, what="the Docker engine", interval_s=0.5)
        yield engine
    finally:
        process.kill()
        process.wait()


def status_at(host, address):
    return msgspec.json.decode(get(host, f"{address}/v1/status"), type=Status)


def wait_for_one_head(host, addresses):
    """Wait until the daemons at these HTTP addresses all see each other and have settled. Return the head's name."""

    def elected():
        statuses = [status_at(host, address) for address in addresses]
        whole = all(len(status.view) == len(statuses) - 1 for status in statuses)
        return whole and not check_at_rest(statuses) and len(heads(statuses)) == 1 and heads(statuses).pop()

    return wait_until(elected, what="one head", interval_s=0.5)
