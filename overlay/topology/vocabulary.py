"""The words that the readers recognise in column and attribute names. To support a new name, add its word here."""

import re
from collections.abc import Sequence
from functools import lru_cache

from .reading.numbers import KM_PER, UNITS
from .reading.table import words


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Words that name a link's latency, length or weight. KINDS lists these sets in order of preference.
ROUND_TRIP = _set("rtt rtts srtt roundtrip rtd ping twoway")
LATENCY = _set(
    "latency latencies responsetime latenz latence latencia latência latenza latentie latens"
    " задержка 延迟 延遲 时延 遅延"
)
ONE_WAY = _set("oneway owd")
DELAY = ONE_WAY | {"delay"}
LENGTH = _set("dist distance distances length")
WEIGHT = _set("weight")
KINDS = (ROUND_TRIP, LATENCY, DELAY, LENGTH, WEIGHT)
TIMES = ROUND_TRIP | LATENCY | DELAY
SURE_TIMES = TIMES - {"ping"}  # words that always mean a time; `ping` may not, as in `ping_size`
KIND_WORDS = TIMES | LENGTH | WEIGHT

# Words that can accompany a latency word without changing what is measured, as in `avg_rtt`.
TYPICAL = _set("avg average mean median med p50")
LEAST = _set("min minimum best")
EXTREME = LEAST | _set("max maximum worst wrst p1 p5 p10 p25 p75 p90 p95 p98 p99 p999")
FILLER = _set("link edge network net measured observed time value result in of the icmp data properties attributes")
PLAIN = TYPICAL.union(EXTREME, FILLER, UNITS)
TIME_UNITS = ("ns", "us", "ms", "s")  # `min` is left out, because in a heading it means minimum
UNIT_WORDS = _set("unit units")

# Names that neither suggest a latency nor rule one out.
NEUTRAL = _set("value values val w d t time times zeit cost metric lat lag len response elapsed label text graphics")

# Quantities other than latency that are measured between two hosts.
SPREAD = _set("jitter std stddev stdev sd mdev dev deviation var variance variation iqr stderr sem")
BIT_RATES = _set("bandwidth bandwidths throughput goodput bps kbps mbps gbps kbit mbit gbit")
RATES = BIT_RATES | _set("bw capacity speed rate")
QUANTITIES = SPREAD.union(RATES) | _set(
    "loss lost hop hops traffic demand demands price prices usd eur bytes kb mb gb mib gib packets flows utilization"
    " utilisation availability reliability rssi snr etx adjacency similarity correlation percent pct count"
)
# If a title or a file's name has one of these words, the file is probably about that quantity.
SUBJECTS = RATES | _set("jitter loss hops traffic demand demands price prices bytes utilization utilisation adjacency")
# Words that rule a name out as a latency only if they come last: `rtt_sd` is ruled out, but `sd_wan_rtt_ms` is not.
DERIVED = _set("n num sum diff delta ts sd dev")
OTHER_TIMES = _set("timestamp epoch date timeout interval duration uptime age")
# Words that rule a name out as a latency. Those from DERIVED do so only at the end of the name.
NEVER = SPREAD | RATES | DERIVED | OTHER_TIMES | _set("loss count unit units type bucket")
# Protocol timers. `hello_ms` is not a latency, but `hello_rtt_ms` is, because it also has a latency word.
TIMERS = _set("hello keepalive heartbeat hold dead timer timers timeout interval bfd poll retry lease mttr mtbf rto")
WHOLE_SECONDS = re.compile(r"[1-9][0-9]* ?s")  # a column with only values such as `30 s` is a timer, not a latency
BOUNDS = _set("sla slo qos threshold limit budget")  # these name a target for the latency, not a measurement
# These words name a figure that is derived from a latency but is not a time: `latency_rank`, `delay_slots`.
RATINGS = _set(
    "id key index idx rank score ratio factor class level cycles ticks slots change error errors threshold limit budget"
    " sla"
)
# Words for things other than a latency. A name is not a latency if one of them follows its latency word (`ping_id`),
# but may be if it comes before (`packet_delay`).
THINGS = QUANTITIES.union(RATINGS) | _set(
    "no nr number seq sequence sent received recv rcvd transmitted ok success status failed size port ttl mtu vlan"
    " attempts path queue packet payload prefix load samples ospf igp routing year latitude longitude lon lng"
)
CARRIED = _set("path hop packet load traffic")  # the exceptions in THINGS: `delay_path` is still a latency

# Words in the headings of columns that say when, or in which round, a row was measured.
MOMENTS = _set(
    "timestamp ts epoch date datetime time t when at hour minute day week month round seq sequence sample run"
    " iteration iter trial attempt repeat repetition rep tick step cycle snapshot utc stamp datum zeit fecha runde"
)
# Whole headings of columns that number the repeated measurements of a pair.
SAMPLE_NUMBERS = _set("ping pingid pingno pingnumber measurementid probeno probenumber testid")
# Headings of columns that may number repeated measurements, or may only number the rows.
INDEXES = _set("probe probeid i n no nr packet")
COUNTERS = _set("id no nr num number index idx")
LANES = _set("link linkid linkname circuit circuitid cable interface")  # these tell apart parallel links
# Headings of a column that names the quantity in each row, with cells such as `rtt` or `loss`.
METRICS = _set("metric metricname measure measurement variable statistic stat quantity kpi field percentile")

