"""What a process uses, from /proc, and what a benchmark needs of the machine."""

import compileall
import os
import shutil
import statistics
from collections.abc import Sequence
from pathlib import Path

import overlay
import overlayd


def compile_sources() -> None:
    """As pip does when it installs. In a clone, PYTHONDONTWRITEBYTECODE would have every start compile them."""
    for folder in (*overlay.__path__, *overlayd.__path__):
        compileall.compile_dir(folder, quiet=1)


def resident_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def cpu_s(pid: int) -> float:
    """User and system time, of all threads."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def descriptors(pid: int) -> int:
    return len(os.listdir(f"/proc/{pid}/fd"))


def missing(*programs: str, root: bool = False) -> str:
    """Why a measurement cannot be taken here, or nothing."""
    needs = ["root"] if root and os.geteuid() else []
    needs += [program for program in programs if not shutil.which(program)]
    return f"not measured: needs {' and '.join(needs)}" if needs else ""


def spread(samples_s: Sequence[float]) -> str:
    return f"{statistics.median(samples_s):.2f} s ({min(samples_s):.2f} to {max(samples_s):.2f})"
