"""`overlayd restart`, socket activation, and what a daemon knows after a stop or a crash."""

import asyncio
import json
import os
import re
import signal
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from dnslib import DNSRecord

from overlay.address import parse_address
from overlayd import Daemon, InputError
from overlayd.net.connections import serve_connections
from overlayd.restart import successor
from overlayd.state import file as state_file
from overlayd.testbed import BedError
from overlayd.testbed.launcher import wait_until
from overlayd.testbed.ports import reserve
from support.activation import activate, both_kinds
from tests.daemon.helpers import config, embedded, head_of, in_loop, lines, metrics, until

MAIN = "from overlayd.cli.main import main\nsys.exit(main())"
WITHOUT_MEMFD = "import os; vars(os).pop('memfd_create', None)"  # as on conda-forge
NEWER = "import overlayd.version\noverlayd.version.VERSION = '9.9.0'"


def install(program, patch=""):
    draft = program.with_suffix(".new")
    draft.write_text(f"#!{sys.executable}\nimport sys\n{patch}\n{MAIN}\n")
    draft.chmod(0o755)
    draft.replace(program)


def look_up(address, timeout_s=30):
    answer = DNSRecord.parse(DNSRecord.question("head.overlayd.internal").send(*address, timeout=timeout_s))
    return [str(record.rdata) for record in answer.rr]


class Pair:
    """A head and its client, whose hooks write to one file."""

    def __init__(self, launcher, folder):
        self.program, self.hooks = folder / "overlayd", folder / "hooks"
        install(self.program, WITHOUT_MEMFD)
        hook = f'echo "$OVERLAYD_NAME $OVERLAYD_PREVIOUS_ROLE $OVERLAYD_ROLE $OVERLAYD_HEAD" >> {self.hooks}'
        common = {"on_change": hook, "key_file": launcher.key_file(), "health_check": "true"}
        self.head = launcher.add("head", opening_cost=10, state_file=folder / "head", **common)
        self.client = launcher.add("client", join=[self.head.address], state_file=folder / "client", **common)
        self.client.options["dns"] = "127.0.0.1:0"
        for daemon in self.head, self.client:
            daemon.program = [self.program]
            daemon.start()
            wait_until(lambda daemon=daemon: head_of(daemon) == "head")  # start in turn, or the client might win
        launcher.settle(lambda statuses: statuses[0].standby == "client")
        wait_until(lambda: {"head client head head", "client client client head"} <= set(lines(self.hooks)))
        self.hooks.unlink()
        self.dns = parse_address(re.search(r"dns ([\d.:]+)", self.client.log())[1])


@pytest.fixture
def pair(launcher, tmp_path):
    return Pair(launcher, tmp_path)


def test_a_restart_takes_a_newer_program_and_new_ports_and_changes_nothing_else(pair, launcher, overlayd):
    def descriptors():
        return len(os.listdir(f"/proc/{pair.head.pid}/fd"))

    def children():
        return Path(f"/proc/{pair.head.pid}/task/{pair.head.pid}/children").read_text().split()

    install(pair.program, NEWER)
    code, said, _ = overlayd("restart", "--config", pair.head.config_path)
    assert (code, said) == (0, "head has restarted as overlayd 9.9.0, and is still a head\n")
    before, http = min(descriptors() for _ in range(50)), reserve(socket.SOCK_STREAM, launcher.resources)
    with ThreadPoolExecutor() as pool:
        restarts = [pool.submit(pair.head.restart, http=http), pool.submit(pair.client.restart)]
        while not all(each.done() for each in restarts):
            assert look_up(pair.dns) == ["127.0.0.1"]
            assert pair.client.get("/v1/head")[0] == 200
        assert [each.result() for each in restarts] == [None, None]
    head, client = launcher.settle()
    assert (head.clients, head.standby, client.head.name, lines(pair.hooks)) == (("client",), "client", "head", [])
    assert metrics(pair.head)["overlayd_restarts_total"] == 2
    wait_until(lambda: descriptors() <= before and len(children()) == 1, what="no more descriptors or children")
    assert pair.head.stop() == 0
    assert "head head client client" in lines(pair.hooks)


