"""Nodes and edges that carry named attributes: what GraphML, GML, JSON and a table of places have in common."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ...errors import InputError
from ..draft import Draft, Link, Point, examples
from ..limits import MAX_ATTRIBUTES, MAX_LINKS, MAX_NODES, check_limit
from ..reading.numbers import Numbers, is_gap, is_number
from ..reading.place import placed, quote
from ..reading.table import heading
from ..units import measure_of, value_labels

LABELS = ("label", "name", "hostname")
LONGITUDES = ("longitude", "lon", "lng", "long")
LATITUDES = ("latitude", "lat")
MAX_COORDINATE = 1e12


class Node(NamedTuple):
    key: str
    attributes: Mapping[str, str]
    line: int | None = None


class Edge(NamedTuple):
    source: str
    target: str
    attributes: Mapping[str, str]
    line: int | None = None


@dataclass
class AttributedGraph:
    source: str
    directed: bool = False
    nodes: list[Node] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)

    def add_node(self, node: Node) -> None:
        self.nodes.append(node)
        check_limit(len(self.nodes), MAX_NODES, "nodes")

    def add_edge(self, edge: Edge) -> None:
        self.edges.append(edge)
        check_limit(len(self.edges), MAX_LINKS, "links")

    def draft(self, numbers: Numbers) -> Draft:
        for items in (self.nodes, self.edges):
            names = set[str]().union(*(item.attributes for item in items))
            check_limit(len(names), MAX_ATTRIBUTES, "different attributes")
        draft = Draft(directed=self.directed)
        self._read_nodes(draft, numbers)
        labels = self._value_labels(draft)
        if labels:
            draft.measure = measure_of(labels[0])
        spellings = [label for label in labels if heading(label) == heading(labels[0])][:8]
        if others := [label for label in labels if label not in spellings]:
            draft.notices.append(f"took the attribute {quote(labels[0])}, not {examples(others)}")
        for edge in self.edges:
            with placed(self.source, edge.line):
                for end in edge[:2]:
                    if end not in draft.labels:
                        raise InputError(f"an edge ends at {quote(end)}, which is not the id of any node")
                text = next((edge.attributes[label] for label in spellings if label in edge.attributes), "")
                draft.links.append(read_link(edge.source, edge.target, text.strip(), numbers, edge.line))
        return draft

    def _value_labels(self, draft: Draft) -> list[str]:
        labels = value_labels({label: None for edge in self.edges for label, _ in _filled(edge.attributes)})
        # Gephi and others give every edge a weight of 1, which says less than coordinates do.
        weights = {edge.attributes.get(labels[0], "1") for edge in self.edges} if labels else set()
        return [] if draft.positions and weights <= {"1", "1.0"} and labels[:1] in (["weight"], ["Weight"]) else labels

    def _read_nodes(self, draft: Draft, numbers: Numbers) -> None:
        found: dict[str, dict[str, Point]] = {"degrees": {}, "pos": {}, "plane": {}}
        for node in self.nodes:
            with placed(self.source, node.line):
                if node.key in draft.labels:
                    raise InputError(f"two nodes have the id {quote(node.key)}")
                values = {heading(label): text.strip() for label, text in node.attributes.items()}
                draft.labels[node.key] = _first(values, LABELS) or node.key
                if position := _position(dict(_filled(values)), numbers):
                    found[position[0]][node.key] = position[1]
        draft.positions = found["degrees"] or found["pos"] or found["plane"]
        # `pos` is degrees in topohub's files, and a point of the unit square from networkx's layouts and generators.
        pos = found["pos"].values()
        pos_in_degrees = all(map(_on_earth, pos)) and any(abs(value) > 1 for point in pos for value in point)
        draft.geographic = bool(found["degrees"]) or pos_in_degrees
        draft.maybe_planar = not found["degrees"]


def read_link(source: str, target: str, text: str, numbers: Numbers, line: int | None) -> Link:
    value, unit = (math.inf, None) if is_gap(text) else numbers.quantity(text)
    return Link(source, target, None if value == math.inf else value, unit, line)


def _filled(attributes: Mapping[str, str]) -> Iterable[tuple[str, str]]:
    return ((label, text) for label, text in attributes.items() if not is_gap(text))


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
