"""Give each link of a draft its round trip in ms, from its value or else from the positions of its ends."""

from itertools import combinations
from statistics import median

from ..errors import InputError
from ..protocol.wire.messages import MAX_RTT_US
from ..text import count
from .coordinates import Point, distance
from .draft import Draft
from .limits import MAX_ROUTED_NODES, MAX_RTT_MS, MIN_RTT_MS, check_limit
from .listing import Link
from .options import Options
from .reading.numbers import KM_PER, MS_PER
from .reading.place import error_at, quote
from .units import LENGTH_RULE, Measure, to_rtt_ms

LONGEST_LINK_MS = MAX_RTT_US / 1e3
UNLIKELY_RTT_MS = 400  # longer round trips are suspect: light in fibre circles the Earth twice in this time
# Warn of a wrong unit if more than this share of the round trips exceed UNLIKELY_RTT_MS. In real data the share is 1%
# between servers around the world, and 20% between home devices.
UNLIKELY_SHARE = 0.25
WARNING = "warning: "  # the prefix of a notice that casts doubt on the whole result

RoundTrip = tuple[str, str, float]


def round_trips(draft: Draft, points: dict[str, Point], options: Options) -> list[RoundTrip]:
    """Return the round trip of each link. `points` holds the nodes' positions, both given and guessed."""
    placed = draft.positions.points
    if not draft.links and len(placed) > 1:
        check_limit(len(placed), MAX_ROUTED_NODES, "nodes with coordinates and no links")
        draft.links = [Link(a, b, None) for a, b in combinations(placed, 2)]
        draft.routed = True
        draft.notices.append("there are coordinates and no links: took a routed network, in which every pair can talk")
    valued, gaps = _valued_and_gaps(draft)
    located = [link for link in gaps if link.source in points and link.target in points]
    if located and draft.scaleless:
        if valued:
            located = []
        elif not options.unit:
            advice = draft.advice or "give each link an rtt_ms, or each node a position in km or in degrees"
            raise InputError(f"found no latencies, and {draft.scaleless}: {advice}")
    if not valued and not located and len(draft.labels) > 1:
        advice = draft.advice or "give each link an rtt_ms, or each node a latitude and a longitude"
        raise InputError(f"there are neither {'latencies' if gaps else 'links'} nor coordinates: {advice}")

    trips = _from_values(draft, valued, options) if valued else []
    if draft.sampled_by is not None:
        trips = _medians(valued, trips, draft)
    if located:
        # If some links have values, --unit and --one-way apply to those values, so do not apply them to the positions.
        trips += _from_positions(draft, located, points, Options() if valued else options)
    if lost := len(gaps) - len(located):
        draft.notices.append(f"left out {count(lost, 'link')} with no latency")
    if short := sum(rtt_ms < MIN_RTT_MS for _, _, rtt_ms in trips):
        draft.notices.append(f"raised {count(short, 'round trip')} to the least allowed, {MIN_RTT_MS:g} ms")
        trips = [(a, b, max(rtt_ms, MIN_RTT_MS)) for a, b, rtt_ms in trips]
    if long := sum(rtt_ms > LONGEST_LINK_MS for _, _, rtt_ms in trips):
        longest = f"{LONGEST_LINK_MS / 1e3:g} s, over which daemons do not link"
        draft.notices.append(f"kept {count(long, 'round trip')} above {longest}; is the unit right?")
    return trips


def _valued_and_gaps(draft: Draft) -> tuple[list[Link], list[Link]]:
    """Return the links that have a value, and the links whose pair of nodes has no value in any row."""
    links = [link for link in draft.links if link.source != link.target]
    if loops := len(draft.links) - len(links):
        draft.notices.append(f"left out {count(loops, 'link')} from a node to itself")
    valued = [link for link in links if link.value is not None]
    if len(valued) == len(links):
        return valued, []
    measured = {frozenset((link.source, link.target)) for link in valued}
    return valued, [link for link in links if frozenset((link.source, link.target)) not in measured]


