"""The state file outlasts an upgrade, and a rollback."""

import json

from overlayd.testbed.launcher import wait_until
from tests.daemon.helpers import linked

from .installs import only, since


@since("0.2")
def test_the_other_install_finds_the_drain_and_the_members(both_ways, launcher, tmp_path):
    writer, reader = both_ways
    state_file, control = tmp_path / "state", launcher.group.directory / "control"
    common = {"cluster": "not-the-default", "key_file": launcher.key_file()}
    seed = writer.start(launcher, "seed", **common)
    before = writer.start(launcher, "host", join=[seed.address], state_file=state_file, control=control, **common)
    wait_until(lambda: linked(before) and str(seed.address) in state_file.read_text(), what="a saved member")
    writer.overlayd("drain", "--control", control)
    assert before.stop() == 0
    written = json.loads(state_file.read_text())

    # The restarted daemon has another port and no --join, so only the file can bring the two together.
    after = reader.start(launcher, "host", state_file=state_file, control=control, **common)
    assert wait_until(after.status).drained
    wait_until(lambda: linked(after) == {"seed"}, 20, "a link to the saved member")
    reader.overlayd("resume", "--control", control)
    rewritten = json.loads(state_file.read_text())
    assert rewritten["drained"] is False
    assert [rewritten[key] for key in ("cluster", "members")] == [written[key] for key in ("cluster", "members")]


@since("0.2")
def test_the_release_opens_a_file_with_a_head_and_a_role(release, current, launcher, tmp_path):
    state_file = tmp_path / "state"
    seed = current.start(launcher, "seed", opening_cost=1, warm_standby=True)
    before = current.start(
        launcher, "host", join=[seed.address], state_file=state_file, on_change="true", warm_standby=True
    )
    saved = ("head", "served_as", "members")
    wait_until(lambda: all(map(json.loads(state_file.read_text()).get, saved)), what="a full state file")
    before.kill()
    after = release.start(launcher, "host", state_file=state_file)
    wait_until(lambda: linked(after) == {"seed"}, 20, "a link to the saved member")
    assert "damaged" not in after.log()


@only("0.2")
def test_a_restart_into_the_release_is_refused(release, current, launcher, tmp_path):
    """0.2 cannot take over from a running daemon, which must run on. test_restart.py covers the later releases."""
    current.put_at(program := tmp_path / "overlayd")
    daemon = launcher.add("host")
    daemon.program = [program]
    daemon.start()
    wait_until(daemon.status)
    release.put_at(program)
    assert "stop and start the daemon" in current.overlayd("restart", "--config", daemon.config_path, exit_code=2)
    assert daemon.status().name == "host"
