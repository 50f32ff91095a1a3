"""The short version of `benchmarks/day.py`: each event follows as soon as the fleet has got over the last."""

import time

from support.day.elected import ElectedFleet
from support.day.events import EVENTS
from support.day.tally import live


def test_a_bad_day_fails_no_request_and_starts_no_needless_cache():
    with ElectedFleet() as fleet:

        def during(event, began):
            time.sleep(max(0, began + event.least_s - time.monotonic()))
            fleet.settle()

        try:
            fleet.start()
            reports = live(fleet, EVENTS, during, after=lambda *_: fleet.settle())
        finally:
            print(fleet.logs())
    print(*reports, sep="\n")
    assert [failure for report in reports for failure in report.failures] == []
    assert [report for report in reports if report.starts > report.calls_for] == []
