"""The service's files on all hosts: how it is set up, what is broken, and its log. `service.py` lists them."""

import json
import math
import shlex
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from . import service
from .service import BAD_DEPLOYS, BROKEN, DATABASE, LOG, SETTINGS, Settings

HOOK = Path(__file__).with_name("hook.sh")


class Deployment:
    def __init__(self, directory: Path, names: Iterable[str], settings: Settings) -> None:
        self._folders = {name: directory / name for name in names}
        self._settings = dict.fromkeys(self._folders, settings)
        for name, folder in self._folders.items():
            folder.mkdir()
            self.configure(name)
        self.database, self.log_path = directory / DATABASE.name, directory / LOG.name
        self._bad_deploys = directory / BAD_DEPLOYS.name
        self.database.touch()
        self.log_path.touch()
        self._bad_deploys.mkdir()

    def hook(self, name: str) -> str:
        return shlex.join(map(str, [HOOK, self._folders[name], sys.executable, "-I", "-S", service.__file__]))

    def configure(self, name: str, **changes: Any) -> None:
        self._settings[name] = self._settings[name]._replace(**changes)
        _write(self._folders[name] / SETTINGS, json.dumps(self._settings[name]._asdict()))

    def break_on(self, names: Iterable[str], fault: str) -> None:
        for name in names:
            _write(self._folders[name] / BROKEN, fault)

    def break_successors(self, amount: int, fault: str) -> None:
        """The next hosts to start the service are broken for good, in whichever order the election tries them."""
        for number in range(amount):
            (self._bad_deploys / str(number)).write_text(fault)

    def logged(self, event: str, since: float = -math.inf, until: float = math.inf) -> list[str]:
        """The host of each such line in the service's own log. The times are by `time.monotonic`."""
        lines = map(str.split, self.log_path.read_text().splitlines())
        return [name for at, name, what in lines if what == event and since <= float(at) <= until]


def _write(path: Path, text: str) -> None:
    """A running service must never read half of a file."""
    draft = path.with_suffix(".new")
    draft.write_text(text)
    draft.replace(path)
