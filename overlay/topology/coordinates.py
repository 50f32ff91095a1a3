"""The positions of nodes: those that a file gives, those guessed for the other nodes, and distances between them."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

import networkx as nx

from ..errors import InputError
from .listing import Listing, Pair
from .reading.numbers import Numbers, is_gap, is_number
from .reading.place import placed
from .reading.table import heading
from .vocabulary import LATITUDES, LONGITUDES

EARTH_RADIUS_KM = 6371.0
MAX_COORDINATE = 1e12
DEGREES = "degrees"

Point = tuple[float, float]


@dataclass
class Positions:
    points: dict[str, Point]  # node key (the id that links use) -> position
    geographic: bool  # a point is a longitude and a latitude
    unit: str | None  # DEGREES or a unit of length; None if the file states no unit

    @property
    def has_stated_unit(self) -> bool:
        return self.unit is not None

    def in_unit_square(self) -> bool:
        """Whether all coordinates are within -1 to 1, which is where networkx's layouts and generators put nodes."""
        return _in_unit_square(self.points.values())


def read_positions(listing: Listing, numbers: Numbers) -> Positions:
    """Read the nodes' positions. Latitude and longitude are preferred to `pos`, and `pos` to x and y."""
    found: dict[str, dict[str, Point]] = {DEGREES: {}, "pos": {}, "plane": {}}
    for node in listing.nodes:
        cells = {heading(label): text.strip() for label, text in node.cells.items()}
        with placed(listing.source, node.line):
            if position := _position({key: text for key, text in cells.items() if not is_gap(text)}, numbers):
                kind, point = position
                found[kind][node.key] = point
    if found[DEGREES]:
        return Positions(found[DEGREES], geographic=True, unit=DEGREES)
    # `pos` may be degrees (as in topohub) or points on a plane, so guess from the range of the values.
    if pos := found["pos"]:
        geographic = all(map(_on_earth, pos.values())) and not _in_unit_square(pos.values())
        return Positions(pos, geographic, unit=None)
    return Positions(found["plane"], geographic=False, unit=listing.plane_unit)


def _position(cells: Mapping[str, str], numbers: Numbers) -> tuple[str, Point] | None:
    def degrees(names: Iterable[str]) -> str:
        return next((cells[name] for name in names if name in cells), "").rstrip("°")

    parts_of_pos = re.findall(r"[^\s,()\[\]!]+", cells.get("pos", "")[:200])
    candidates = {
        DEGREES: [degrees(LONGITUDES), degrees(LATITUDES)],
        "pos": list(filter(is_number, parts_of_pos))[:2],
        "plane": [cells.get("x", ""), cells.get("y", "")],
    }
    for kind, texts in candidates.items():
        if len(texts) == 2 and all(texts):
            x, y = map(numbers.number, texts)
            if kind == DEGREES and not _on_earth((x, y)):
                raise InputError(f"longitude {x:g} and latitude {y:g} are not on Earth; are they swapped?")
            if max(abs(x), abs(y)) > MAX_COORDINATE:
                raise InputError(f"the position {x:g}, {y:g} is beyond the limit of {MAX_COORDINATE:g}")
            return kind, (x, y)
    return None


def _on_earth(point: Point) -> bool:
    return abs(point[0]) <= 180 and abs(point[1]) <= 90


def _in_unit_square(points: Iterable[Point]) -> bool:
    return all(abs(value) <= 1 for point in points for value in point)


def complete_positions(given: Positions, nodes: Collection[str], pairs: Iterable[Pair]) -> dict[str, Point]:
    """Return the given positions, plus a guess for each other node: the middle of its already placed neighbours."""
    points = dict(given.points)
    if len(points) in (0, len(nodes)):
        return points
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(pairs)
    for layer in nx.bfs_layers(graph, list(given.points)):
        points |= {
            node: middle([points[other] for other in graph[node] if other in points], given.geographic)
            for node in sorted(layer)
            if node not in points
        }
    return points


def distance(a: Point, b: Point, geographic: bool) -> float:
    """The distance along a great circle in km, or else along a straight line in the positions' own unit."""
    if not geographic:
        return math.dist(a, b)
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.dist(_vector(a), _vector(b)) / 2))


def middle(points: Sequence[Point], geographic: bool) -> Point:
    if not geographic:
        return fmean(x for x, _ in points), fmean(y for _, y in points)
    # The mean is taken on the sphere, so that the middle of Tokyo and Seattle is in the Pacific.
    x, y, z = map(fmean, zip(*map(_vector, points), strict=True))
    return math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y)))


def _vector(point: Point) -> tuple[float, float, float]:
    longitude, latitude = map(math.radians, point)
    return math.cos(latitude) * math.cos(longitude), math.cos(latitude) * math.sin(longitude), math.sin(latitude)
