"""The network as a map: a colour for each cluster, and a star for its head."""

from __future__ import annotations

import heapq
import math
from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..sim.outcome import Outcome
from ..topology.model import Topology
from . import labels, words
from .figures import ALARM, FAINT, INK, LINE, PALETTE
from .layout import Point, known_positions, latency_layout

WIDTH_IN = 9.0
TOP_IN, BOTTOM_IN = 0.85, 0.5
MAX_NAMED_CLIENTS = 80
MAX_NAMED_HEADS = 60
MAX_DRAWN_LINKS = 40_000
NEAR_HEADS = 8  # a cluster's colour must differ from those of this many nearest clusters


class ClusterMap:
    """The map of a run. `topology` is the network as it was at the end of the run."""

    def __init__(self, outcome: Outcome, topology: Topology) -> None:
        self._outcome, self._topology = outcome, topology
        known = known_positions(topology.graph)
        self._by_latency = known is None
        self._at = known or latency_layout(topology.graph)
        if known and topology.geographic:
            narrowing = math.cos(math.radians(float(np.median([y for _, y in known.values()]))))
            self._at = {name: (x * max(narrowing, 0.3), y) for name, (x, y) in known.items()}
        self.colours = _colours(list(outcome.clusters()), self._at)

    def draw(self) -> Figure:
        figure, axes = self._frame()
        lines = self._draw_lines(axes)
        dot_pt = min(7.5, max(1.8, 75 / math.sqrt(len(self._at))))
        heads = list(self.colours)
        star_pt = min(21, max(5, 90 / math.sqrt(len(heads) or 1)))
        self._draw_nodes(axes, dot_pt, star_pt)
        named = [labels.Label(name, self._at[name], star_pt / 2 + 1, True) for name in heads]
        if len(heads) > MAX_NAMED_HEADS:
            named = []
        if len(self._at) - len(heads) <= MAX_NAMED_CLIENTS:
            others = (name for name in self._at if name not in self.colours)
            named += [labels.Label(name, self._at[name], dot_pt / 2 + 3.5, False) for name in others]
        labels.place(axes, named, list(self._at.values()), lines)
        return figure

    def _frame(self) -> tuple[Figure, Axes]:
        points = np.array(list(self._at.values()))
        middle, extent = (points.max(axis=0) + points.min(axis=0)) / 2, np.ptp(points, axis=0)
        extent = np.maximum(extent, (extent.max() or 1.0) / 100) * (1.2, 1.1)
        map_in = min(max(WIDTH_IN * extent[1] / extent[0], 3.0), 7.5)
        height_in = TOP_IN + map_in + BOTTOM_IN
        figure = Figure(figsize=(WIDTH_IN, height_in))
        axes = figure.add_axes((0, BOTTOM_IN / height_in, 1, map_in / height_in))
        half = np.array([WIDTH_IN, map_in]) / 2 * max(extent[0] / WIDTH_IN, extent[1] / map_in)
        (left, bottom), (right, top) = middle - half, middle + half
        axes.set(xlim=(left, right), ylim=(bottom, top))
        axes.set_axis_off()
        figure.text(0.025, 1 - 0.38 / height_in, words.headline(self._outcome), size=15, weight="bold")
        figure.text(0.025, 1 - 0.66 / height_in, self._subtitle(), color=FAINT)
        return figure, axes

    def _subtitle(self) -> str:
        outcome = self._outcome
        text = f"{words.settings(outcome)}; cost {words.number(outcome.cost)}"
        if share := words.ratio(outcome.cost, outcome.optimum):
            text += f", {share:.2f} times the optimum"
        return text

    def _draw_lines(self, axes: Axes) -> list[list[Point]]:
        """Draw the links, coloured where both ends share a head. On a routed network, draw client-to-head lines."""
        graph, at = self._topology.graph, self._at
        head_of = {node.name: node.head for node in self._outcome.nodes if node.head in self.colours}
        if self._topology.routed or graph.number_of_edges() > MAX_DRAWN_LINKS:
            pairs = [(name, head) for name, head in head_of.items() if head]
        else:
            pairs = list(graph.edges)
        by_colour: dict[str, list[list[Point]]] = {LINE: []}
        for a, b in pairs:
            head = head_of.get(a)
            colour = self.colours[head] if head and head == head_of.get(b) else LINE
            by_colour.setdefault(colour, []).append([at[a], at[b]])
        width = 1.4 if len(pairs) < 300 else 0.6
        for colour, lines in by_colour.items():
            alpha = 1.0 if colour == LINE else 0.45
            axes.add_collection(LineCollection(lines, colors=colour, linewidths=width, alpha=alpha, zorder=1))
        return [line for lines in by_colour.values() for line in lines]

    def _draw_nodes(self, axes: Axes, dot_pt: float, star_pt: float) -> None:
        outcome = self._outcome
        clients = {
            node.name: self.colours[node.head]
            for node in outcome.nodes
            if node.role == "client" and node.head in self.colours
        }
        kinds = (
            ("head", self.colours, "*", star_pt, INK),
            ("client", clients, "o", dot_pt, "white"),
            ("no head", dict.fromkeys(outcome.headless(), "white"), "o", dot_pt, ALARM),
            ("down", dict.fromkeys(outcome.down, FAINT), "X", 1.3 * dot_pt, "white"),
        )
        legend = []
        for kind, colours, marker, size_pt, edge in kinds:
            if colours:
                x, y = zip(*(self._at[name] for name in colours), strict=True)
                dots = axes.scatter(x, y, size_pt**2, list(colours.values()), marker=marker)
                dots.set(edgecolor=edge, linewidth=min(0.75, size_pt / 10), zorder=4 if kind == "head" else 3)
                face = "white" if kind == "no head" else FAINT
                key_pt = 14 if kind == "head" else 8
                legend.append(Line2D([], [], ls="", marker=marker, ms=key_pt, mfc=face, mec=edge, label=kind))
        note = "one colour a group" + ("; nodes are placed by latency" if self._by_latency else "")
        legend.append(Line2D([], [], ls="", label=note))
        axes.figure.legend(handles=legend, loc="lower left", ncols=len(legend), handletextpad=0.2, labelcolor=FAINT)


def _colours(heads: list[str], at: dict[str, Point]) -> dict[str, str]:
    colours: dict[str, str] = {}
    used: Counter[str] = Counter()
    for head in heads:
        near = heapq.nsmallest(NEAR_HEADS, colours, key=lambda other: math.dist(at[head], at[other]))
        taken = {colours[other] for other in near}
        colours[head] = min((colour for colour in PALETTE if colour not in taken), key=lambda colour: used[colour])
        used[colours[head]] += 1
    return colours
