"""Look at processes from the outside."""

import subprocess


def _processes():
    """The parent of each process that is not a zombie."""
    table = subprocess.run(["ps", "-A", "-o", "pid=,ppid=,stat="], capture_output=True, text=True, check=True).stdout
    rows = map(str.split, table.splitlines())
    return {int(pid): int(parent) for pid, parent, state in rows if not state.startswith("Z")}


def alive(*pids):
    return set(pids) & set(_processes())


def children(pid):
    return [child for child, parent in _processes().items() if parent == pid]
