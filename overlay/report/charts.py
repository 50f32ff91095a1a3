"""Cost and role changes over time."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import groupby

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..sim.outcome import Timeline
from .figures import ALARM, FAINT, INK, PALETTE
from .words import RECOMPUTED

OWN, AGAIN = PALETTE[:2]
MAX_MARKED_STEPS = 30


def cost_chart(timeline: Timeline, profile: str) -> Figure:
    figure, axes = _frame(timeline, "cost")
    samples = timeline.samples
    _curve(axes, timeline, (at.cost for at in samples), f"overlayd, {profile}", color=OWN, lw=2.2, zorder=4)
    _curve(axes, timeline, (at.recomputed_cost for at in samples), f"{RECOMPUTED}, recomputed", color=AGAIN)
    _curve(axes, timeline, (at.optimum for at in samples), "optimum", color=INK, ls="--", lw=1.2)
    _curve(axes, timeline, (at.lower_bound for at in samples), "lower bound", color=FAINT, ls=":")
    label = "a client has no live head"
    for gap, run in groupby(range(len(samples)), key=lambda index: math.isinf(samples[index].cost)):
        if gap:
            indices = list(run)
            end = samples[min(indices[-1] + 1, len(samples) - 1)].time
            axes.axvspan(samples[indices[0]].time, end, color=ALARM, alpha=0.12, lw=0, label=label)
            label = "_again"
    return _finish(figure, axes)


def role_change_chart(timeline: Timeline, profile: str) -> Figure:
    figure, axes = _frame(timeline, "role changes so far")
    samples = timeline.samples
    _curve(axes, timeline, (at.role_changes for at in samples), f"overlayd, {profile}", color=OWN, lw=2.2, zorder=4)
    if timeline.of != "cold start":
        _curve(axes, timeline, (at.recomputed_role_changes for at in samples), f"{RECOMPUTED}, recomputed", color=AGAIN)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    return _finish(figure, axes)


def _frame(timeline: Timeline, quantity: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    axes = figure.add_subplot()
    origin = "the cold start" if timeline.of == "cold start" else "the cluster first settled"
    axes.set(xlabel=f"{'seconds' if timeline.unit == 's' else timeline.unit} since {origin}", ylabel=quantity)
    axes.grid(axis="y")
    axes.margins(x=0.01)
    if timeline.unit == "rounds":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(timeline.steps) <= MAX_MARKED_STEPS:
        for time, steps in groupby(enumerate(timeline.steps, start=1), key=lambda item: item[1].time):
            numbers = [number for number, _ in steps]
            mark = f"{numbers[0]}–{numbers[-1]}" if len(numbers) > 1 else str(numbers[0])
            axes.axvline(time, color=FAINT, lw=0.6, zorder=1)
            axes.text(time, 1.01, mark, transform=axes.get_xaxis_transform(), ha="center", va="bottom", size=8)
    return figure, axes


def _curve(axes: Axes, timeline: Timeline, values: Iterable[float | None], label: str, **style: object) -> None:
    heights = [math.nan if value is None or math.isinf(value) else value for value in values]
    if not all(map(math.isnan, heights)):
        times = [sample.time for sample in timeline.samples]
        (line,) = axes.plot(times, heights, label=label, clip_on=False)
        line.set(drawstyle="default" if timeline.framed else "steps-post", **style)


def _finish(figure: Figure, axes: Axes) -> Figure:
    axes.set_ylim(0, max(axes.get_ylim()[1] * 1.08, 1e-3))
    figure.legend(loc="outside upper left", ncols=5, fontsize=9, columnspacing=1.2)
    return figure