def _from_values(draft: Draft, links: list[Link], options: Options) -> list[RoundTrip]:
    measure = _choose_unit(draft.measure, links, options)
    unit = measure.unit or "ms"
    one_way = draft.measure.one_way if options.one_way is None else options.one_way
    trips = []
    for a, b, value, own_unit, line, _ in links:
        assert value is not None
        rtt_ms = to_rtt_ms(value, own_unit or unit, one_way)
        if value < 0 or rtt_ms > MAX_RTT_MS:
            problem = "is negative" if value < 0 else f"is a round trip above the limit of {MAX_RTT_MS:,.0f} ms"
            raise error_at(draft.source, line, f"{value:g} {own_unit or unit} {problem}")
        trips.append((a, b, rtt_ms))
    units = {link.unit or unit for link in links}
    if times := " and ".join(each for each in MS_PER if each in units):
        if one_way:
            draft.notices.insert(0, f"took one-way delays in {times} ({measure.origin}), and doubled them")
        else:
            draft.notices.insert(0, f"took round trips in {times} ({measure.origin})")
    if lengths := " and ".join(each for each in KM_PER if each in units):
        draft.notices.insert(0, f"took lengths in {lengths} ({measure.origin}): {LENGTH_RULE}")
    if measure.assumed:
        _warn_if_unlikely(draft, trips, unit)
    return trips


def _choose_unit(stated: Measure, links: list[Link], options: Options) -> Measure:
    """Choose the unit for values that are written without one. The result's `origin` tells the user why."""
    bare = [link.value for link in links if link.value and not link.unit]
    written = {link.unit for link in links if link.unit}
    if written and not bare:
        return Measure("written with each value", "ms")
    if options.unit:
        overruled = f", not {stated.unit} as from {stated.origin}" if stated.unit not in (None, options.unit) else ""
        return Measure(f"from --unit{overruled}", options.unit)
    if stated.unit:
        return Measure(f"from {stated.origin}", stated.unit, assumed=stated.assumed)
    if stated.doubt and not written and not options.columns.value:
        raise InputError(stated.doubt)
    if others := written - {"ms"}:
        raise InputError(f"some values are in {max(others)} and others have no unit: give theirs with --unit")
    # Refuse to guess if most values are below 1: they may be seconds or ms, which differ by a factor of 1,000.
    if not written and 2 * sum(0 < value < 1 for value in bare) > len(bare):
        raise InputError(
            f"no unit is stated, and a median of {median(bare):g} could be seconds or a LAN's milliseconds:"
            " pass --unit s or --unit ms"
        )
    return Measure(f"{stated.origin or 'the file'} states no unit; see --unit and --one-way", "ms", assumed=True)


def _warn_if_unlikely(draft: Draft, trips: list[RoundTrip], assumed_unit: str) -> None:
    slow = [rtt_ms for _, _, rtt_ms in trips if rtt_ms > UNLIKELY_RTT_MS]
    if len(slow) <= UNLIKELY_SHARE * len(trips):
        return
    if assumed_unit == "ms":
        advice = "pass --unit km for distances, --unit us for microseconds"
    else:
        advice = "pass --unit m for metres"
    found = f"{len(slow) / len(trips):.0%} of the round trips are over {UNLIKELY_RTT_MS} ms, up to {max(slow):,.0f} ms"
    problem = f"THE UNIT IS PROBABLY WRONG: {assumed_unit} was assumed, and {found}"
    draft.notices.append(f"{WARNING}{problem}; {advice}, or --unit {assumed_unit} if {assumed_unit} is right")


def _medians(links: list[Link], trips: list[RoundTrip], draft: Draft) -> list[RoundTrip]:
    """Reduce the samples of each link and direction to their median."""
    samples: dict[tuple[str, str, str], list[float]] = {}
    for link, (a, b, rtt_ms) in zip(links, trips, strict=True):
        samples.setdefault((a, b, link.lane), []).append(rtt_ms)
    if len(samples) < len(trips):
        log = f"a log of {count(len(trips), 'sample')}, told apart by {quote(draft.sampled_by or '')}"
        draft.notices.append(f"took each pair's median from {log}")
    return [(a, b, median(values)) for (a, b, _), values in samples.items()]


def _from_positions(draft: Draft, links: list[Link], points: dict[str, Point], options: Options) -> list[RoundTrip]:
    geographic = draft.positions.geographic
    stated_unit = "km" if geographic else options.unit or draft.positions.unit
    unit = stated_unit or "km"
    one_way = bool(options.one_way)
    trips = [(a, b, to_rtt_ms(distance(points[a], points[b], geographic), unit, one_way)) for a, b, *_ in links]
    if max(rtt_ms for _, _, rtt_ms in trips) > MAX_RTT_MS:
        raise InputError(f"the coordinates give a round trip above the limit of {MAX_RTT_MS:,.0f} ms: see --unit")
    how = "great circles between coordinates in degrees" if geographic else f"straight lines between x, y in {unit}"
    time_rule = "one way, doubled" if one_way else "as round trips"
    rule = LENGTH_RULE if unit in KM_PER else time_rule
    draft.notices.insert(0, f"for {count(len(links), 'link')} with no latency, took {how}: {rule}")
    if not stated_unit:
        _warn_if_unlikely(draft, trips, unit)
    return trips
