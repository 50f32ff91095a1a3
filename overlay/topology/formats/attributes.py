"""Nodes and edges that carry named attributes: what graph formats and a table of places have in common."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...errors import InputError
from ..draft import Draft, Point
from ..limits import MAX_ATTRIBUTES, MAX_LINKS, MAX_NODES, check_limit
from ..measures import Samples, is_latency, is_other_thing, measure_in_context
from ..options import COLUMNS_FLAG, Options
from ..reading.numbers import Numbers, is_gap, is_number
from ..reading.place import error_at, examples, placed, quote
from ..reading.table import heading
from ..vocabulary import NEUTRAL, TIMES, says
from .links import Edge, add_links, choose_value, is_moment_column, refuse_mixed_names, sample

LABELS = ("label", "name", "hostname")
LONGITUDES = ("longitude", "lon", "lng", "long")
LATITUDES = ("latitude", "lat")
DRAWING = {"graphics", "shapetype", "shape", "fill", "r", "vx", "fx"}  # what editors and layouts add to a node
REQUIRED = {"node": ("id",), "edge": ("source", "target")}
STRUCTURE = ("source", "target", "from", "to", "weight")
SHADOW = {"hostbandwidthup", "bandwidthup"}  # Shadow adds an edge's latency to a packet each way
STATED_TIME = re.compile(r"[0-9] ?(ms|us|µs)\b")
MAX_COORDINATE = 1e12


class Node(NamedTuple):
    key: str
    attributes: Mapping[str, str]
    line: int | None = None


@dataclass
class AttributedGraph:
    source: str
    directed: bool = False
    drawn: bool = False  # the format keeps the positions of a drawing
    titles: list[str] = field(default_factory=list)  # what is said of the whole graph, such as its unit
    nodes: list[Node] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)

    def draft(self, options: Options, numbers: Numbers | None = None) -> Draft:
        of_nodes = set[str]().union(*(node.attributes for node in self.nodes))
        check_limit(len(of_nodes), MAX_ATTRIBUTES, "different attributes")
        # Graph formats write 1.234 with a point; a comma can only be in a string.
        commas = (value for edge in self.edges for value in edge.attributes.values() if "," in value)
        numbers = numbers or Numbers(commas, options.decimal, points_are_decimal=True)
        draft = Draft(directed=self.directed)
        self._read_nodes(draft, numbers)
        for edge in self.edges if self.nodes else ():
            for end in (end for end in edge[:2] if end not in draft.labels):
                raise error_at(self.source, edge.line, f"an edge ends at {quote(end)}, which is not the id of any node")
        if not self.edges and (own := sorted(name for name in of_nodes if says(name, TIMES) and is_latency(name))):
            raise InputError(f"the nodes have latencies, as {quote(own[0])}, but there are no links: list each pair")
        of_nodes = set(map(heading, of_nodes))
        samples = {label: cells for label, cells in sample(self.edges).items() if cells}
        label = self._value_label(draft, samples, options.columns.value)
        unread = [] if label else _unread(samples)
        if unread:
            draft.advice = f"if one of the attributes {examples(unread)} is the latency, name it with {COLUMNS_FLAG}"
        draft.scaleless = _scaleless(draft, self.drawn or bool(DRAWING & of_nodes), unread)
        if any(heading(name) in ("time", "lat", "lag") or STATED_TIME.search(samples[name][0]) for name in unread):
            draft.scaleless = draft.scaleless or f"coordinates would overrule what the edges say: {draft.advice}"
        draft.measure = measure_in_context(label, self.titles, self.source, samples)
        if SHADOW & of_nodes and label == "latency":
            draft.measure = replace(draft.measure, origin="Shadow's 'latency'", one_way=True)
        add_links(draft, self.source, self.edges, label, samples, numbers)
        return draft

    def _value_label(self, draft: Draft, samples: Samples, wanted: str) -> str:
        # Gephi and others give every edge a weight of 1, which says less than anything else does.
        weights = [label for label in samples if heading(label) == "weight" and not wanted]
        idle = [each for each in weights if all(edge.attributes.get(each, "1") in ("1", "1.0") for edge in self.edges)]
        telling = {label: cells for label, cells in samples.items() if label not in idle}
        if (label := choose_value(telling, wanted, "attribute", draft.notices)) and not wanted:
            refuse_mixed_names(self.source, self.edges, label, samples)
        return label or (idle[0] if idle and not draft.positions and not _unread(samples) else "")

    def _read_nodes(self, draft: Draft, numbers: Numbers) -> None:
        found: dict[str, dict[str, Point]] = {"degrees": {}, "pos": {}, "plane": {}}
        for node in self.nodes:
            with placed(self.source, node.line):
                if node.key in draft.labels:
                    raise InputError(f"two nodes have the id {quote(node.key)}")
                values = {heading(label): text.strip() for label, text in node.attributes.items()}
                draft.labels[node.key] = _first(values, LABELS) or node.key
                if position := _position({key: text for key, text in values.items() if not is_gap(text)}, numbers):
                    found[position[0]][node.key] = position[1]
        draft.positions = found["degrees"] or found["pos"] or found["plane"]
        # `pos` is degrees in topohub's files, and a point of the unit square from networkx's layouts and generators.
        pos = found["pos"].values()
        pos_in_degrees = all(map(_on_earth, pos)) and any(abs(value) > 1 for point in pos for value in point)
        draft.geographic = bool(found["degrees"]) or pos_in_degrees
        draft.maybe_planar = not found["degrees"]


def check_counts(content: str, pattern: str) -> None:
    """Counting the elements that `pattern % name` finds takes a small part of the time that parsing does."""
    for name, limit, what in (("node", MAX_NODES, "nodes"), ("edge", MAX_LINKS, "links")):
        check_limit(len(re.findall(pattern % name, content, re.IGNORECASE)), limit, what)


def _unread(samples: Samples) -> list[str]:
    """The attributes that could be latencies, though their names do not say so."""
    numeric = [key for key, cells in samples.items() if any(is_number(x) or STATED_TIME.search(x) for x in cells)]
    free = [label for label in numeric if heading(label) not in STRUCTURE and not is_other_thing(label)]
    return [label for label in free if heading(label) == "time" or not is_moment_column(label, samples[label])]


def _scaleless(draft: Draft, drawn: bool, unread: list[str]) -> str:
    """Why the nodes' positions cannot stand in for latencies. Latitudes and longitudes have a scale."""
    if not draft.maybe_planar or (draft.geographic and not drawn):
        return ""
    if drawn or any(says(name, NEUTRAL - {"cost"}) for name in unread):
        return f"x, y {'are' if drawn else 'may be'} only a drawing's{': ' * bool(unread)}{draft.advice}"
    if all(abs(value) <= 1 for point in draft.positions.values() for value in point):
        return "x, y within the unit square are a layout with no scale"
    return ""


def _first(values: Mapping[str, str], names: Iterable[str]) -> str:
    return next((values[name] for name in names if values.get(name)), "")


def _position(values: Mapping[str, str], numbers: Numbers) -> tuple[str, Point] | None:
    pairs = {
        "degrees": [_first(values, LONGITUDES).rstrip("°"), _first(values, LATITUDES).rstrip("°")],
        "pos": [part for part in re.findall(r"[^\s,()\[\]!]+", values.get("pos", "")[:200]) if is_number(part)][:2],
        "plane": [values.get("x", ""), values.get("y", "")],
    }
    for kind, texts in pairs.items():
        if len(texts) == 2 and all(texts):
            x, y = map(numbers.number, texts)
            if kind == "degrees" and not _on_earth((x, y)):
                raise InputError(f"longitude {x:g} and latitude {y:g} are not on Earth; are they swapped?")
            if max(abs(x), abs(y)) > MAX_COORDINATE:
                raise InputError(f"the position {x:g}, {y:g} is beyond the limit of {MAX_COORDINATE:g}")
            return kind, (x, y)
    return None


def _on_earth(point: Point) -> bool:
    return abs(point[0]) <= 180 and abs(point[1]) <= 90
