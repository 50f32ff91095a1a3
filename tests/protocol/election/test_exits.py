"""A service whose process the daemon runs. Its exit is a failure at once, and needs no check."""

import itertools
import math

import pytest

from support.nets import heads, lan, status, time_until


def unchecked(run):
    for name in run.net.nodes:
        run.net.reconfigure(name, service_check="off")
    return run


def test_an_exit_moves_the_role_without_any_check(group):
    run = unchecked(group(lan(3), hook="none"))
    head, began_at = run.serving(), run.net.now
    run.net.kill_service(head)
    run.net.run_for(0.05)
    assert status(run.net, head).service_failure == "fails, since the service exited with status 1"
    assert run.served_after() < 1.2
    time_until(run.net, lambda: head not in heads(run.net))
    assert len(run.starts_since(began_at)) == 1


def test_a_successor_that_exits_is_passed_over_at_once(group):
    run = group(lan(7), hook="none")
    run.serving()
    run.break_next(4, "exits")
    assert run.served_after() < 5


def test_a_lone_head_starts_it_again_after_pauses_that_grow_to_20_s(group):
    run = group(lan(2), hook="none", costs={"n1": math.inf})
    run.serving()
    began_at, end = run.net.now, run.deploy(["n0"], "exits")
    run.net.run_for(100)
    times = [began_at, *(at for at, _ in run.properties.starts if at > began_at)]
    pauses = [later - earlier for earlier, later in itertools.pairwise(times)]
    assert pauses == pytest.approx([1, 2, 4, 8, 16, 20, 20, 20], abs=0.1)
    end()
    run.properties.note_fault()
    assert run.served_after() <= 21


@pytest.mark.long
def test_a_command_that_exits_everywhere_does_not_race_the_role_round(group):
    run = group(lan(8), hook="none")
    run.serving()
    run.deploy(run.net.hosts, "exits")
    run.net.run_for(20)
    before = run.net.role_changes
    run.net.run_for(600)
    assert run.net.role_changes - before <= 2 * 20


def test_a_frozen_process_is_replaced(group):
    run = group(lan(2), hook="none", costs={"n1": math.inf})
    run.serving()
    run.net.kill_service("n0", freeze=True)
    assert 14 < run.served_after() < 17


@pytest.mark.parametrize("has_passed", [False, True])
def test_a_process_that_has_users_is_left_running_whatever_its_check_says(group, has_passed):
    run = group(lan(2), hook="none", costs={"n1": math.inf})
    if has_passed:
        run.serving()
    run.net.hosts["n0"].service.wrong_checks.append("was refused")
    run.net.run_for(200)
    assert (run.starts_since(-1), run.properties.unserved()) == (["n0"], [])


def test_one_that_has_none_is_started_again_until_it_passes(group):
    run = group(lan(2), hook="none")
    head, began_at = run.serving(), run.net.now
    run.deploy(run.net.hosts, "errs")
    run.net.run_for(200)
    (other,) = run.net.hosts.keys() - {head}
    assert run.starts_since(began_at) == [other, other]
