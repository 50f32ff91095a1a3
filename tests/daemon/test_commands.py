"""Hooks and the health check, with real shell commands."""

import asyncio
import shlex

import pytest

from overlay.protocol.events import Changed
from overlay.protocol.status import HeadStatus
from overlayd.service import health, hooks
from overlayd.service.hooks import Hooks
from overlayd.tasks import Tasks
from tests.daemon.helpers import config, embedded, in_loop, is_running, lines, until


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def client_of(name, distance_ms=7.1, **meta):
    return Changed("client", HeadStatus(name, "[::1]:7468", distance_ms, meta), "because")


async def run_hooks(changes, **options):
    async def stream():
        for change in changes:
            yield change

    runner = Hooks(
        config("me", **options),
        stopping=lambda: False,
        ended=lambda _: None,
        served=lambda _: None,
        other_head=lambda: None,
    )
    await runner.follow(stream())
    return runner


@in_loop
async def test_a_hook_gets_its_data_as_text_in_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "manager"))
    monkeypatch.setenv("OVERLAYD_HEAD_META_STALE", "1")
    name = "$(touch made); `touch made`"
    await run_hooks([client_of(name, **{"http-port": "80"})], on_change="env > seen")
    seen = dict(line.split("=", 1) for line in lines(tmp_path / "seen") if line.startswith(("OVERLAYD_", "NOTIFY")))
    assert seen == {
        "OVERLAYD_NAME": "me",
        "OVERLAYD_ROLE": "client",
        "OVERLAYD_PREVIOUS_ROLE": "client",
        "OVERLAYD_REASON": "because",
        "OVERLAYD_STOPPING": "",
        "OVERLAYD_SERVE": "",
        "OVERLAYD_BACKUP": "",
        "OVERLAYD_BACKUP_HOST": "",
        "OVERLAYD_HEAD": name,
        "OVERLAYD_HEAD_ADDRESS": "[::1]:7468",
        "OVERLAYD_HEAD_HOST": "::1",
        "OVERLAYD_HEAD_DISTANCE_MS": "7.1",
        "OVERLAYD_HEAD_META_HTTP_PORT": "80",
    }
    assert not (tmp_path / "made").exists()


@in_loop
async def test_a_hook_runs_for_a_new_head_or_meta_but_not_for_a_new_distance():
    changes = [Changed("client", None, ""), client_of("a"), client_of("a", 9), client_of("a", port="1"), client_of("b")]
    assert (await run_hooks(changes, on_change="true")).runs == 3


@in_loop
async def test_a_heads_hook_names_itself_and_runs_again_only_for_a_new_term(tmp_path):
    me, other = (client_of(name).head for name in ("me", "other"))
    changes = [Changed("head", head, "", me, term, True) for head, term in [(other, 1), (me, 1), (me, 2), (other, 2)]]
    changes += [Changed("client", other, "", None, term) for term in (2, 3)]
    await run_hooks(changes, on_change='echo "$OVERLAYD_ROLE $OVERLAYD_HEAD" >> runs')
    assert lines(tmp_path / "runs") == ["head me", "head me", "client other"]


@pytest.mark.parametrize(("warm_standby", "told"), [(True, ["b ::1", "c ::1"]), (False, ["b ::1"])])
@in_loop
async def test_a_new_backup_runs_the_hook_only_with_a_warm_standby(tmp_path, warm_standby, told):
    changes = [Changed("client", client_of("a").head, "", backup=client_of(name).head) for name in "bc"]
    hook = 'echo "$OVERLAYD_BACKUP $OVERLAYD_BACKUP_HOST" >> runs'
    await run_hooks(changes, on_change=hook, warm_standby=warm_standby)
    assert lines(tmp_path / "runs") == told


@in_loop
async def test_the_last_hook_stops_a_warm_standbys_service(tmp_path):
    hook = 'echo "$OVERLAYD_PREVIOUS_ROLE,$OVERLAYD_ROLE,$OVERLAYD_SERVE,$OVERLAYD_STOPPING" >> runs'
    await run_hooks([client_of("a"), Changed("client", client_of("a").head, "", term=1, serve=True)], on_change=hook)
    assert lines(tmp_path / "runs") == ["client,client,,", "client,client,1,", "client,client,,1"]


@in_loop
async def test_a_failure_is_logged_and_counted_and_the_next_change_still_runs(caplog):
    runner = await run_hooks([client_of("a"), client_of("b")], on_change='[ "$OVERLAYD_HEAD" = b ] || exit 3')
    assert (runner.runs, runner.failures) == (2, 1)
    assert "exited with status 3" in caplog.text


