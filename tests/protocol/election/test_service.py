"""A head whose service fails is replaced, one whose service works is not. `test_trials.py` has second faults."""

import math
from random import Random

import pytest

from overlay.protocol import timers
from overlay.protocol.events import BackupChanged, Notice
from overlay.sim.host import REFUSED, HostedService
from overlay.sim.network import Network
from support.busy import new_heads
from support.nets import (
    at_rest,
    changes_since,
    head_of,
    heads,
    isolate,
    lan,
    record_events,
    sites,
    started,
    status,
    time_until,
)

MODES = pytest.mark.parametrize("routed", [True, False], ids=["direct", "path"])
CHECKED = {"service_check": "all", "awaits_ready": True}


def starting(graph=None, routed=True, each=None, start_s=0.5, **common) -> Network:
    net = started(graph or lan(4), each, network={"routed": routed}, **CHECKED | common)
    for host in net.hosts.values():
        host.service_start_s = start_s
    return net


def cluster(*args, **options):
    net = at_rest(starting(*args, **options))
    return net, head_of(net, next(iter(net.nodes)))


def reaches(net, name, server):
    return server is not None and net.hosts[server.name].service.serves(net.now, remote=server.name != name)


def all_served(net):
    return lambda: all(reaches(net, s.name, s.head) for s in net.statuses())


@pytest.mark.parametrize(
    ("routed", "freeze", "within_s"), [(True, False, 1.0), (True, True, 2.8), (False, False, 1.5), (False, True, 3.3)]
)
def test_a_head_whose_service_dies_gives_way_and_is_held_back_and_its_hook_is_told(routed, freeze, within_s):
    net, head = cluster(routed=routed)
    began_at = net.now
    net.kill_service(head, freeze=freeze)
    assert time_until(net, all_served(net)) <= within_s + 0.5
    time_until(net, lambda: head not in heads(net), 9)  # a frozen service may only be slow, and gets time to answer
    changes = changes_since(net, began_at)
    assert [(c.role, c.serve) for name, c in changes if name == head][-1] == ("client", False)
    assert all(change.head for _, change in changes)
    assert (status(net, head).held_back_ms > 9000, net.role_changes) == (True, 3)


def test_a_failing_head_is_not_ready_and_says_why():
    net, head = cluster(start_s=5)
    notices = record_events(net, Notice)
    net.kill_service(head)
    net.run_for(2)
    own = status(net, head)
    assert (own.state, own.ready, own.service_failure) == ("failing", False, "was refused")
    assert own.reason == "head: its service check was refused; it stays until another is ready"
    of_client = Notice(f"the service of its head {head} fails the check")
    assert sorted(notices, key=lambda told: told[0]) == [
        (name, Notice("the service check was refused") if name == head else of_client) for name in sorted(net.nodes)
    ]
    assert status(net, max(net.nodes.keys() - heads(net))).service_failure == f"fails at {head}"


@MODES
@pytest.mark.parametrize("fault", ["hidden", "broken"])
@pytest.mark.parametrize("since", ["the start", "later"])
def test_clients_leave_a_head_whose_service_they_cannot_reach_and_stay_away(routed, fault, since):
    net = starting(routed=routed, each={"n0": {"opening_cost": 10}})
    if since == "later":
        at_rest(net)
    setattr(net.hosts["n0"].service, fault, True)
    time_until(net, lambda: "n0" in heads(net))
    assert time_until(net, all_served(net), step_s=0.25) < 11
    for _ in range(60):
        net.run_for(1)
        assert all_served(net)()
    if since == "the start" and fault == "hidden":
        assert not any(c.head and c.head.name == "n0" for name, c in changes_since(net, 10) if name != "n0")
    setattr(net.hosts["n0"].service, fault, False)
    time_until(net, lambda: heads(net) == {"n0"} and all_served(net)(), 200, 1)


def test_the_only_possible_head_runs_its_hook_again():
    net, head = cluster(each={"n0": {"opening_cost": 1}}, opening_cost=math.inf)
    began_at = net.now
    net.kill_service(head)
    assert time_until(net, lambda: all_served(net)() and status(net, head).ready) < 2
    assert [(name, change.role, change.term) for name, change in changes_since(net, began_at)] == [("n0", "head", 2)]


