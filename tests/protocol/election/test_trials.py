"""Second faults and slow ones, against the figures in the manual. The campaign's four properties hold in every test."""

import math

import pytest

from overlay.protocol import timers
from overlay.protocol.events import Notice
from overlay.sim.host import Load
from support.busy import new_heads, slow_host
from support.nets import head_of, heads, lan, record_events, sites, status, time_until

from .groups import MODES, WARM, long


@MODES
@WARM
@pytest.mark.parametrize("how", ["exits", "errs", "hangs"])
@pytest.mark.parametrize(("broken", "within_s"), [(1, 15), (2, 15), (4, 40)])
def test_broken_successors_are_passed_over(group, routed, warm, how, broken, within_s):
    run = group(lan(7), routed=routed, warm=warm)
    run.serving()
    run.break_next(broken, how)
    assert run.served_after() <= within_s + 1


def test_each_broken_successor_of_a_slow_service_costs_one_more_start_up(group):
    run = group(lan(5), 45)
    run.serving()
    run.break_next(2, "exits")
    assert run.served_after() <= 15 + 3 * 45


@pytest.mark.long
def test_each_host_is_tried_once_before_any_is_tried_twice_and_at_most_four_at_once(group):
    run = group(lan(9), hook="returns")
    head, began_at = run.serving(), run.net.now
    run.deploy(run.net.hosts, "errs")
    for _ in range(500):
        run.net.run_for(1)
        assert len(heads(run.net) - {head}) <= 4
    tried = [name for _, name in new_heads(run.net, began_at)]
    assert len(set(tried[:8])) == 8 < len(tried)
    assert tried[8:] == tried[1 : len(tried) - 7]  # the oldest trial runs on


@pytest.mark.parametrize("hosts", [1, 2, 6])
@pytest.mark.parametrize("lasts_s", [45, long(200), long(1511)])
def test_a_group_is_served_soon_after_a_shared_cause_ends(group, hosts, lasts_s):
    run = group(lan(hosts) if hosts > 1 else lan(2), costs={"n1": math.inf if hosts == 1 else 100})
    run.serving()
    end = run.deploy(run.net.hosts, "exits")
    run.net.run_for(lasts_s)
    end()
    run.properties.note_fault()
    assert run.served_after() <= 30 + 1
    run.net.run_for(40)
    assert len(heads(run.net)) == 1


@pytest.mark.long
@pytest.mark.parametrize("start_s", [45, long(120)])
def test_an_outage_that_kills_the_second_trial_unseen_does_not_cost_a_whole_start_up(group, start_s):
    run = group(lan(6), start_s, warm=True, hook="returns")
    run.serving()
    run.net.run_for(start_s + 20)  # for the standby to get warm
    end = run.deploy(run.net.hosts, "exits")
    run.net.run_for(6)
    end()
    run.properties.note_fault()
    assert run.served_after() <= start_s + start_s / 3 + 5


def test_even_if_its_head_died_of_that_cause(group):
    run = group(lan(4))
    run.net.crash(run.serving())
    end = run.deploy(run.net.hosts, "exits")
    run.net.run_for(700)
    end()
    run.properties.note_fault()
    assert run.served_after() <= 30 + 1


@pytest.mark.parametrize("hosts", [2, 7])
@pytest.mark.parametrize("start_s", [15, long(45), long(120)])
def test_a_slow_start_is_never_cut_short_and_gets_a_warm_standby_that_stays(group, hosts, start_s):
    run = group(lan(hosts), start_s, warm=True)
    assert run.served_after() <= start_s + 15
    time_until(run.net, lambda: all(own.backup for own in run.net.statuses()), start_s + 15, 0.5)
    began_at = run.net.now
    run.net.run_for(300)
    assert (run.starts_since(began_at), all(own.backup for own in run.net.statuses())) == ([], True)


@MODES
@pytest.mark.parametrize("fault", ["crash", "kill_service"])
@pytest.mark.parametrize("start_s", [15, long(120)])
def test_once_the_group_has_seen_a_start_a_failover_starts_one_copy(group, routed, fault, start_s):
    run = group(lan(5), start_s, routed=routed)
    head, began_at = run.serving(), run.net.now
    getattr(run.net, fault)(head)
    run.properties.note_fault()
    assert run.served_after() <= start_s + 3
    run.net.run_for(30)
    assert len(run.starts_since(began_at)) == 1


def test_a_standby_whose_service_fails_does_not_claim_the_role_however_cheap_it_is(group):
    run = group(lan(2), warm=True, costs={"n0": 1})
    assert run.serving() == "n0"
    mend = run.deploy(["n0"], "errs")
    time_until(run.net, lambda: heads(run.net) == {"n1"}, 30)
    changes = run.net.role_changes
    run.net.run_for(600)
    assert run.net.role_changes == changes
    mend()
    time_until(run.net, lambda: heads(run.net) == {"n0"}, 700, 1)


def test_a_deploy_that_makes_the_start_far_slower_is_served_all_the_same(group):
    run = group(lan(4))
    head = run.serving()
    run.properties.excuse_until(math.inf)  # they go by the start-up that the group has seen
    for host in run.net.hosts.values():
        host.service_start_s = 120
    run.net.kill_service(head)
    assert run.served_after() <= 120 + 15


