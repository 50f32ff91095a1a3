"""A series of latency matrices: one network at successive times."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..text import count
from .build import build
from .draft import draft_of
from .formats.detect import read_listing
from .limits import MAX_SERIES_LINKS, MAX_SERIES_STEPS, check_limit
from .model import Topology
from .names import tidy
from .options import Options, parse_columns
from .reading.place import examples, placed
from .units import Measure, parse_unit

DIGITS = re.compile(r"([0-9]+)")


def load_series(
    sources: str | Path | Sequence[str | Path],
    *,
    unit: str | None = None,
    one_way: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    format: str | None = None,
    columns: str | Sequence[str | int] | None = None,
    sheet: str | int | None = None,
) -> list[Topology]:
    """Load one topology per file, in the order of the numbers in the files' names. A source may be a folder.

    The options are those of `load_topology`. All steps must have the same nodes. The first step carries the notices for
    the whole series.
    """
    paths, notices = _list_files([sources] if isinstance(sources, str | Path) else sources)
    options = Options(unit and parse_unit(unit), one_way, encoding, decimal, format, parse_columns(columns), sheet)
    steps: list[Topology] = []
    first = Measure()
    other_units = []
    links = 0
    for path in paths:
        with placed(str(path)):
            draft = draft_of(read_listing(str(path), options), options)
            if not steps:
                first = draft.measure
            elif not draft.measure.unit:
                draft.measure = Measure("the first file", first.unit or "ms", first.one_way or draft.measure.one_way)
            elif draft.measure.unit != (first.unit or "ms") and not unit:
                other_units.append(path.name)
            step = build(tidy(path.stem), draft, options)
            links += step.graph.number_of_edges() + len(step.graph)
            check_limit(links, MAX_SERIES_LINKS, "nodes and links in the series up to here")
            steps.append(step)
            if step.routed != steps[0].routed:
                raise InputError("a series must be all matrices or all lists of links")
            if odd := sorted(set(steps[0].graph) ^ set(step.graph)):
                raise InputError(f"every step must have the nodes of {steps[0].name!r}; only one has {examples(odd)}")
    if other_units:
        notices.append(f"converted from the other unit that each of {examples(other_units)} states")
    order = f"took {count(len(steps), 'step')}, from {paths[0].name!r} to {paths[-1].name!r}; counts are the first's"
    steps[0] = replace(steps[0], notices=(order, *notices, *steps[0].notices))
    return steps


def _list_files(sources: Sequence[str | Path]) -> tuple[list[Path], list[str]]:
    paths: list[Path] = []
    skipped: list[str] = []
    for source in map(Path, sources):
        with placed(str(source)):
            try:
                if not source.is_dir():
                    paths.append(source)
                    continue
                files = sorted(path for path in source.iterdir() if path.is_file() and not path.name.startswith("."))
            except OSError as error:
                raise InputError(f"cannot read it: {error.strerror}") from None
            family = _largest_family(files)
        paths += family
        skipped += [path.name for path in files if path not in family]
    if not paths:
        raise InputError("a series needs at least one file")
    check_limit(len(paths), MAX_SERIES_STEPS, "files in the series")
    notices = []
    if skipped:
        notices.append(f"skipped {count(len(skipped), 'file')} not named like the rest: {examples(skipped)}")
    return sorted(paths, key=_natural), notices


def _largest_family(files: list[Path]) -> set[Path]:
    """The largest set of files whose names differ only in their numbers. It leaves out a README or a licence."""
    families: dict[str, set[Path]] = {}
    for path in files:
        if DIGITS.search(path.name):
            families.setdefault(DIGITS.sub("0", path.name).lower(), set()).add(path)
    ranked = sorted(families.values(), key=len, reverse=True)
    is_tie = len(ranked) > 1 and len(ranked[0]) == len(ranked[1])
    if not ranked or is_tie:
        raise InputError("a folder must hold one series of numbered files, such as rtt_1.csv, rtt_2.csv")
    return ranked[0]


def _natural(path: Path) -> list[str | int]:
    """A key that sorts rtt_9 before rtt_10."""
    return [int(part) if index % 2 else part.lower() for index, part in enumerate(DIGITS.split(str(path)[-1000:]))]