@pytest.mark.parametrize(
    ("failure", "runs_at_s"), [(REFUSED, [1, 21, 42, 62, 83, 103, 124]), ("got HTTP status 500", [1, 41, 122])]
)
def test_and_again_while_that_does_not_help_but_ever_more_seldom_if_it_may_be_serving(failure, runs_at_s, monkeypatch):
    net, _ = cluster(each={"n0": {"opening_cost": 1}}, opening_cost=math.inf)
    began_at = net.now
    monkeypatch.setattr(HostedService, "check", lambda *_, **__: (0.0, failure))
    net.run_for(130)
    assert [at - began_at for at, _, _ in net.changes if at > began_at] == pytest.approx(runs_at_s, abs=1)


def test_a_failing_head_gives_way_though_it_takes_its_successors_last_seat():
    net, head = cluster(lan(2), max_clients=1)
    net.kill_service(head)
    assert time_until(net, lambda: head not in heads(net)) < 2 + timers.LINGER_S
    assert all_served(at_rest(net))()


def test_a_successor_that_crashes_is_no_sign_of_a_common_fault():
    net, head = cluster(start_s=20, drain_timeout_s=40)
    standby, net.hosts[head].service.broken = status(net, head).standby, True
    net.run_for(15)
    net.crash(standby)
    assert time_until(net, all_served(net), step_s=0.5) < 25


def test_a_failing_head_gives_way_to_a_successor_beyond_its_own_reach():
    net, head = cluster(lan(4, 10), each={"n0": {"opening_cost": 1}})
    net.hosts[head].service.broken = True
    assert time_until(net, lambda: head not in heads(net)) < 5
    assert all_served(net)()


def test_a_leaving_head_whose_service_dies_does_not_wait_for_its_clients():
    net, head = cluster(start_s=5)
    net.reconfigure(head, drained=True)
    net.kill_service(head)
    assert time_until(net, lambda: head not in heads(net)) < 1.5


def test_where_no_host_reaches_anothers_service_each_serves_itself_and_stays():
    net, _ = cluster()
    for host in net.hosts.values():
        host.service.hidden = True
    net.run_for(40)
    began_at = net.now
    net.run_for(60)
    assert (all_served(net)(), heads(net), changes_since(net, began_at)) == (True, set(net.nodes), [])


def test_a_service_that_turns_slower_than_the_patience_costs_one_change_and_no_more(monkeypatch):
    net, _ = cluster()
    monkeypatch.setattr(HostedService, "check", lambda *_, **__: (4.0, None))
    net.run_for(60)
    assert (len(heads(net)), net.role_changes <= 3) == (1, True)


@pytest.mark.parametrize("flaw", ["no room", "never ready"])
def test_a_standby_that_cannot_serve_is_nobodys_backup(flaw):
    each = {"n0": {"opening_cost": 10}, "n1": {"opening_cost": 20, "max_clients": 2 if flaw == "no room" else None}}
    net = starting(each=each, warm_standby=True)
    net.hosts["n1"].service_start_s, net.hosts["n1"].hook_waits = 0.5 if flaw == "no room" else 1e6, False
    net.run_for(38)
    assert {s.backup and s.backup.name for s in net.statuses()} in ([{None}] if flaw == "no room" else [{"n2"}, {"n3"}])


def test_a_head_whose_clients_find_a_far_head_good_enough_runs_its_hook_again():
    each = {"a0": {"opening_cost": 1}, "b0": {"opening_cost": 1}}
    net, head = cluster(sites([2, 1], far_ms=20), each=each)
    net.kill_service(head)
    assert time_until(net, all_served(net)) < 2.5
    net.run_for(5)
    assert (head_of(at_rest(net), "a1"), all_served(net)(), net.role_changes) == (head, True, 2)


@pytest.mark.parametrize(
    "trouble",
    [
        pytest.param(lambda rng: (2.0, None), id="slow"),
        pytest.param(lambda rng: (0.0, "answered 500" if rng.random() < 0.1 else None), id="one in ten fails"),
    ],
)
def test_a_slow_or_flaky_service_moves_nobody_and_gets_few_more_checks(trouble, monkeypatch):
    net, _ = cluster()
    began_at, checks, rng = net.now, net.checks, Random(0)
    monkeypatch.setattr(HostedService, "check", lambda *_, **__: trouble(rng))
    net.run_for(200)
    assert changes_since(net, began_at) == []
    assert net.checks - checks < 1.4 * 200 * (2 + 3 / 2)


def test_a_service_that_leaves_one_check_in_ten_unanswered_makes_its_group_patient(monkeypatch):
    net, _ = cluster()
    rng, hangs = Random(0), (timers.CHECK_LIMIT_S, "timed out")
    monkeypatch.setattr(HostedService, "check", lambda *_, **__: hangs if rng.random() < 0.1 else (0.0, None))
    began_at = net.now
    net.run_for(600)
    assert len(new_heads(net, began_at)) <= 6
    assert all_served(net)()