@pytest.mark.parametrize("hosts", [2, 4, long(12)])
def test_checks_take_under_a_fifth_of_the_time_of_a_slow_worker(group, hosts):
    run = group(lan(hosts))
    for service in run.services:
        service.loaded_answer_s = 0.6
    run.serving()
    began_at, checks = run.net.now, run.net.checks
    run.net.run_for(600)
    assert 0.05 < (run.net.checks - checks) * 0.6 / 600 < 0.2
    assert new_heads(run.net, began_at) == []


@pytest.mark.parametrize("hosts", [6, long(16)])
@pytest.mark.parametrize("joins_after_s", range(0, 8, 2))
def test_a_head_whose_one_worker_is_busy_with_the_checks_of_new_clients_is_not_suspected(group, hosts, joins_after_s):
    run = group(lan(hosts))
    clients = [name for name in run.net.nodes if name != "n0"]
    for name in clients:
        run.net.stop(name)
    answer_in_turn(run.net.hosts["n0"].service, 0.6)
    run.serving()
    run.net.run_for(20 + joins_after_s)
    began_at = run.net.now
    for name in clients:
        run.start(name)
    run.net.run_for(60)
    assert (run.starts_since(began_at), heads(run.net)) == ([], {"n0"})


def answer_in_turn(service, page_s):
    """Give the service one worker, for which the checks queue."""
    busy_until = 0.0

    def check(now, *, remote, at_once=service.check):
        nonlocal busy_until
        if failure := at_once(now, remote=remote)[1]:
            return 0.0, failure
        busy_until = max(busy_until, now) + page_s
        return busy_until - now, None

    service.check = check


@WARM
@pytest.mark.parametrize("answer_s", [long(3), 6, long(12)])
def test_a_saturated_service_gets_at_most_two_new_heads(group, warm, answer_s):
    run = group(lan(5), warm=warm, hook="returns")
    run.serving()
    began_at = run.net.now
    for service in run.services:
        service.loaded_answer_s = answer_s
    for _ in range(700):
        run.net.run_for(1)
        assert run.properties.unserved() == []
    assert 1 <= len(new_heads(run.net, began_at)) <= 2


def test_twelve_pauses_move_the_role_once_and_the_patience_fades_again(group):
    run = group(lan(4), 0.1)
    run.serving()
    began_at = run.net.now
    for _ in range(12):
        run.net.hosts[head_of(run.net, "n0")].service.paused_until = run.net.now + 3
        run.net.run_for(15)
    assert len(new_heads(run.net, began_at)) == 1
    run.net.run_for(timers.MEMORY_S)
    run.net.kill_service(head_of(run.net, "n0"), freeze=True)
    run.properties.note_fault()
    assert run.served_after() <= 3.5


@MODES
@WARM
@pytest.mark.parametrize("since", ["the start", long("later")])
def test_under_a_check_that_is_wrong_everywhere_all_stay_served_and_few_trials_start(group, routed, warm, since):
    run = group(lan(7), routed=routed, warm=warm)
    if since == "later":
        run.serving()
    began_at = run.net.now
    for service in run.services:
        service.wrong_checks.append("got HTTP status 404")
    run.served_after()
    head = head_of(run.net, "n0")
    while run.net.now < began_at + 600:
        run.net.run_for(0.5)
        assert (run.properties.unserved(), set(run.properties.named.values())) == ([], {head})
    assert 5 < len(run.starts_since(began_at)) <= 20
    assert all(own.service_failure for own in run.net.statuses())
    for service in run.services:
        service.wrong_checks.clear()
    run.net.run_for(30)
    assert (len(heads(run.net)), any(own.service_failure for own in run.net.statuses())) == (1, False)


@MODES
@pytest.mark.parametrize("far_ms", [30, 300], ids=["in range", "out of range"])
def test_a_site_whose_service_is_broken_uses_the_next_until_it_is_mended(group, routed, far_ms):
    run = group(sites([3, 3], far_ms=far_ms), routed=routed, costs=dict.fromkeys(sites([3, 3]), 20))
    run.serving()
    end = run.deploy(["a0", "a1", "a2"], "exits")
    run.properties.note_fault()
    assert run.served_after() <= (4 if far_ms == 30 else 12)
    run.net.run_for(100)
    end()
    run.net.run_for(30)
    assert {name: head_of(run.net, name)[0] for name in run.net.nodes} == {name: name[0] for name in run.net.nodes}


@pytest.mark.parametrize("cost", [5, 60], ids=["by rule 2", "by its price"])
def test_a_head_does_not_give_way_to_a_host_whose_service_nobody_else_can_reach(group, cost):
    run = group(lan(4))
    head = run.serving()
    hidden = max(run.net.nodes.keys() - {head})
    run.net.hosts[hidden].service.hidden = True
    run.net.reconfigure(hidden, opening_cost=cost)
    for _ in range(300):
        run.net.run_for(1)
        assert {head_of(run.net, name) for name in run.net.nodes.keys() - {hidden}} == {head}
    assert status(run.net, head).state == "head"


