"""Five events of `benchmarks/day.py` for the overlayd fleet. Each lasts until the fleet has got over it."""

from contextlib import closing

from support.day.elected import ElectedFleet
from support.day.events import BAD_DEPLOY, NEW_OPTIONS, NEW_SITE, POWER_LOSS, UPGRADE
from support.day.plan import OFFICE, PLANT
from support.day.schedule import live


def lasting_until(wait, event):
    def act(fleet):
        with closing(event.act(fleet)) as steps:
            for _ in steps:
                wait(fleet)
                yield

    return event._replace(act=act, span_s=0, fault_s=0)


def served_by_sound_hosts(fleet):
    fleet.await_answers(lambda _, server: not server.is_broken)


def test_planned_changes_lose_nothing_and_every_host_is_served_during_faults():
    events = [lasting_until(ElectedFleet.settle, event) for event in (UPGRADE, NEW_OPTIONS, NEW_SITE, POWER_LOSS)]
    with ElectedFleet(download_s=2) as fleet:
        try:
            fleet.start()
            reports = live(fleet, [*events, lasting_until(served_by_sound_hosts, BAD_DEPLOY)])
        finally:
            print(fleet.logs())
    print(*reports, sep="\n")
    upgrade, new_options, new_site, power_loss, bad_deploy = reports
    for planned in upgrade, new_options, new_site:
        assert planned.failures == []
        assert min(planned.requests.total, planned.downloads.total, planned.messages.total) > 0
    assert new_site.stints[PLANT][-1].server.startswith(PLANT)
    assert len(power_loss.stints[OFFICE]) > 1
    assert any("status 500" in failure.error for failure in bad_deploy.requests.failures)
