"""A file that is mounted singly, as `docker run -v FILE:FILE` does, does not follow a source that is replaced."""

import subprocess

import pytest

from overlayd.config.files import new_key
from overlayd.testbed.launcher import wait_until
from overlayd.testbed.processes import PYTHON


@pytest.mark.parametrize("name", ["key", "a key"])
def test_a_reload_is_refused_once_the_mounted_key_file_was_replaced(launcher, tmp_path, name):
    source, mounted = launcher.key_file(), tmp_path / name
    mounted.touch()
    mount = ["unshare", "--mount", "sh", "-c", f'mount --bind "{source}" "{mounted}" && exec "$@"', "sh"]
    daemon = launcher.start("a", prefix=mount, key_file=mounted)
    wait_until(daemon.status)

    def reload():
        command = [*PYTHON, "overlayd", "reload", "--config", daemon.config_path]
        return subprocess.run(command, capture_output=True, text=True)

    assert "is mounted as a single file" in reload().stderr
    source.write_text(new_key())
    assert "its keys are now" in reload().stdout
    keys = daemon.status().keys
    (new := source.with_name("new")).write_text(new_key())
    new.replace(source)
    refused = reload()
    assert (refused.returncode, refused.stdout, "has been replaced outside" in refused.stderr) == (2, "", True)
    assert daemon.status().keys == keys
