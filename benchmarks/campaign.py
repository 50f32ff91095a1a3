"""The fault campaign: seeded schedules against the real node in virtual time, on every core.

`python -m benchmarks.campaign FIRST LAST` plays those seeds, and prints each failure shrunk to its fewest faults.
Save the JSON in tests/faults/schedules/, and it is a regression test.
"""

import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from statistics import median

from support.faults.run import Run, problems_of
from support.faults.schedule import (
    CHECKED_SEEDS,
    NAT_SEEDS,
    RESTART_SEEDS,
    SECOND_FAULT_SEEDS,
    SERVICE_SEEDS,
    ZONED_SEEDS,
    generate,
    shrink,
)
from support.faults.stored import dumps

from .table import Row

SCHEDULES = 2_858  # of each kind, which makes 20,000 in all
FIRST_SEEDS = (0, SERVICE_SEEDS, CHECKED_SEEDS, RESTART_SEEDS, NAT_SEEDS, ZONED_SEEDS, SECOND_FAULT_SEEDS)
SEEDS = [first + index for index in range(SCHEDULES) for first in FIRST_SEEDS]


def play(seed: int) -> tuple[float, str | None]:
    """How long after the faults the last change came, and the failure if there is one."""
    run = Run(schedule := generate(seed))
    if not run.problems():
        return run.quiet_after_s, None
    shrunk = schedule.only(shrink(schedule, problems_of))
    return 0.0, dumps(shrunk, found="; ".join(problems_of(shrunk)[:2]))


def measure(seeds: Sequence[int] = SEEDS) -> Iterator[Row]:
    failed, times_s = 0, []
    with ProcessPoolExecutor() as pool:
        for quiet_after_s, failure in pool.map(play, seeds, chunksize=10):
            times_s.append(quiet_after_s)
            if failure:
                print(failure, file=sys.stderr, flush=True)
                failed += 1
    yield Row("fault campaign", f"{len(seeds):,} schedules, {failed} failed", "none fails", failed == 0)
    yield Row(
        "from the faults' end to the last change", f"median {median(times_s):.1f} s, at most {max(times_s):.0f} s"
    )


if __name__ == "__main__":
    print(*measure(range(int(sys.argv[1]), int(sys.argv[2]))), sep="\n")
