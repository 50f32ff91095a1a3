"""The nodes of 0.1, 0.2 and 0.3 themselves, from the repository's history, to run beside today's in virtual time."""

import atexit
import dataclasses
import importlib
import inspect
import io
import math
import shutil
import subprocess
import sys
import tarfile
import tempfile
from functools import cache, partial
from pathlib import Path

from overlay.protocol import events, status
from overlay.sim.network import HOOK_TIMEOUT_S

COMMITS = {"0.1": "6cdd40a", "0.2": "a4ea2ff", "0.3": "e8304dd"}


@cache
def available():
    """False in a source archive, which has no history."""
    folder = tempfile.mkdtemp(prefix="overlayd-release-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for commit in COMMITS.values():
        command = [
            "git",
            "-C",
            Path(__file__).parents[1],
            "archive",
            f"--prefix=overlay_{commit}/",
            f"{commit}:overlay",
        ]
        try:
            archive = subprocess.run(command, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            return False
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(folder, filter="data") if hasattr(tarfile, "data_filter") else tar.extractall(folder)
    sys.path.append(folder)
    return True


def node_of(version):
    """For `Host.make_node`."""
    assert available(), f"{version} is not in this clone's history"
    return partial(_OlderNode, f"overlay_{COMMITS[version]}.protocol")


class _OlderNode:
    """It takes today's settings and gives today's types. A setting that its version does not know, it ignores."""

    def __init__(self, package, settings, now, rng):
        self.settings = settings
        self._settings_type = importlib.import_module(f"{package}.settings").Settings
        self._node = importlib.import_module(f"{package}.node").Node(self._own_settings(), now, rng)

    def __getattr__(self, name):
        return getattr(self._node, name)

    def reconfigure(self, settings, now):
        self.settings = settings
        self._node.reconfigure(self._own_settings(), now)

    def hook_ended(self, term, now):
        """No release asks for this."""

    def service_checked(self, check_id, failure, now, *, refused):
        self._node.service_checked(check_id, failure, now)

    def status(self, now):
        return _as_today(self._node.status(now))

    def take_events(self):
        return [_as_today(event) for event in self._node.take_events()]

    def _own_settings(self):
        names = (field.name for field in dataclasses.fields(self._settings_type))
        # A daemon of 0.2 or 0.3 gave a start as long as a hook, if it had a check to tell the start's end.
        known = vars(self.settings) | {"ready_timeout_s": HOOK_TIMEOUT_S if self.settings.awaits_ready else math.inf}
        return self._settings_type(**{name: known[name] for name in names})


def _as_today(value):
    """As today's event or part of a status of the same name. A field that is new gets its default, or else None."""
    if type(value) is tuple:
        return tuple(map(_as_today, value))
    kind, required = _todays_type(type(value).__name__)
    if kind is None:
        return value
    known = {name: _as_today(getattr(value, name)) for name in required if hasattr(value, name)}
    return kind(**{name: None for name in required if required[name]} | known)


@cache
def _todays_type(name):
    """The type, and for each of its fields whether it is required."""
    kind = getattr(status, name, None) or getattr(events, name, None)
    fields = inspect.signature(kind).parameters.values() if kind else ()
    return kind, {field.name: field.default is field.empty for field in fields}
