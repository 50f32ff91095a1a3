"""systemd/roles/: the role of the unprivileged daemon starts and stops another unit."""

import pytest

from overlayd.testbed.launcher import wait_until
from tests.system.deploy.machine import CONFIG

# Slower to stop than the daemon is to restart, so that the two overlap.
WORKER = """
[Service]
ExecStart=/bin/sleep infinity
ExecStop=/bin/sleep 3
"""


@pytest.fixture
def head(machine):
    """The machine as a lone head, with `worker.service` running because of that."""
    machine.file("/etc/systemd/system/worker.service").write_text(WORKER)
    machine.drop_in("head-only.conf", "worker.service")
    machine.sh(f"""
        systemctl add-wants overlayd-head.target worker.service
        sed -i 's/^#on-change/on-change/' {CONFIG}
        systemctl start overlayd
    """)
    wait_for_worker(machine, "active")
    return machine


def wait_for_worker(machine, state):
    wait_until(lambda: machine.show("ActiveState", "worker") == state, what=f"an {state} worker", interval_s=0.2)


def wait_until_idle(machine):
    wait_until(lambda: not machine.sh("systemctl list-jobs --no-legend"), what="systemd to finish")


def test_the_worker_follows_the_role(head, launcher):
    peer = head.start_peer(launcher, opening_cost=1, peer=[f"{head.host.ipv4}:7468"])
    head.wait_for_head("peer")
    wait_for_worker(head, "inactive")
    assert head.show("ActiveState", "overlayd-client.target") == "active"
    assert not head.succeeds("systemctl start worker")

    peer.kill()
    wait_for_worker(head, "active")
    assert head.status().role == "head"
    assert head.show("ActiveState", "overlayd-client.target") == "inactive"


def test_the_worker_runs_on_a_warm_standby(head, launcher):
    head.sh(f"sed -i 's/^#warm-standby/warm-standby/' {CONFIG}; systemctl reload overlayd")
    head.start_peer(launcher, opening_cost=1, join=[f"{head.host.ipv4}:7468"], warm_standby=True)
    head.wait_for_head("peer")
    wait_until(lambda: head.status().warm, what="a warm standby", interval_s=0.3)
    wait_until_idle(head)
    assert (head.status().role, head.show("ActiveState", "worker")) == ("client", "active")

    head.sh(f"sed -i '/^warm-standby/d' {CONFIG}; systemctl reload overlayd")
    wait_for_worker(head, "inactive")


def test_the_services_of_two_roles_never_run_at_once(head, launcher):
    """Each service fails to start while the other one runs, and is slow to stop."""
    alone = "ExecStartPre=/bin/mkdir /run/role-lock\nExecStopPost=/bin/rmdir /run/role-lock\n"
    head.sh("systemctl stop overlayd worker")
    for unit in "worker", "follower":
        head.file(f"/etc/systemd/system/{unit}.service").write_text(WORKER + alone)
    head.drop_in("head-only.conf", "follower.service")
    head.sh("""
        sed -i 's/overlayd-head/overlayd-client/' /etc/systemd/system/follower.service.d/head-only.conf
        systemctl add-wants overlayd-client.target follower.service
        systemctl start overlayd
    """)
    try:
        wait_for_worker(head, "active")
        peer = head.start_peer(launcher, opening_cost=1, peer=[f"{head.host.ipv4}:7468"])
        wait_until(lambda: head.show("ActiveState", "follower") == "active", what="the follower", interval_s=0.2)
        assert head.show("ActiveState", "worker") == "inactive"
        peer.kill()
        wait_for_worker(head, "active")
        assert head.show("ActiveState", "follower") == "inactive"
        assert "File exists" not in head.journal()
    finally:
        head.sh("""
            systemctl stop overlayd worker follower
            cd /etc/systemd/system && rm -r follower.service* overlayd-client.target.wants
        """)


def test_a_check_may_ask_systemd_whether_the_worker_runs(head):
    check = "systemctl is-active --quiet worker"
    head.sh(f"""
        systemctl stop overlayd worker
        printf '%s = "{check}"\\n' ready-check service-check >> {CONFIG}
        systemctl start overlayd
    """)
    wait_until(lambda: head.status().ready, 20, "the checks to pass")  # a head that fails them waits 30 s
    assert "the ready check passes" in head.journal()


def test_the_installed_configuration_passes_and_lets_ping_in(head):
    assert "with 1 key" in head.sh(f"overlayd check-config {CONFIG}")
    assert "that is this node" in head.sh(f"overlayd ping {head.host.ipv4} --config {CONFIG}")


@pytest.mark.parametrize("end", ["stop", "restart"])
def test_the_worker_serves_until_the_successor_is_ready(head, launcher, end):
    ready = launcher.group.directory / "ready"
    peer = head.start_peer(launcher, opening_cost=1000, peer=[f"{head.host.ipv4}:7468"], ready_check=f"test -e {ready}")
    wait_until(lambda: head.status().clients, what="a client", interval_s=0.3)
    head.sh(f"sed -i 's/^#opening-cost.*/opening-cost = inf/' {CONFIG}; systemctl {end} --no-block overlayd")
    wait_until(lambda: peer.status().role == "head")
    assert head.show("ActiveState", "worker") == "active"
    ready.touch()
    wait_until_idle(head)
    wait_for_worker(head, "inactive")
    assert head.show("ActiveState") == ("inactive" if end == "stop" else "active")
    assert "ordering cycle" not in head.journal()


def test_the_worker_runs_on_through_a_restart_in_place(head):
    before = head.show("MainPID"), head.show("InvocationID", "worker")
    assert head.sh("overlayd restart").endswith("and is still a head")
    wait_until_idle(head)
    assert (head.show("MainPID"), head.show("InvocationID", "worker")) == before
    assert (head.show("ActiveState"), head.show("ActiveState", "worker")) == ("active", "active")


def test_the_worker_stops_with_the_daemon(head):
    head.sh("systemctl stop overlayd")
    wait_until_idle(head)
    assert (head.show("ActiveState"), head.show("ActiveState", "worker")) == ("inactive", "inactive")


@pytest.mark.parametrize("end", ["systemctl kill --signal=KILL overlayd", "systemctl restart overlayd"])
def test_the_worker_stays_down_until_the_new_daemon_is_a_head(head, end):
    pid, invocation = head.show("MainPID"), head.show("InvocationID", "worker")
    head.sh(f"sed -i 's/^#opening-cost.*/opening-cost = inf/' {CONFIG}; {end}")
    wait_until(
        lambda: head.show("MainPID") not in (pid, "0") and head.show("ActiveState") == "active", what="a restart"
    )
    wait_until_idle(head)
    wait_for_worker(head, "inactive")  # the restart may cancel its stop job, though not the stopping
    assert head.show("InvocationID", "worker") in (invocation, "")

    head.sh(f"sed -i '/^opening-cost/d' {CONFIG}; systemctl reload overlayd")
    wait_for_worker(head, "active")
