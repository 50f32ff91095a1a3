"""What a reader found in a file, before any rule is applied to it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from .units import Measure

Point = tuple[float, float]


class Link(NamedTuple):
    source: str
    target: str
    value: float | None  # None where the file has a gap
    unit: str | None = None  # if written with the value
    line: int | None = None
    lane: str = ""  # tells it from a parallel link


@dataclass
class Draft:
    labels: dict[str, str] = field(default_factory=dict)  # by the key that links use for the node
    links: list[Link] = field(default_factory=list)
    measure: Measure = field(default_factory=Measure)
    positions: dict[str, Point] = field(default_factory=dict)
    geographic: bool = False
    maybe_planar: bool = False  # only their range suggests that the positions are degrees
    scaleless: str = ""  # why distances between the positions mean nothing, unless --unit gives them a scale
    advice: str = ""  # for a file that turns out to have no latencies
    sampled_by: str | None = None  # in a log, the column of times or rounds
    directed: bool = True  # a-b and b-a are two measurements of one link, not two links
    routed: bool = False
    notices: list[str] = field(default_factory=list)
