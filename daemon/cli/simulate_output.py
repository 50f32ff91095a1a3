"""Where a simulation's words and pictures go: the terminal, and the files of --report and --plot."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from overlay.errors import InputError
from overlay.sim.outcome import Outcome
from overlay.sim.plan import Progress
from overlay.topology.model import Topology

QUIET_S = 1.0  # a run that is over by then shows no bar
LINE_GAP_S = 30.0  # between lines of progress, where there is no terminal for a bar


@contextmanager
def progress_bar() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield _progress_lines()
        return
    from rich import progress as rich
    from rich.console import Console, RenderableType

    shown_from = time.monotonic() + QUIET_S

    class LateBar(rich.Progress):
        def get_renderables(self) -> Iterable[RenderableType]:
            return super().get_renderables() if time.monotonic() >= shown_from else ()

    columns = rich.TextColumn("{task.description}", markup=False), rich.BarColumn(), rich.TaskProgressColumn()
    with LateBar(*columns, rich.TimeElapsedColumn(), console=Console(stderr=True), transient=True) as bar:

        def progress(stage: str, share: float | None) -> None:
            if not bar.tasks or bar.tasks[0].description.partition(":")[0] != stage.partition(":")[0]:
                for task in bar.task_ids:
                    bar.remove_task(task)
                bar.add_task(stage, total=None)
            bar.update(bar.task_ids[0], description=stage)
            if share is not None:
                bar.update(bar.task_ids[0], total=1.0, completed=min(share, 0.99))

        yield progress


def _progress_lines() -> Progress:
    due_at = time.monotonic() + LINE_GAP_S

    def progress(stage: str, share: float | None) -> None:
        nonlocal due_at
        if time.monotonic() >= due_at:
            due_at = time.monotonic() + LINE_GAP_S
            print(f"overlayd: {stage}{'' if share is None else f' ({share:.0%})'}", file=sys.stderr, flush=True)

    return progress


def check_picture_path(flag: str, path: Path | None, suffixes: Sequence[str]) -> None:
    """Refuse before the run a path that could not be written after it. An existing file stays as it is."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{flag} {path}: the name must end in {' or '.join(suffixes)}")
    for library in ("matplotlib", "scipy"):
        if not find_spec(library):
            raise ModuleNotFoundError(name=library)
    existed = os.path.lexists(path)
    with _writing(flag, path):
        os.close(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_NONBLOCK, 0o666))
        if not existed:
            path.unlink()


def write_report(path: Path, outcome: Outcome, topology: Topology, notices: Sequence[str]) -> None:
    from overlay.report.page import page

    html = page(outcome, topology, notices)
    with _writing("--report", path):
        path.write_text(html, encoding="utf-8")


def write_plot(path: Path, outcome: Outcome, topology: Topology) -> None:
    from overlay.report.cluster_map import ClusterMap
    from overlay.report.figures import render

    picture = render(ClusterMap(outcome, topology).draw, path.suffix.lower()[1:])
    with _writing("--plot", path):
        path.write_bytes(picture)


@contextmanager
def _writing(flag: str, path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{flag} {path}: there is no folder {path.parent}") from None
    except OSError as error:
        raise InputError(f"{flag} {path}: {error.strerror}") from None