@in_loop
async def test_hooks_run_one_at_a_time_and_end_on_the_latest_state(tmp_path):
    """Three changes come while a hook runs. Runs that overlap could end out of order (acassen/keepalived#996)."""
    hook = """echo "start $OVERLAYD_ROLE $OVERLAYD_HEAD_META_STEP" >> runs
              until [ -e go ]; do sleep 0.02; done; echo "end$OVERLAYD_STOPPING" >> runs"""
    runs = tmp_path / "runs"
    async with embedded("a", on_change=hook, meta={"step": "0"}) as daemon:
        await until(lambda: lines(runs))
        for step in "123":
            daemon.reconfigure(config("a", on_change=hook, meta={"step": step}))
            await until(lambda step=step: daemon.status().head.meta == {"step": step})
        assert lines(runs) == ["start head 0"]
        (tmp_path / "go").touch()
        await until(lambda: len(lines(runs)) == 4)
    assert lines(runs) == ["start head 0", "end", "start head 3", "end", "start client ", "end1"]


@in_loop
async def test_a_hook_that_a_reload_adds_or_replaces_is_told_the_present_state(tmp_path):
    def hook(word):
        return f'echo "{word} $OVERLAYD_PREVIOUS_ROLE $OVERLAYD_ROLE" >> runs'

    async with embedded("a") as daemon:
        await until(lambda: daemon.status().ready)
        for runs, word in enumerate(["added", "replaced"], 1):
            daemon.reconfigure(config("a", on_change=hook(word)))
            await until(lambda runs=runs: len(lines(tmp_path / "runs")) == runs, timeout_s=10)
        daemon.reconfigure(config("a", on_change=hook("replaced"), opening_cost=7))
        await asyncio.sleep(0.1)
    assert lines(tmp_path / "runs") == ["added client head", "replaced head head", "replaced head client"]


@pytest.mark.parametrize(("passes_at", "retries", "runs"), [(3, 3, 3), (99, 3, 4), (99, 0, 1)])
@in_loop
async def test_a_failed_hook_runs_again_until_it_passes_or_its_retries_end(
    tmp_path, monkeypatch, passes_at, retries, runs
):
    monkeypatch.setattr(hooks, "FIRST_RETRY_S", 0.01)
    hook = f'echo "$OVERLAYD_PREVIOUS_ROLE $OVERLAYD_ROLE" >> runs; [ $(wc -l < runs) -ge {passes_at} ]'
    async with embedded("a", on_change=hook, hook_retries=retries) as daemon:
        await until(lambda: len(lines(tmp_path / "runs")) >= runs)
        await asyncio.sleep(0.2)  # longer than the pause before one more retry
        assert daemon.status().role == "head"
    assert lines(tmp_path / "runs") == ["client head"] * runs + ["head client"]


@in_loop
async def test_a_new_state_and_a_stop_do_not_wait_for_a_retry(tmp_path, monkeypatch):
    monkeypatch.setattr(hooks, "FIRST_RETRY_S", 600)
    hook = 'echo "$OVERLAYD_ROLE$OVERLAYD_HEAD_META_STEP" >> runs; false'
    async with embedded("a", on_change=hook, meta={"step": "0"}) as daemon:
        await until(lambda: daemon.status().ready)  # though its hook has failed
        daemon.reconfigure(config("a", on_change=hook, meta={"step": "1"}))
        await until(lambda: len(lines(tmp_path / "runs")) == 2)
    assert lines(tmp_path / "runs") == ["head0", "head1", "client"]


@in_loop
async def test_one_odd_result_does_not_turn_the_health_but_two_do(tmp_path):
    results = "0 1 0 1 1 0 1 0 0"
    check = f"echo >> runs; exit $(echo {shlex.quote(results)} 0 | cut -d' ' -f$(wc -l < runs))"
    settings = config("a", health_check=check, health_interval=0.05)
    turns = []
    tasks = Tasks(pytest.fail)
    state = health.Health(settings, lambda: turns.append((len(lines(tmp_path / "runs")), state.healthy)), tasks)
    assert not state.healthy
    state.configure(settings)
    await until(lambda: len(turns) == 3)
    await tasks.close()
    assert turns == [(1, True), (5, False), (9, True)]


@in_loop
async def test_a_failing_or_hanging_service_keeps_a_host_from_being_a_head(tmp_path):
    check = "[ -e serving ] || { echo $$ >> pids; exec sleep 600; }"
    async with embedded("a", health_check=check, health_interval=0.05, health_timeout=0.3) as daemon:
        assert not daemon.status().healthy
        (tmp_path / "serving").touch()
        await until(lambda: daemon.status().role == "head")
        (tmp_path / "serving").unlink()
        await until(lambda: daemon.status().role == "client")
        assert "health check" in daemon.status().reason
    assert not any(map(is_running, lines(tmp_path / "pids")))
