"""A quick slice of the fault campaign. `python -m benchmarks campaign` runs all of it."""

import pytest

from support.faults.run import Run, problems_of
from support.faults.schedule import SERVICE_SEEDS, generate, shrink


@pytest.mark.parametrize("seed", [*range(50), *range(SERVICE_SEEDS, SERVICE_SEEDS + 30)])
def test_the_cluster_recovers_once_the_faults_stop(seed):
    assert problems_of(generate(seed)) == []


@pytest.mark.parametrize(
    ("seed", "faults"),
    [
        pytest.param(268, [0, 1], id="a link that was measured too short in bad weather"),
        pytest.param(1899, [1], id="a partition between meeting a member and linking to it"),
        pytest.param(2765, [0], id="the same, with the seed alone on its side"),
        pytest.param(1000499, [0, 1], id="a head that was stopped just after its last client had left"),
        pytest.param(856, [2, 3, 4], id="a quiet node that remembered a stall for a minute, and ignored a rise"),
        pytest.param(1003113, [0, 3, 4, 5], id="a limit that was lowered between two reviews"),
        pytest.param(1005759, [2, 3, 4], id="a range that dropped a near head on a long path, and took it back"),
    ],
)
def test_a_shrunk_schedule_that_found_a_fault(seed, faults):
    assert problems_of(generate(seed).only(faults)) == []


def test_the_campaign_notices_a_node_that_never_forgets(monkeypatch):
    monkeypatch.setattr("overlay.protocol.mesh.linkstate.database.Database.drop", lambda view, node: None)
    schedule = next(s for s in map(generate, range(80)) if any("holds a dead node" in p for p in Run(s).problems()))
    kept = shrink(schedule, problems_of)
    assert len(kept) <= 1