@pytest.mark.long
def test_the_old_daemon_stays_unless_the_new_program_can_take_over(pair, overlayd):
    def restart():
        code, _, complaint = overlayd("restart", "--config", pair.head.config_path)
        return code, complaint

    written = pair.head.config_path.read_text()
    pair.head.config_path.write_text(f"{written}demand = -1\n")
    assert restart() == (2, "overlayd: head runs on as it is: demand must be from 0 to 1e+12, not -1\n")
    pair.head.config_path.write_text(f'{written}dns = "{pair.dns}"\n')
    assert restart() == (2, f"overlayd: head runs on as it is: cannot bind {pair.dns} (--dns): the port is in use\n")
    pair.head.config_path.write_text(written)
    for patch, code, words in [
        ("sys.modules['overlayd.runtime'] = None", 1, "ModuleNotFoundError: import of overlayd.runtime"),
        ("import overlay.protocol.memory as m; m.VERSION = 2", 2, "cannot take over from this release"),
        (f"import os; os.chmod('{pair.program}', 0o644)", 1, f"Permission denied: '{pair.program}'"),
    ]:
        install(pair.program, patch)
        assert (outcome := restart())[0] == code
        assert words in outcome[1]
    assert (pair.head.status().role, head_of(pair.client), lines(pair.hooks)) == ("head", "head", [])


@in_loop
async def test_a_program_that_hangs_in_its_trial_is_ended(tmp_path, monkeypatch):
    install(tmp_path / "overlayd", "import time; time.sleep(60)")
    monkeypatch.setattr(successor, "TRIAL_S", 0.1)
    trial = successor.Successor([])
    trial._program = [str(tmp_path / "overlayd")]
    with pytest.raises(successor.Unfit, match=r"has not read the configuration after 0\.1 s"):
        await trial.try_out(config("a"))


@pytest.mark.long
def test_under_a_new_name_it_hands_over_first(pair, launcher):
    pid = pair.head.pid
    pair.head.restart(name="renamed", opening_cost=1000)
    assert lines(pair.hooks)[:2] == ["client client head client", "head head client client"]
    assert [(s.name, s.head.name) for s in launcher.settle()] == [("renamed", "client"), ("client", "client")]
    assert pair.head.pid == pid


@pytest.mark.long
def test_a_signal_during_a_restart_waits_for_the_new_program(pair):
    install(pair.program, "import os\nif sys.argv[1] == 'run': os.kill(os.getpid(), 15)")
    pair.head.restart()
    assert pair.head.process.wait(30) == 0
    assert lines(pair.hooks)[:2] == ["client client head client", "head head client client"]


@pytest.mark.long
def test_after_a_crash_a_client_answers_at_once_and_a_head_runs_its_hook(pair, launcher):
    udp, tcp = map(launcher.resources.enter_context, both_kinds(("127.0.0.1", 0)))
    activate(pair.client, [tcp, udp])
    for daemon, key in (pair.client, "head"), (pair.head, "served_as"):
        wait_until(lambda daemon=daemon, key=key: json.loads(daemon.options["state_file"].read_text())[key])
    pair.client.kill()
    pair.client.start()
    assert look_up(udp.getsockname()) == ["127.0.0.1"]  # the query waits in the kernel, and is read first

    for daemon in pair.client, pair.head:
        daemon.stop(signal.SIGKILL)
    pair.head.options["health_check"] = "false"
    pair.head.start()
    wait_until(lambda: "head head client " in lines(pair.hooks), what="the hook, though it is alone and unhealthy")
    wait_until(lambda: json.loads(pair.head.options["state_file"].read_text())["served_as"] is None)


