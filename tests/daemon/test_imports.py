"""A host that only runs the daemon loads nothing of the lab."""

import re

from overlayd.testbed.launcher import wait_until

LAB = "overlay.lab", "overlay.sim", "overlay.report", "overlay.solvers", "overlay.topology", "overlayd.testbed"


def test_run_loads_no_simulator_reader_or_test_bed(launcher, tmp_path):
    """Some modules load only on first use, so the daemon is put to work from its start to its stop."""
    daemon = launcher.start(
        "a",
        env={"PYTHONVERBOSE": "1"},  # unlike -X importtime, this also shows what `import_module` loads
        key_file=launcher.key_file(),
        state_file=tmp_path / "state",
        dns="127.0.0.1:0",
        on_change="true",
        health_check="true",
    )
    wait_until(lambda: daemon.status().ready)
    for route in "/", "/metrics", "/v1/head", "/v1/members", "/v1/targets":
        assert daemon.get(route)[0] == 200
    daemon.reload(demand=2)
    wait_until(lambda: daemon.status().demand == 2)
    assert daemon.stop() == 0

    loaded = set(re.findall(r"import '([\w.]+)'", daemon.log()))
    assert {"overlayd.cli.run", "overlayd.dns.server", "overlay.protocol"} <= loaded
    assert not {"lightkube", "httpx2", "overlayd.kube"} & loaded
    assert sorted(name for name in loaded if ".".join(name.split(".")[:2]) in LAB) == []