def test_a_command_is_run_only_where_the_service_is():
    net, _ = cluster(service_check="own")
    checks = net.checks
    net.run_for(10)
    assert net.checks - checks == pytest.approx(20, abs=1)


def test_a_stall_of_the_daemon_is_not_held_against_its_service(monkeypatch):
    net, head = cluster(lan(2), failover_s=10)
    monkeypatch.setattr(HostedService, "check", lambda *_, **__: (1.0, None))
    net.run_for(3)
    notices = record_events(net, Notice)
    net.stall(head, 4)
    net.run_for(10)
    assert notices == []


def fails_over_without_a_gap(net, fault, head):
    """Whether a proxy that tries the head and then the backup is served at every moment."""
    fault()
    for _ in range(300):
        net.run_for(0.02)
        others = (s for s in net.statuses() if s.name != head)
        if not all(reaches(net, s.name, s.head) or reaches(net, s.name, s.backup) for s in others):
            return False
    return True


@pytest.mark.parametrize("hosts", [2, 4])
@pytest.mark.parametrize("fault", ["crash", "kill_service", "drain"])
def test_with_a_warm_standby_the_head_or_the_backup_always_serves_and_another_is_warmed(hosts, fault):
    net, head = cluster(lan(hosts), start_s=3, warm_standby=True)
    net.run_for(4)
    standby = status(net, head).standby
    assert {(s.name, s.serve, s.warm) for s in net.statuses() if s.serve} == {
        (head, True, False),
        (standby, True, True),
    }
    assert {s.backup.name for s in net.statuses()} == {standby}
    act = (lambda: net.reconfigure(head, drained=True)) if fault == "drain" else lambda: getattr(net, fault)(head)
    assert fails_over_without_a_gap(net, act, head)
    assert heads(net) == {standby}
    assert hosts == 2 or {s.backup.name for s in net.statuses()} == {status(net, standby).standby}


def test_a_warm_standby_whose_service_dies_is_replaced_and_is_nobodys_backup():
    net, head = cluster(warm_standby=True)
    first = status(net, head).standby
    net.kill_service(first)
    net.run_for(4)
    assert (status(net, first).serve, heads(net), net.role_changes) == (False, {head}, 1)
    assert {s.backup.name for s in net.statuses()} == {status(net, head).standby} != {first}


@pytest.mark.parametrize("freeze", [False, True])
@pytest.mark.parametrize("victim", ["head", "standby"])
def test_a_new_backup_does_not_tell_a_failed_service_to_run_just_before_it_is_stopped(victim, freeze):
    net, head = cluster(warm_standby=True)
    standby, began_at = status(net, head).standby, net.now
    failed = head if victim == "head" else standby
    net.kill_service(failed, freeze=freeze)
    net.run_for(12)
    changes = [change for name, change in changes_since(net, began_at) if name == failed]
    assert all(change.backup and change.backup.name == standby for change in changes if change.serve)
    assert (changes[-1].serve, changes[-1].backup.name) == (False, status(net, failed).backup.name)


def test_a_warm_standby_is_kept_though_a_better_one_comes():
    net, head = cluster(each={"n0": {"opening_cost": 10}, "n1": {"opening_cost": 90}}, warm_standby=True)
    net.reconfigure("n2", opening_cost=40)
    assert status(at_rest(net), head).standby == "n1"


def test_a_standby_that_is_cut_off_alone_stops_its_service_when_it_is_back():
    net, head = cluster(warm_standby=True)
    first = status(net, head).standby
    isolate(net, first)
    net.run_for(10)
    isolate(net, first, net.heal)
    net.run_for(20)
    assert {s.name for s in at_rest(net).statuses() if s.serve} == {head, status(net, head).standby}


@MODES
def test_otherwise_the_backup_is_the_next_ready_head_with_room_and_its_change_runs_no_hook(routed):
    net, _ = cluster(sites([2, 2], far_ms=12), routed, opening_cost=10, horizon_ms=500)
    near, far = head_of(net, "a0"), head_of(net, "b0")
    assert [status(net, name).backup.name for name in ("a0", "a1", "b0")] == [far, far, near]
    assert status(net, "a1").backup.address == str(net.hosts[far].address)
    began_at, backups = net.now, record_events(net, BackupChanged)
    net.reconfigure(far, max_clients=1) if routed else net.crash(far)
    net.run_for(5)
    assert ("a1", BackupChanged(None)) in backups
    assert not any(name[0] == "a" for name, _ in changes_since(net, began_at))