@pytest.mark.parametrize(
    ("age_s", "cluster", "named"), [(200, "overlayd", "far"), (400, "overlayd", None), (0, "other", None)]
)
@in_loop
async def test_only_a_recent_head_of_this_cluster_is_named(tmp_path, age_s, cluster, named):
    head = {"cluster": cluster, "name": "far", "address": "127.0.0.9:7", "distance_ms": 1, "meta": {}}
    (path := tmp_path / "state").write_text(json.dumps({"version": 1, "head": head}))
    os.utime(path, (time.time() - age_s,) * 2)
    async with embedded("a", state_file=path) as daemon:
        assert head_of(daemon) == named


@in_loop
async def test_a_running_daemon_keeps_its_state_file_recent(tmp_path, monkeypatch):
    monkeypatch.setattr(state_file, "TOUCH_S", 0.05)
    async with embedded("a", state_file=tmp_path / "state") as daemon:
        await daemon.state_saved()
        os.utime(tmp_path / "state", (1, 1))
        await until(lambda: (tmp_path / "state").stat().st_mtime > 1)


def test_passed_sockets_serve_by_their_names_and_outlast_a_restart_in_place(launcher):
    first, second = (list(map(launcher.resources.enter_context, both_kinds(("127.0.0.1", 0)))) for _ in range(2))
    http = launcher.resources.enter_context(socket.create_server(("127.0.0.1", 0)))
    daemon = launcher.add("a", http="{}:{}".format(*http.getsockname()))
    activate(daemon, [http, *first, second[0]], ["http", "dns", "dns", "dns"])
    daemon.start()
    wait_until(lambda: daemon.status().role == "head")
    daemon.restart()
    assert [look_up(pair[0].getsockname()) for pair in (first, second)] == [["127.0.0.1"]] * 2
    assert daemon.status().counters.restarts == 1


def test_a_passed_socket_of_another_kind_is_refused(launcher):
    daemon = launcher.add("a")
    activate(daemon, [launcher.resources.enter_context(socket.socket(socket.AF_UNIX))])
    daemon.start()
    with pytest.raises(BedError, match=r"code 2: .*descriptor 3 of LISTEN_FDS is no listening TCP or UDP socket"):
        wait_until(daemon.status)


@in_loop
async def test_a_program_can_suspend_its_daemon_and_go_on_with_another(tmp_path):
    hook = f"sleep 0.3; echo $OVERLAYD_ROLE >> {tmp_path}/hooks"
    async with embedded("a", on_change=hook, control=str(tmp_path / "control")) as first:
        with pytest.raises(InputError, match="another program"):
            await first.restart()
        await until(lambda: first.status().role == "head")
        await asyncio.sleep(0.05)
        inheritance = await first.suspend()
        assert lines(tmp_path / "hooks") == ["head"]  # the restart has waited for the hook
    assert (tmp_path / "control").exists()
    async with Daemon(first.config, inheritance) as second:
        assert (second.address, second.status().role) == (first.address, "head")
        await until(lambda: second.status().ready)
    assert (lines(tmp_path / "hooks"), (tmp_path / "control").exists()) == (["head", "client"], False)


@in_loop
async def test_a_client_that_is_slow_to_send_its_request_is_answered_by_the_next_daemon():
    async with embedded("a") as first:
        reader, writer = await asyncio.open_connection(*parse_address(first.http_address))
        await asyncio.sleep(0.05)
        inheritance = await first.suspend()
    async with Daemon(first.config, inheritance):
        writer.write(b"GET /healthz HTTP/1.0\r\n\r\n")
        assert (await reader.read()).startswith(b"HTTP/1.1 200")
        writer.close()


@in_loop
async def test_a_starved_server_answers_what_it_has_accepted_before_it_closes():
    accepted = asyncio.Event()

    async def converse(reader, writer):
        accepted.set()
        await asyncio.sleep(0.02)
        time.sleep(0.3)  # the process gets no processor
        for _ in range(5):
            await asyncio.sleep(0)
        writer.write(await reader.read(1))

    with socket.create_server(("127.0.0.1", 0)) as listener, socket.create_connection(listener.getsockname()) as client:
        client.sendall(b"?")
        async with serve_connections(listener, converse, most=1, read_limit=1024):
            await accepted.wait()
        await asyncio.sleep(0)
        assert client.recv(1) == b"?"