NOTES = _set("note notes comment comments remark remarks description why reason")

# Headings for a node's name and coordinates.
NAMES = ("name", "node", "host", "hostname", "label", "site", "city", "region", "id", "place", "location", "loc")
LONGITUDES = ("longitude", "lon", "lng", "long")
LATITUDES = ("latitude", "lat")

# Words in the headings of the columns that name a link's two end nodes.
SOURCES = ("source", "src", "from", "origin")
TARGETS = ("target", "dst", "dest", "destination", "to")
GROUPS = ("site", "region", "city")  # ambiguous: `src_site` may be the node itself, or only its location
ENDS = {  # "source" and "target" -> the headings that may name that end, best first
    key: [end + noun for noun in ("", "node", "host", "name", *GROUPS, "id", "ip") for end in ends]
    + [noun + mark for noun in ("node", "host", "site") for mark in marks]
    for key, ends, marks in (("source", SOURCES, "1a"), ("target", TARGETS, "2b"))
}
PAIRS = ({"client", "server"}, {"host", "peer"})
NEAR_ENDS = _set(
    "client sender sending local probe vantage monitor agent user hub parent start tail left first a u i x 0 1"
    " von quelle de origen origem"
).union(SOURCES)
FAR_ENDS = _set(
    "server receiver receiving remote peer neighbor neighbour anchor spoke child end head right second tgt other"
    " b v j y z 1 2 nach ziel vers destino"
).union(TARGETS)
# A heading with one of these words names one end of a link, even if the other end's heading is not recognised.
TELLING = frozenset(word for word in NEAR_ENDS | FAR_ENDS if len(word) > 2) - {"server"}

# Headings of columns that describe a host, and so do not name a link's second end.
DESCRIPTIONS = _set("country continent location provider isp cloud operator carrier vendor ip address url group")
# Headings of columns that describe how a measurement was made, and so do not name a link's end.
SETTINGS = _set("protocol proto method tool os mode test config scenario algorithm category version weekday")

# Remarks to strip from a name, such as the sample size in `rtt (n=100)` or `avg of 10 packets`.
REMARK = re.compile(r"(?i)\b\w+ ?= ?[0-9][\w.]*( m?s\b)?|\b[0-9]+[ -]?(packet|ping|probe|sample|run|byte)s?\b")
PHRASES = re.compile(r"\b(round trip|one way|two way|response time|p [0-9]+)\b")
_KIND = "|".join(sorted(KIND_WORDS))
GLUED = re.compile(f"(avg|mean|median|min|max)?({_KIND})(avg|min|max|time)?([mun]s|km|sec|seconds|[0-9]+)?")
# CONDITION matches the part of a column's name that says how it was measured. It has two forms:
# - a preposition and the words after it (`no traffic`), up to the next word such as `rtt`, `avg` or `ms`;
# - a noun with a number (`port 443`, `64 bytes`).
_PREPOSITION = "no|non|without|with|under|at|on|for|during|via|over|before|after|when|while|excluding|including"
_ABOUT_VALUE = "|".join(sorted(KIND_WORDS | SPREAD | DERIVED | (PLAIN - FILLER) | {"of", "time", "count", "samples"}))
_THING = "|".join(sorted(THINGS - QUANTITIES))
_AMOUNT = "|".join(sorted(BIT_RATES | {"bytes", "kb", "mb", "packets", "hops"}))
CONDITION = re.compile(
    rf"\b({_PREPOSITION})( (?!({_ABOUT_VALUE})\b)\w+)+|\b({_THING}) ([0-9]+|[a-f])\b|\b[0-9]+ ({_AMOUNT})\b"
)


@lru_cache(maxsize=4096)
def terms(label: str) -> tuple[str, ...]:
    """Split a name into vocabulary terms. `round trip` becomes one term, and `AVGRTTMS` becomes three."""
    joined = PHRASES.sub(lambda phrase: phrase[0].replace(" ", ""), " ".join(words(REMARK.sub(" ", label[:200]))))
    found: list[str] = []
    for word in joined.split():
        glued = GLUED.fullmatch(word)
        found += filter(None, glued.groups()) if glued else [word]
    return tuple(found)


@lru_cache(maxsize=4096)
def with_conditions_joined(label: str) -> str:
    """Join each CONDITION in a name into one unknown word: `latency_no_traffic` becomes `latency notraffic`.

    Otherwise a word such as `traffic` would be taken for what was measured.
    """
    text = " ".join(terms(label))
    # Leave a name alone if all of it looks like a condition: in `no_hops`, "no" means "number of", not "without".
    if CONDITION.fullmatch(text) or not CONDITION.search(text):
        return label
    return CONDITION.sub(lambda condition: condition[0].replace(" ", ""), text)


def unit_among(found: Sequence[str]) -> str | None:
    """The last unit of time or length among a name's terms."""
    return next((UNITS[term] for term in reversed(found) if UNITS.get(term) in (*TIME_UNITS, *KM_PER)), None)


def says(label: str, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(terms(label))
