"""The wording that the terminal and the HTML report share. It is all plain text, which the caller must escape."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from ..election.zones import differ
from ..sim.outcome import Outcome
from ..text import count

RECOMPUTED = "Mettu-Plaxton"
MAX_TITLE_LETTERS = 36


class TextTable(NamedTuple):
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    numeric: range  # the columns to align to the right


def number(value: float | None) -> str:
    if value is None:
        return "-"
    if not math.isfinite(value):
        return "infinite"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def size(bytes_: float) -> str:
    for unit, factor in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if bytes_ >= factor:
            return f"{bytes_ / factor:.1f} {unit}"
    return f"{bytes_:.0f} B"


def some(names: Sequence[str], limit: int) -> str:
    return ", ".join(names[:limit]) + (f" and {len(names) - limit:,} more" if len(names) > limit else "")


def shortened(text: str, letters: int) -> str:
    return text if len(text) <= letters else text[: letters - 1] + "…"


def ratio(cost: float, reference: float | None) -> float | None:
    if reference is None or not math.isfinite(cost) or not math.isfinite(reference):
        return None
    if reference > 0:
        return cost / reference
    return 1.0 if cost == 0 else None


def headline(outcome: Outcome) -> str:
    name = shortened(outcome.topology, MAX_TITLE_LETTERS)
    return f"{name}: {count(len(outcome.heads), 'head')} among {count(len(outcome.nodes), 'node')}"


def settings(outcome: Outcome) -> str:
    moves = "" if outcome.moves or outcome.profile == "paper" else " without moves"
    election = f"profile {outcome.profile}{moves}, opening cost {outcome.opening_cost:g}"
    return f"model {outcome.model}, {election}, seed {outcome.seed}"


def facts(outcome: Outcome) -> list[tuple[str, str]]:
    way = "the direct round trip" if outcome.distances == "direct" else "the shortest path"
    lines = [("cost", f"{number(outcome.cost)}, by {way} to each client's head")]
    lines += _zones(outcome)
    if outcome.optimum == math.inf:
        lines.append(("optimum", "none, as no choice of heads can serve every client"))
    elif outcome.optimum is not None:
        best = number(outcome.optimum) + (" within the capacities" if outcome.capacitated else "")
        lines.append(("optimum", best + _times(outcome.cost, outcome.optimum, "")))
    elif outcome.optimum_between:
        low, high = map(number, outcome.optimum_between)
        lines.append(("optimum", f"only a bound, as the solver ran out of time: between {low} and {high}"))
    lines.append(("lower bound", number(outcome.lower_bound) + _times(outcome.cost, outcome.lower_bound, "at most ")))
    if outcome.distances == "direct":
        lines.append(("guarantee", "the lower bound alone: no ratio is proven for direct round trips"))
    lines += _what_the_moves_saved(outcome)
    lines.append(("invariant", "holds" if outcome.invariant_holds else f"BROKEN: {some(outcome.violations, 3)}"))
    if outcome.caveat:
        lines.append(("but", outcome.caveat))
    lines.append(("settled", _settled(outcome)))
    lines.append(("role changes", f"{outcome.role_changes:,}, the cold start's included"))
    if outcome.bytes_sent is not None and outcome.simulated_s:
        rate = size(outcome.bytes_sent / outcome.simulated_s / (len(outcome.nodes) + len(outcome.down)))
        lines.append(("traffic", f"{size(outcome.bytes_sent)} in {outcome.simulated_s:,.1f} s, {rate}/s a node"))
    if headless := outcome.headless():
        lines.append(("with no head", some(headless, 8)))
    if outcome.down:
        lines.append(("down", some(outcome.down, 8)))
    return lines + _along_the_timeline(outcome)


def clusters(outcome: Outcome, names_each: int) -> TextTable:
    rows: list[tuple[str, ...]] = []
    for head, members in outcome.clusters().items():
        clients = sorted((node for node in members if node.name != head), key=lambda node: node.distance_ms)
        distances = [node.distance_ms for node in clients]
        spread = [f"{value:,.1f}" for value in (fmean(distances), distances[-1])] if clients else ["-", "-"]
        rows.append((head, f"{len(members):,}", *spread, some([node.name for node in clients], names_each)))
    header = ("head", "nodes", "mean ms", "max ms", "clients, nearest first")
    if outcome.cross_zone is None:
        return TextTable(header, rows, range(1, 4))
    zones = {node.name: node.zone or "-" for node in outcome.nodes}
    return TextTable(("head", "zone", *header[1:]), [(row[0], zones[row[0]], *row[1:]) for row in rows], range(2, 5))


def comparison(outcome: Outcome) -> TextTable:
    reference = outcome.lower_bound if outcome.optimum is None else outcome.optimum
    against = "/ bound" if outcome.optimum is None else "/ optimum"
    header = ("method", "heads", "cost", against, "mean cost", "role changes", "settled s", "traffic")
    methods = list(outcome.comparison or ())
    if outcome.without_moves:
        methods.insert(1, outcome.without_moves)
    rows: list[tuple[str, ...]] = [
        (
            row.method,
            number(len(row.heads)),
            number(row.cost),
            "-" if (share := ratio(row.cost, reference)) is None else f"{share:.2f}",
            number(row.mean_cost),
            number(row.role_changes),
            "-" if row.settled_after_s is None else f"{row.settled_after_s:.1f}",
            "-" if row.bytes_sent is None else size(row.bytes_sent),
        )
        for row in methods
    ]
    return _without_empty_columns(header, rows)


def timeline(outcome: Outcome, max_rows: int) -> TextTable:
    """Return the timeline as a table, without repeated rows, and thinned evenly to at most `max_rows` rows."""
    assert outcome.timeline is not None
    header = ("at s", "heads", "cost", "bound", "optimum", "role changes", "recomputed: cost", "role changes")
    rows: list[tuple[str, ...]] = []
    for at in outcome.timeline.samples:
        values = at.heads, at.cost, at.lower_bound, at.optimum, at.role_changes
        row = tuple(map(number, (at.time, *values, at.recomputed_cost, at.recomputed_role_changes)))
        if not rows or rows[-1][1:] != row[1:]:
            rows.append(row)
    if len(rows) > max_rows:
        rows = [rows[index * (len(rows) - 1) // (max_rows - 1)] for index in range(max_rows)]
    return _without_empty_columns(header, rows)


def _without_empty_columns(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> TextTable:
    kept = [column for column in range(len(header)) if any(row[column] != "-" for row in rows)]
    header, *rows = (tuple(row[column] for column in kept) for row in (header, *rows))
    return TextTable(header, rows, range(1, len(kept)))


def _times(cost: float, reference: float, qualifier: str) -> str:
    share = ratio(cost, reference)
    return "" if share is None else f", so the cost is {qualifier}{share:.2f} times the optimum"


def _zones(outcome: Outcome) -> list[tuple[str, str]]:
    if (rule := outcome.cross_zone) is None:
        return []
    zones = {node.name: node.zone for node in outcome.nodes}
    abroad = sum(differ(node.zone, zones.get(node.head or "")) for node in outcome.nodes)
    effect = f"--cross-zone {rule}" if isinstance(rule, str) else f"{rule:g} ms added to each distance between two"
    return [
        (
            "zones",
            f"{len(set(zones.values()) - {None}):,}, with {effect}; {count(abroad, 'client')} served from another",
        )
    ]


def _what_the_moves_saved(outcome: Outcome) -> list[tuple[str, str]]:
    if not outcome.comparison or not outcome.without_moves:
        return []
    runs = outcome.comparison[0], outcome.without_moves
    cost, without = (run.cost if run.mean_cost is None else run.mean_cost for run in runs)
    if not math.isfinite(cost + without):
        return []
    if math.isclose(cost, without):
        return [("moves", "saved nothing")]
    what = "cost" if runs[0].mean_cost is None else "mean cost"
    change = f"{'saved' if cost < without else 'added'} {number(abs(without - cost))}"
    share = f" ({abs(without - cost) / without:.1%})" if without else ""
    return [("moves", f"{change}{share}: without them the {what} of tuned is {number(without)}")]


def _settled(outcome: Outcome) -> str:
    if outcome.rounds is not None:
        first = f"after {count(outcome.rounds, 'round')}"
    elif outcome.settled_after_s is not None:
        first = f"after {outcome.settled_after_s:.1f} s"
    else:
        return "late: not within the time given to the cold start" if outcome.settled else "NEVER"
    return first if outcome.settled else f"{first}, but NOT at the end"


def _along_the_timeline(outcome: Outcome) -> list[tuple[str, str]]:
    line = outcome.timeline
    if line is None or line.of == "cold start":
        return []
    last = line.samples[-1]
    own = f"mean cost {number(line.mean('cost'))}, {count(last.role_changes, 'role change')}"
    if unserved := line.unserved():
        when = f"{unserved:.0f} of {len(line.samples)} steps" if line.framed else f"{unserved:.1f} s"
        own += f"; for {when} a client had no live head, which the mean leaves out"
    again = f"mean cost {number(line.mean('recomputed_cost'))}, {count(last.recomputed_role_changes, 'role change')}"
    return [(line.of, own), ("recomputed", f"{again}, by {RECOMPUTED} at every step")]
