"""Protect the daemon's standard error, so that no write to it blocks or fails.

All output waits in one bounded queue, which a thread writes to the real standard error. What does not fit, or cannot
be written, is dropped and counted. Hooks write to a pipe that leads to the same queue.
"""

import atexit
import contextlib
import io
import os
import select
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

MAX_QUEUED_BYTES = 1 << 20
MAX_QUEUED_HOOK_BYTES = MAX_QUEUED_BYTES // 2  # so that a talkative hook leaves room for the daemon's own lines
HOOK_PAUSE_S = 0.1  # how long a hook waits for room in a full queue before its output is dropped
EXIT_WAIT_S = 1.0  # how long an exit or an `exec` waits for the last lines to be written
_CHUNK_BYTES = 1 << 16
_STDERR = 2
# This shell script waits until the daemon ends. (Its descriptor 1 is the read end of a pipe that the daemon holds
# open.) Then it copies the hooks' output to standard error, or discards it if that fails.
_STAND_BY_SCRIPT = "read -r _ <&1; command -p cat >&2; command -p cat >/dev/null"


class _Output(io.RawIOBase):
    def __init__(self) -> None:
        self.dropped_lines = 0
        self._queue: deque[bytes] = deque()
        self._queued_bytes = 0
        self._changed = threading.Condition()
        _start_thread(self._write_all)

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return _STDERR

    def write(self, data: Any) -> int:
        self.put(bytes(data), MAX_QUEUED_BYTES)
        return len(data)

    def put(self, data: bytes, limit_bytes: int, wait_s: float = 0.0) -> bool:
        """Queue the data, or drop it and return False if there is no room after `wait_s`."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._queued_bytes + len(data) <= limit_bytes, wait_s):
                self.dropped_lines += data.count(b"\n")
                return False
            self._queue.append(data)
            self._queued_bytes += len(data)
            self._changed.notify_all()
            return True

    def drain(self, wait_s: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._queued_bytes, wait_s)

    def _write_all(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue)
                data = self._queue.popleft()
            unwritten = _write_to_stderr(data)
            with self._changed:
                self._queued_bytes -= len(data)
                self.dropped_lines += unwritten.count(b"\n")
                self._changed.notify_all()


class _HookPipe:
    """The one pipe that all hooks write to.

    A service that a hook starts inherits the pipe, and would die of SIGPIPE once the daemon had exited and nothing read
    it. So a shell (_STAND_BY_SCRIPT) waits, and takes over the reading when the daemon ends for any reason.
    """

    def __init__(self, output: _Output, ends: dict[str, int], shell: int) -> None:
        self.ends = ends
        self.shell = shell
        self.writable = ends["hooks_writable"]
        self._readable = ends["hooks_readable"]
        self._output = output
        self._reader = _start_thread(self._read_all)

    def close(self) -> None:
        """Read the hooks' last output, and kill the stand-by shell unless some service still holds the pipe."""
        os.close(self.writable)
        self._reader.join(2 * HOOK_PAUSE_S)
        if not self._reader.is_alive():
            with contextlib.suppress(OSError):
                os.kill(self.shell, signal.SIGKILL)
                os.waitpid(self.shell, 0)

    def _read_all(self) -> None:
        flowing = True
        while data := os.read(self._readable, _CHUNK_BYTES):
            flowing = self._output.put(data, MAX_QUEUED_HOOK_BYTES, HOOK_PAUSE_S if flowing else 0.0)


_output: _Output | None = None
_hook_pipe: _HookPipe | None = None
# Keeps the stand-by shell's `Popen` alive. Otherwise Python could reap the shell, and its pid could be reused.
_shell: subprocess.Popen[bytes]


def protect() -> None:
    """Route `sys.stderr` through the non-blocking queue from now on, unless the program has replaced it already."""
    global _output
    if _output or sys.__stderr__ not in (sys.stderr, None):  # None: standard error was closed at the start
        return
    _output = _Output()
    encoding = getattr(sys.stderr, "encoding", "utf-8")
    sys.stderr = io.TextIOWrapper(_output, encoding, "backslashreplace", line_buffering=True)
    atexit.register(_finish, _output)


def dropped_lines() -> int:
    return _output.dropped_lines if _output else 0


def hook_output() -> int:
    """Return the descriptor that hooks write to.

    That is the hooks' pipe. If `protect` is not in use, as when a program embeds the daemon, it is standard error.
    """
    global _hook_pipe
    if _output is None:
        return _STDERR
    _hook_pipe = _hook_pipe or _open_hook_pipe(_output)
    return _hook_pipe.writable


def bequeath(descriptors: dict[str, int], children: dict[str, int]) -> None:
    """Prepare for an `exec`: flush the queue, and add the hooks' pipe and shell to what the new program inherits."""
    if _hook_pipe:
        descriptors.update(_hook_pipe.ends)
        children["hooks_shell"] = _hook_pipe.shell
    if _output:
        sys.stderr.flush()
        _output.drain(EXIT_WAIT_S)


def inherit(descriptors: dict[str, int], children: dict[str, int]) -> None:
    global _hook_pipe
    if _output and not _hook_pipe and "hooks_shell" in children:
        ends = {name: number for name, number in descriptors.items() if name.startswith("hooks_")}
        _hook_pipe = _HookPipe(_output, ends, children["hooks_shell"])


def _open_hook_pipe(output: _Output) -> _HookPipe:
    global _shell
    with contextlib.ExitStack() as on_failure:
        readable, writable = _pipe(on_failure)
        watched, lifeline = _pipe(on_failure)
        _shell = subprocess.Popen(
            ["/bin/sh", "-c", _STAND_BY_SCRIPT], stdin=readable, stdout=watched, cwd="/", env={}, start_new_session=True
        )
        on_failure.pop_all()
    os.close(watched)
    ends = {"hooks_readable": readable, "hooks_writable": writable, "hooks_lifeline": lifeline}
    return _HookPipe(output, ends, _shell.pid)


def _finish(output: _Output) -> None:
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):  # a late signal must not change the exit code
        signal.signal(number, signal.SIG_IGN)
    if _hook_pipe:
        _hook_pipe.close()
    sys.stderr.flush()
    output.drain(EXIT_WAIT_S)


def _write_to_stderr(data: bytes) -> bytes:
    """Block until the data is written, and return what could not be."""
    while data:
        try:
            data = data[os.write(_STDERR, data) :]
        except BlockingIOError:  # another process that shares the stream has made it non-blocking
            select.select([], [_STDERR], [])
        except OSError:
            break
    return data


def _pipe(stack: contextlib.ExitStack) -> tuple[int, int]:
    ends = os.pipe()
    for end in ends:
        stack.callback(os.close, end)
    return ends


def _start_thread(work: Callable[[], None]) -> threading.Thread:
    def without_signals() -> None:
        # Leave signals to the main thread. This also blocks SIGTTOU, which stops a background job that writes to its
        # terminal.
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        work()

    thread = threading.Thread(target=without_signals, daemon=True)
    thread.start()
    return thread
