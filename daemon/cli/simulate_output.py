"""The output of `simulate` and `sweep`: progress on the terminal, and the files that their flags ask for."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Self

from overlay.errors import InputError
from overlay.lab import Row, Run
from overlay.report import csv_lines
from overlay.sim.trace import RoleChange
from overlay.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from rich.progress import Progress

QUIET_S = 1.0  # the progress bar appears only after this long
LINE_GAP_S = 30.0  # the time between progress lines when standard error is not a terminal


def tell(notice: str) -> None:
    print(f"overlayd: {printable(notice)}", file=sys.stderr, flush=True)


class ProgressBar:
    """Progress on standard error: a bar on a terminal, and otherwise a line now and then."""

    def __init__(self) -> None:
        self._bar = _late_bar() if sys.stderr.isatty() else None
        self._line_due_at = time.monotonic() + LINE_GAP_S

    def show(self, stage: str, share: float | None) -> None:
        if (bar := self._bar) is None:
            if time.monotonic() >= self._line_due_at:
                self._line_due_at = time.monotonic() + LINE_GAP_S
                tell(stage if share is None else f"{stage} ({share:.0%})")
            return
        if not bar.tasks or bar.tasks[0].description.partition(":")[0] != stage.partition(":")[0]:
            for task in bar.task_ids:
                bar.remove_task(task)
            bar.add_task(stage, total=None)
        bar.update(bar.task_ids[0], description=stage)
        if share is not None:
            bar.update(bar.task_ids[0], total=1.0, completed=min(share, 0.99))
        bar.start()

    def tell(self, notice: str) -> None:
        self._hide()
        tell(notice)

    def print(self, line: str) -> None:
        """Print a line of the result, first hiding the bar in case both go to the same terminal."""
        self._hide()
        print(line, flush=True)

    def _hide(self) -> None:
        """Hide the bar until the next call of `show`."""
        if self._bar is not None and self._bar.live.is_started:
            self._bar.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._hide()


def _late_bar() -> Progress:
    from rich import progress as rich
    from rich.console import Console, RenderableType

    shown_from = time.monotonic() + QUIET_S

    class LateBar(rich.Progress):
        def get_renderables(self) -> Iterable[RenderableType]:
            # Until the bar is due, render one empty line. Given nothing, older versions of rich leave a blank line
            # behind.
            return super().get_renderables() if time.monotonic() >= shown_from else [""]

    columns = rich.TextColumn("{task.description}", markup=False), rich.BarColumn(), rich.TaskProgressColumn()
    # Do not redirect the streams: a sweep's forked workers would inherit rich's proxies for them.
    return LateBar(
        *columns,
        rich.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )


def check_picture_path(flag: str, path: Path | None, suffixes: Sequence[str]) -> None:
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{flag} {path}: the name must end in {' or '.join(suffixes)}")
    for library in ("matplotlib", "scipy"):
        if not find_spec(library):
            raise ModuleNotFoundError(name=library)
    _check_writable(flag, path)


def check_trace_path(path: Path | None, inputs: Iterable[str | None]) -> None:
    """Refuse a --trace path that is unwritable or is one of the `inputs`, an easy mistake as both may be CSV."""
    if path is None:
        return
    if os.path.isfile(path) and any(os.path.isfile(name) and path.samefile(name) for name in filter(None, inputs)):
        raise InputError(f"--trace {path}: the run reads this file, so give the trace another name")
    _check_writable("--trace", path)


def _check_writable(flag: str, path: Path) -> None:
    """Check before the run that `path` can be written, without changing an existing file."""
    existed = os.path.lexists(path)
    with _writing(flag, path):
        os.close(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_NONBLOCK, 0o666))
        if not existed:
            path.unlink()


def write_trace(path: Path, run: Run) -> None:
    lines = [csv_lines.header(RoleChange), *map(csv_lines.record, run.trace)]
    with _writing("--trace", path):
        path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def write_report(path: Path, run: Run) -> None:
    from overlay.report.page import page

    html = page(run, run.network, run.notices)
    with _writing("--report", path):
        path.write_text(html, encoding="utf-8")


def write_map(path: Path, run: Run) -> None:
    from overlay.report.cluster_map import ClusterMap

    _write_plot(path, ClusterMap(run, run.network).draw)


def write_sweep_chart(path: Path, rows: Sequence[Row], network_name: str) -> None:
    from overlay.report.sweep_chart import sweep_chart

    _write_plot(path, lambda: sweep_chart(rows, printable(network_name)))


def _write_plot(path: Path, draw: Callable[[], Figure]) -> None:
    from overlay.report.figures import render

    picture = render(draw, path.suffix.lower()[1:])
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
