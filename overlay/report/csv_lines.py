"""Write records and links as CSV, escaping text so that a spreadsheet does not run it as a formula."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import astuple, fields
from typing import Any

from ..text import count, csv_text
from ..topology.model import Topology
from . import words


def header(record_type: Any) -> str:
    return ",".join(field.name for field in fields(record_type))


def record(values: Any) -> str:
    """Return a dataclass as one CSV line. Floats get 12 digits, to hide noise such as 6.188999999999999."""
    return _line(float(f"{value:.12g}") if isinstance(value, float) else value for value in astuple(values))


def links(topology: Topology) -> Iterator[str]:
    """Yield CSV lines that load back as the same network.

    A routed network is written as a matrix, because a list of pairs would load as links.
    """
    graph = topology.graph
    if topology.routed:
        yield _line(["rtt_ms", *graph])
        for a in graph:
            round_trips_ms = {a: 0, **{b: link["rtt_ms"] for b, link in graph[a].items()}}
            yield _line([a, *map(round_trips_ms.get, graph)])
        return
    yield "source,target,rtt_ms"
    for a, b, link in graph.edges(data=True):
        yield _line([a, b, link["rtt_ms"]])
    for name in graph:
        if not graph[name]:  # write an isolated node as a link to itself, which loads as just the node
            yield _line([name, name, 0])


def notices_about_links(topology: Topology) -> Iterator[str]:
    if topology.routed:
        yield "a routed network, so the round trips are printed as a matrix"
    if marked := [name for name in topology.graph if csv_text(name).count("'") > name.count("'")]:
        yield (
            f"put an apostrophe in {count(len(marked), 'name')} that could be taken for a formula or a comment, "
            f"and a reader will keep it: {words.some(marked, 3)}"
        )


def _line(values: Iterable[object]) -> str:
    return ",".join(map(_cell, values))


def _cell(value: object) -> str:
    if value is None:
        return ""
    return csv_text(value) if isinstance(value, str) else str(value)
