"""Chart a sweep: the number of heads and the round trip to them, against the opening cost."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter

from ..text import count
from . import words
from .figures import FAINT, PALETTE

if TYPE_CHECKING:
    from ..lab import Row

MAX_LABELLED_COSTS = 12
WIDE_RANGE = 10  # use a logarithmic axis if the largest opening cost is at least this many times the smallest


def sweep_chart(rows: Sequence[Row], network_name: str) -> Figure:
    """Draw the mean over the seeds as a line, and their range as a band. Failed runs and infinities are left out."""
    figure = Figure(figsize=(10, 6.4), layout="constrained")
    heads, round_trips = figure.subplots(2, sharex=True)
    for profile, colour in zip(dict.fromkeys(row.profile for row in rows), PALETTE, strict=False):
        own = [row for row in rows if row.profile == profile]
        _curve(heads, own, "heads", profile, colour, "-")
        _curve(round_trips, own, "mean_rtt_ms", f"{profile}, mean of the nodes", colour, "-")
        _curve(round_trips, own, "max_rtt_ms", f"{profile}, farthest node", colour, "--")
    heads.set(ylabel="heads")
    heads.yaxis.set_major_locator(MaxNLocator(integer=True))
    round_trips.set(xlabel="opening cost", ylabel="round trip to the head, ms")
    _scale_costs(round_trips, sorted({cost for row in rows if (cost := row.opening_cost) is not None} - {math.inf}))
    for axes in heads, round_trips:
        axes.set_ylim(bottom=0)
        axes.grid()
        if axes.lines:
            axes.legend(fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    title = f"{words.shortened(network_name, words.MAX_TITLE_LETTERS)}: heads and round trips by opening cost"
    figure.suptitle(title, x=0.01, ha="left", size=14, weight="bold")
    if (seeds := len({row.seed for row in rows})) > 1:
        note = f"a line is the mean of {count(seeds, 'seed')}, and its band their range"
        heads.set_title(note, loc="left", size=10, color=FAINT)
    return figure


def _curve(axes: Axes, rows: Sequence[Row], column: str, label: str, colour: str, style: str) -> None:
    by_cost = defaultdict(list)
    for row in rows:
        value = getattr(row, column)
        if value is not None and row.opening_cost is not None and math.isfinite(value + row.opening_cost):
            by_cost[row.opening_cost].append(value)
    if costs := sorted(by_cost):
        values = [by_cost[cost] for cost in costs]
        axes.plot(costs, list(map(fmean, values)), style, marker="o", ms=4, color=colour, label=label, clip_on=False)
        axes.fill_between(costs, list(map(min, values)), list(map(max, values)), color=colour, alpha=0.15, lw=0)


def _scale_costs(axes: Axes, costs: Sequence[float]) -> None:
    if costs and 0 < WIDE_RANGE * costs[0] <= costs[-1]:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
        if len(costs) <= MAX_LABELLED_COSTS:
            axes.set_xticks(costs)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
