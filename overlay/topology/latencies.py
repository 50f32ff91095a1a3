"""Give each of a draft's links its round trip in ms, from its value or else from its ends' positions."""

from itertools import combinations
from statistics import median

from ..errors import InputError
from ..protocol.wire.messages import MAX_RTT_US
from ..text import count
from .coordinates import distance
from .draft import Draft, Link, Point
from .limits import MAX_ROUTED_NODES, MAX_RTT_MS, MIN_RTT_MS, check_limit
from .options import Options
from .reading.numbers import KM_PER, MS_PER
from .reading.place import error_at, quote
from .units import LENGTH_RULE, to_rtt_ms

LONGEST_LINK_MS = MAX_RTT_US / 1e3

RoundTrip = tuple[str, str, float]


def round_trips(source: str, draft: Draft, positions: dict[str, Point], options: Options) -> list[RoundTrip]:
    if not draft.links and len(draft.positions) > 1:
        check_limit(len(draft.positions), MAX_ROUTED_NODES, "nodes with coordinates and no links")
        draft.links, draft.routed = [Link(a, b, None) for a, b in combinations(draft.positions, 2)], True
        draft.notices.append("there are coordinates and no links: took a routed network, in which every pair can talk")
    valued = [link for link in draft.links if link.value is not None and link.source != link.target]
    gaps = [link for link in draft.links if link.value is None and link.source != link.target]
    if loops := len(draft.links) - len(valued) - len(gaps):
        draft.notices.append(f"left out {count(loops, 'link')} from a node to itself")
    if gaps:  # a gap beside a value of the same pair loses nothing
        measured = {frozenset(link[:2]) for link in valued}
        gaps = [link for link in gaps if frozenset(link[:2]) not in measured]
    located = [link for link in gaps if link.source in positions and link.target in positions]
    if located and draft.scaleless and (valued or not options.unit):
        if not valued:
            raise InputError(f"found no latencies, and {draft.scaleless}; with --unit km, coordinates are used")
        located = []
    if not valued and not located and len(draft.labels) > 1:
        advice = draft.advice or "give each link an rtt_ms, or each node a latitude and a longitude"
        raise InputError(f"there are neither {'latencies' if gaps else 'links'} nor coordinates: {advice}")
    trips = _from_values(source, draft, valued, options) if valued else []
    if draft.sampled_by is not None:
        trips = _medians(valued, trips, draft)
    if located:
        # Where there are values, --unit is about them.
        trips += _from_positions(draft, located, positions, Options() if valued else options)
    if lost := len(gaps) - len(located):
        draft.notices.append(f"left out {count(lost, 'link')} with no latency")
    if short := len([trip for trip in trips if trip[2] < MIN_RTT_MS]):
        draft.notices.append(f"raised {count(short, 'round trip')} to the least allowed, {MIN_RTT_MS:g} ms")
        trips = [(a, b, max(rtt_ms, MIN_RTT_MS)) for a, b, rtt_ms in trips]
    if long := len([trip for trip in trips if trip[2] > LONGEST_LINK_MS]):
        longest = f"{LONGEST_LINK_MS / 1e3:g} s, over which daemons do not link"
        draft.notices.append(f"kept {count(long, 'round trip')} above {longest}; is the unit right?")
    return trips


def _from_values(source: str, draft: Draft, links: list[Link], options: Options) -> list[RoundTrip]:
    unit, why = _choose_unit(draft, links, options)
    one_way = draft.measure.one_way if options.one_way is None else options.one_way
    trips = []
    for a, b, value, own_unit, line, _ in links:
        assert value is not None
        rtt_ms = to_rtt_ms(value, own_unit or unit, one_way)
        if value < 0 or rtt_ms > MAX_RTT_MS:
            problem = "is negative" if value < 0 else f"is a round trip above the limit of {MAX_RTT_MS:,.0f} ms"
            raise error_at(source, line, f"{value:g} {own_unit or unit} {problem}")
        trips.append((a, b, rtt_ms))
    units = {link.unit or unit for link in links}
    if times := [each for each in MS_PER if each in units]:
        kind = "one-way delays" if one_way else "round trips"
        draft.notices.insert(0, f"took {kind} in {' and '.join(times)} ({why}){', and doubled them' * one_way}")
    if lengths := [each for each in KM_PER if each in units]:
        draft.notices.insert(0, f"took lengths in {' and '.join(lengths)} ({why}): {LENGTH_RULE}")
    return trips


def _medians(links: list[Link], trips: list[RoundTrip], draft: Draft) -> list[RoundTrip]:
    """One round trip for all the samples of each link and direction."""
    samples: dict[tuple[str, str, str], list[float]] = {}
    for link, (a, b, rtt_ms) in zip(links, trips, strict=True):
        samples.setdefault((a, b, link.lane), []).append(rtt_ms)
    if len(samples) < len(trips):
        log = f"a log of {count(len(trips), 'sample')}, told apart by {quote(draft.sampled_by or '')}"
        draft.notices.append(f"took each pair's median from {log}")
    return [(a, b, median(values)) for (a, b, _), values in samples.items()]


def _choose_unit(draft: Draft, links: list[Link], options: Options) -> tuple[str, str]:
    """The unit of the values that have none of their own, and the reason for it."""
    bare = [link.value for link in links if link.value and not link.unit]
    written = {link.unit for link in links if link.unit}
    stated = draft.measure
    if written and not bare:
        return "ms", "written with each value"
    if options.unit:
        overruled = f", not {stated.unit} as from {stated.origin}" if stated.unit not in (None, options.unit) else ""
        return options.unit, f"from --unit{overruled}"
    if stated.unit:
        return stated.unit, f"from {stated.origin}"
    if stated.doubt and not written and not options.columns.value:
        raise InputError(f"{stated.doubt}; if they are latencies, pass --unit ms or their other unit")
    if written - {"ms"}:
        raise InputError(f"some values are in {max(written - {'ms'})} and others have no unit: give theirs with --unit")
    # Either guess would be wrong for somebody, by a factor of 1,000.
    if bare and not written and 2 * len([value for value in bare if 0 < value < 1]) > len(bare):
        raise InputError(
            f"no unit is stated, and a median of {median(bare):g} could be seconds or a LAN's milliseconds:"
            " pass --unit s or --unit ms"
        )
    return "ms", f"{stated.origin or 'the file'} states no unit; see --unit and --one-way"


def _from_positions(draft: Draft, links: list[Link], at: dict[str, Point], options: Options) -> list[RoundTrip]:
    unit = "km" if draft.geographic else options.unit or "km"
    one_way = bool(options.one_way)
    trips = [(a, b, to_rtt_ms(distance(at[a], at[b], draft.geographic), unit, one_way)) for a, b, *_ in links]
    if max(rtt_ms for _, _, rtt_ms in trips) > MAX_RTT_MS:
        raise InputError(f"the coordinates give a round trip above the limit of {MAX_RTT_MS:,.0f} ms: see --unit")
    how = (
        "great circles between coordinates in degrees" if draft.geographic else f"straight lines between x, y in {unit}"
    )
    rule = LENGTH_RULE if unit in KM_PER else "one way, doubled" if one_way else "as round trips"
    draft.notices.insert(0, f"for {count(len(links), 'link')} with no latency, took {how}: {rule}")
    return trips
