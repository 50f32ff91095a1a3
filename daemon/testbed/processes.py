"""Child processes that cannot outlive their parent.

They share a process group with a small shell script, the keeper, which reads a pipe that only the parent holds open.
However the parent ends, even by SIGKILL, the pipe closes and the keeper kills the group.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

# -P: a folder in the working directory must not shadow the package.
PYTHON = (sys.executable, "-P", "-m")
_KEEPER = 'trap "" HUP INT TERM; read -r _; rm -rf -- "$1"; kill -s KILL 0'


class ProcessGroup:
    """Processes and a private scratch directory, which all go when the group is closed or its owner dies."""

    def __init__(self) -> None:
        self.directory = Path(tempfile.mkdtemp(prefix="overlayd-"))
        self._children: list[subprocess.Popen[bytes]] = []
        self._keeper = subprocess.Popen(
            ["/bin/sh", "-c", _KEEPER, "overlayd-keeper", self.directory],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )

    def spawn(self, command: Sequence[str | Path], **options: Any) -> subprocess.Popen[bytes]:
        """Start a process, with the options of `subprocess.Popen`. Ctrl-C at the terminal does not reach it."""
        options.setdefault("stdin", subprocess.DEVNULL)
        child = subprocess.Popen(command, process_group=self._keeper.pid, **options)
        self._children = [other for other in self._children if other.poll() is None] + [child]
        return child

    def close(self) -> None:
        if self._keeper.returncode is not None:
            return
        # Kill the group before reaping the keeper: until then, no other process group can reuse its id.
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._keeper.pid, signal.SIGKILL)
        self._keeper.communicate()
        for child in self._children:
            child.kill()  # in case it left the group
            child.wait()
        shutil.rmtree(self.directory, ignore_errors=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