def test_a_client_whose_check_differs_from_its_heads_has_no_verdict(group):
    """The head's port has changed first, so a check of the old one would fail."""
    run = group(lan(4))
    head, began_at = run.serving(), run.net.now
    run.properties.excuse_until(math.inf)  # they know of one port only
    notices = record_events(run.net, Notice)
    run.net.reconfigure(head, check_digest=8081)
    run.net.hosts[head].service.hidden = True
    run.net.run_for(60)
    assert (heads(run.net), new_heads(run.net, began_at), notices) == ({head}, [], [])


def lose(net, share, loses):
    net.lossy = lambda sender, receiver: share if loses(sender, receiver) else 0.0


@pytest.mark.parametrize("hosts", [3, long(4), long(12)])
@pytest.mark.parametrize("direction", [slice(0, 1), slice(1, 2), slice(0, 2)], ids=["out", "in", "both"])
def test_a_head_that_loses_a_fifth_of_its_packets_is_left_within_a_minute_and_stays_out(group, hosts, direction):
    run = group(lan(hosts), costs={"n0": 10})
    head = run.serving()
    lose(run.net, 0.2, lambda *pair: head in pair[direction])
    assert time_until(run.net, lambda: not run.properties.users_of(head), 60, 0.5) <= 60
    assert {change.former_head for _, _, change in run.net.changes[-hosts:]} - {""} == {"lost packets"}
    began_at = run.net.now
    run.net.run_for(700)
    assert (new_heads(run.net, began_at), run.properties.unserved()) == ([], [])


@pytest.mark.parametrize("who", ["all", "one client", "the head a little"])
@pytest.mark.long
def test_other_loss_moves_no_role(group, who):
    run = group(lan(4))
    head, began_at = run.serving(), run.net.now
    client = max(run.net.nodes.keys() - {head, status(run.net, head).standby})
    share, lossy = {"all": (0.2, set(run.net.nodes)), "one client": (0.25, {client})}.get(who, (0.05, {head}))
    lose(run.net, share, lambda *pair: lossy & set(pair))
    run.net.run_for(600)
    assert new_heads(run.net, began_at) == []


@WARM
@pytest.mark.long
def test_loss_that_follows_the_role_does_not_send_it_round(group, warm):
    run = group(lan(7), warm=warm)
    run.serving()
    began_at = run.net.now
    run.lossy_role(None, None)
    run.net.run_for(600)
    assert 1 <= len(new_heads(run.net, began_at)) <= 3
    assert len(run.starts_since(began_at)) <= 6


@WARM
@pytest.mark.long
def test_a_delay_that_moves_from_head_to_head_changes_heads_three_times_in_ten_minutes(group, warm):
    run = group(lan(7), warm=warm)
    run.serving()
    run.net.run_for(timers.COLD_START_S)
    began_at = run.net.now
    while run.net.now < began_at + 600:
        far = {head_of(run.net, name) for name in run.net.nodes}
        run.net.noise = lambda *pair, far=far: 200.0 if far & set(pair) else 0.0
        run.net.run_for(45)
    assert len(run.starts_since(began_at)) <= 6


def test_two_ends_that_know_of_one_load_do_not_both_excuse_it(group):
    run = group(lan(3))
    run.serving()
    run.net.load = Load(60)
    run.net.run_for(70)
    head, began_at = head_of(run.net, "n0"), run.net.now
    run.net.load = None
    slow_host(run.net, head, 220)
    run.net.run_for(100)
    assert {head_of(run.net, name) for name in run.net.nodes.keys() - {head}} & {head} == set()
    run.net.run_for(500)
    assert len(new_heads(run.net, began_at)) == 1


def test_a_trial_does_not_draw_a_client_of_the_first_release_from_a_head_that_works(group):
    graph = lan(3, 5)
    graph.edges["n1", "n2"]["rtt_ms"] = 1
    run = group(graph, 15, hook="waits", costs={"n0": 50, "n2": math.inf}, versions={"n2": "0.1"})
    if not run.versions:
        pytest.skip("0.1 is not in this clone's history")
    assert run.serving() == "n0"
    run.net.reconfigure("n1", opening_cost=2)
    run.net.run_for(12)
    assert (status(run.net, "n1").state, head_of(run.net, "n2")) == ("preparing", "n0")
    run.net.run_for(10)
    assert head_of(run.net, "n2") == "n1"


def test_a_head_that_recovers_just_before_its_successor_is_ready_is_still_said_to_have_failed(group):
    run = group(lan(4), 2, hook="returns")
    head, began_at = run.serving(), run.net.now
    run.net.kill_service(head)
    run.serving()
    assert {c.former_head for at, _, c in run.net.changes if at > began_at} - {""} == {"failed the service check"}


def test_the_winners_hook_runs_after_every_losers(group):
    run = group(lan(5), 15, hook="returns")
    head = run.serving()
    hooked = [(name, change) for _, name, change in run.net.changes if change.role == "head" or name != head]
    assert len(new_heads(run.net, 0)) > 2
    assert (hooked[-1][0], hooked[-1][1].term > 1) == (head, True)
