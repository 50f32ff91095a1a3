"""Place nodes' names beside their dots on the map, without overlaps."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from .figures import INK
from .layout import Point
from .words import shortened

MAX_LETTERS = 24
MAX_AVOIDED_LINES = 1_000
POINTS_A_LINE = 30
SIDES = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))


class Label(NamedTuple):
    name: str
    at: Point
    gap_pt: float  # the label's distance from the centre of its dot, in points
    head: bool


def place(axes: Axes, labels: Iterable[Label], dots: Sequence[Point], lines: Sequence[Sequence[Point]]) -> None:
    """Put each label on the side of its node's dot where it covers the fewest other dots and lines.

    A client's label is dropped if it would cover a dot on every side.
    """
    pixels_a_point = axes.figure.dpi / 72
    dots_px = axes.transData.transform(np.array(dots))
    along_lines = [np.linspace(a, b, POINTS_A_LINE) for a, b in lines[:MAX_AVOIDED_LINES]]
    lines_px = axes.transData.transform(np.concatenate([np.array(dots), *along_lines]))
    taken: list[Bbox] = []
    for label in labels:
        text = _annotate(axes, label)
        middle = text.get_window_extent()
        options: list[tuple[int, int, int, float, float]] = []
        for rank, (right, up) in enumerate(SIDES):
            gap = label.gap_pt * pixels_a_point * (0.6 if right and up else 1)
            dx, dy = right * (gap + middle.width / 2), up * (gap + middle.height / 2)
            box = middle.translated(dx, dy)
            if box.x0 >= 0 and box.x1 <= axes.figure.bbox.x1 and not box.count_overlaps(taken):
                hidden = box.padded(3 * pixels_a_point).count_contains(dots_px)
                options.append((hidden, box.count_contains(lines_px), rank, dx, dy))
        if options and (label.head or min(options)[0] == 0):
            *_, dx, dy = min(options)
            text.set_position((dx / pixels_a_point, dy / pixels_a_point))
            taken.append(middle.translated(dx, dy).padded(pixels_a_point))
        else:
            text.remove()


def _annotate(axes: Axes, label: Label) -> Text:
    short = shortened(label.name, MAX_LETTERS)
    text = axes.annotate(short, label.at, (0, 0), textcoords="offset points", ha="center", va="center")
    text.set_bbox({"fc": "white", "ec": "none", "alpha": 0.7, "pad": 0.6})
    if label.head:
        text.set(size=10, weight="bold", color=INK, zorder=5)
    else:
        text.set(size=7.5, color="#52606d", zorder=2)
    return text
