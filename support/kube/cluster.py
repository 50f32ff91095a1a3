"""A control plane and three nodes. Each has its own network, mounts, processes and control groups, and no way out."""

import json
import os
import secrets
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

from overlayd.testbed.launcher import wait_until
from support.manual import PROJECT
from support.namespaces import Lan

NODES = ("node-1", "node-2", "node-3")
API = "10.77.0.1"  # the first host of a `Lan`
PROGRAMS = [PROJECT / "build/kubernetes/cluster/bin", PROJECT / "build/kubernetes/dns/bin", Path(sys.executable).parent]
JOIN_GROUPS = 'until [ "$1" = -- ]; do echo $$ > "$1/cgroup.procs"; shift; done; shift; exec "$@"'
# A machine ends with its first process, and that ends with this one, even if this one is killed.
UNSHARE = "setpriv --pdeathsig KILL unshare --mount --uts --ipc --cgroup --pid --fork --kill-child --mount-proc"


class Cluster(ExitStack):
    """`folder` gets the credentials, and each machine's logs."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.hosts = {}
        self._processes = {}
        self._environment = {
            "PATH": os.pathsep.join([*map(str, PROGRAMS), os.environ["PATH"], "/usr/sbin"]),
            "HOME": str(folder),
            "KUBECONFIG": str(folder / "kubeconfig"),
        }

    def start(self):
        self._lan = Lan(self)
        self.hosts = {name: self._lan.add_host(ipv6=False) for name in ("control", *NODES)}
        for name, host in self.hosts.items():
            pods = [f"route add 10.244.{_number(n)}.0/24 via {self.hosts[n].ipv4}" for n in NODES if n != name]
            host.ip("route add default dev eth0", *pods)
        self._write_credentials()
        self._boot("control", "control")
        for name in NODES:
            self._boot(name, "node", str(_number(name)), self.hosts[name].ipv4)

    def wait_for_nodes(self):
        def all_ready():
            return self.attempt("kubectl get nodes").stdout.count(" Ready") == len(NODES)

        wait_until(all_ready, 180, f"the nodes, whose logs are in {self.folder}", interval_s=0.5)

    def load(self, archive):
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda node: self.on(node, f"ctr -n k8s.io images import {archive}"), NODES))

    def attempt(self, script, stdin=""):
        """Run shell commands as the cluster's administrator."""
        with self.hosts["control"].entered():
            command = ["bash", "-euo", "pipefail", "-c", script]
            return subprocess.run(
                command, input=stdin, env=self._environment, cwd=self.folder, capture_output=True, text=True
            )

    def sh(self, script, stdin=""):
        result = self.attempt(script, stdin)
        assert result.returncode == 0, f"{script} ended with {result.returncode}:\n{result.stdout}{result.stderr}"
        return result.stdout

    def get(self, what):
        return json.loads(self.sh(f"kubectl get {what} --output json"))

    def on(self, machine, command):
        first = self.sh(f"pgrep --parent {self._processes[machine].pid}").strip()
        return self.sh(f"nsenter --target {first} --all {command}")

    def log(self, node, pod, container):
        """A container's lines, from the node's disk, so that this needs no API server. `pod` is a pattern."""
        files = sorted((self.folder / node).glob(f"pods/{pod}_*/{container}/*.log"), key=os.path.getmtime)
        return [line.split(" ", 3)[3] for file in files for line in file.read_text().split("\n")[:-1]]

    @contextmanager
    def unplugged(self, node):
        port = f"port{self._lan.hosts.index(self.hosts[node]) + 1}"
        self._lan.ip(f"link set {port} down")
        try:
            yield
        finally:
            self._lan.ip(f"link set {port} up")

    @contextmanager
    def without_api_server(self):
        def answers():
            return self.attempt("kubectl get --raw /readyz").returncode == 0

        (self.folder / "api-stopped").touch()
        self.on("control", "sh -c 'kill -KILL $(cat /run/api.pid)'")
        wait_until(lambda: not answers(), what="the end of the API server")
        try:
            yield
        finally:
            (self.folder / "api-stopped").unlink()
        wait_until(answers, 120, "the API server", interval_s=0.5)

    def _write_credentials(self):
        token = secrets.token_hex(16)
        (self.folder / "tokens").write_text(f"{token},admin,1,system:masters\n")
        self.sh(
            "openssl req -x509 -newkey rsa:2048 -noenc -keyout api.key -out api.crt -subj /CN=test "
            f"-addext subjectAltName=IP:{API},IP:10.96.0.1"
        )
        server = {"server": f"https://{API}:6443", "certificate-authority": str(self.folder / "api.crt")}
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "current-context": "test",
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
            "users": [{"name": "test", "user": {"token": token}}],
            "clusters": [{"name": "test", "cluster": server}],
        }
        (self.folder / "kubeconfig").write_text(json.dumps(config))

    def _boot(self, name, *job):
        (self.folder / name).mkdir()
        groups = self.enter_context(_control_groups())
        machine = ["catatonit", "--", Path(__file__).with_name("machine.sh"), self.folder, name, *job]
        command = ["sh", "-ec", JOIN_GROUPS, "sh", *groups, "--", *UNSHARE.split(), *machine]
        with self.hosts[name].entered(), open(self.folder / name / "machine", "w") as log:
            process = subprocess.Popen(
                command, env=self._environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
            )
        self._processes[name] = process
        self.callback(process.wait)
        self.callback(process.kill)


def _number(node):
    return NODES.index(node) + 1


@contextmanager
def _control_groups():
    """A new group below this process's own, in each hierarchy. A kubelet takes it for the root."""
    name = f"kube-{secrets.token_hex(4)}"
    groups = []
    with ExitStack() as cleanup:
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, kind, own = line.split(":", 2)
            group = Path(f"/sys/fs/cgroup/{kind.removeprefix('name=') or 'unified'}{own}", name)
            group.mkdir()
            groups.append(group)
            cleanup.callback(wait_until, lambda group=group: _remove(group), what=f"the last process in {group}")
            if kind == "cpuset":
                for setting in ("cpuset.cpus", "cpuset.mems"):
                    (group / setting).write_text((group.parent / setting).read_text())
        yield groups


def _remove(group):
    for folder, _, _ in os.walk(group, topdown=False):
        os.rmdir(folder)
    return True
