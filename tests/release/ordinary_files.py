"""Lists of links and matrices as people write them, each with the reading that its author meant."""

import csv
import io
import random
from itertools import combinations
from typing import NamedTuple


def each(text):
    return [part.strip() for part in text.replace("\n", "|").split("|") if part.strip()]


NAMES = [
    each("alder | birch | cedar | dogwood | elm | fir | gum | hazel"),
    each("us-east-1 | us-west-2 | eu-west-1 | eu-north-1 | ap-south-1 | sa-east-1 | ca-central-1 | af-south-1"),
    each("New York | São Paulo | Zürich | Oslo | Cape Town | Lima | Tokyo | Perth"),
    [f"10.0.{at}.1" for at in range(8)],
    [f"r{at}" for at in range(1, 9)],
    [str(at) for at in range(101, 109)],
]
ENDS = each("""
    source,target | src,dst | From,To | node1,node2 | Site A,Site B | src_host,dst_host | src_addr,dst_addr | u,v
    client,server | host,peer | router,neighbor | local,remote | here,there | city_a,city_b | origin,destination
    hop,next_hop | probe,anchor | src_region,dst_region
""")
TWO_KINDS = each("office,cloud | client,server | branch,datacenter | user,site | store,provider | source,target")
# Each heading, with what a round trip of 1 ms is under it.
VALUES = {
    **dict.fromkeys(
        each("""
            rtt_ms | rtt | RTT (ms) | latency | latency_ms | Latency [ms] | ping | ping (ms) | avg_rtt | rtt_min
            rtt (ms, n=100) | latency (avg of 10 packets) | ping (5 probes) | time_ms | Round-trip time | median_rtt_ms
            sd_wan_latency_ms | hello_rtt_ms | tcp_rtt | weight
        """),
        1,
    ),
    **dict.fromkeys(each("rtt_s | latency (seconds)"), 0.001),
    **dict.fromkeys(each("rtt_us | RTT (µs, size=64)"), 1000),
    **dict.fromkeys(each("delay_ms | one-way latency | delay"), 0.5),
    **dict.fromkeys(each("length_km | distance | Distance (great circle)"), 100),
}
UNNAMED = each("value | cost | time | measured | Laufzeit | zpoždění | delta_ms | ping_vpn")
EXTRAS = {
    "kind": each("metro | long distance | subsea"),
    "type": each("fibre | low latency | microwave"),
    "name": each("north ring | long distance 2 | backup"),
    "status": each("up | active | backup"),
    "loss": each("0 | 0 | 0.5"),
    "packet_loss": each("0% | 2%"),
    "success": each("true"),
    "hello": each("10s | 30s"),
    "keepalive_ms": each("500 | 1000"),
    "hold_time": each("40s | 90s"),
    "convergence": each("2s | 200ms"),
    "bandwidth": each("100 | 1000"),
    "capacity_gbps": each("10 | 400"),
    "jitter_ms": each("0.3 | 1.25"),
    "rtt_sd": each("0.3 | 1.25"),
    "hops": each("3 | 7 | 12"),
    "n": each("100 | 98"),
    "vlans": each("10,20 | 30"),
    "carrier": each("Telia | Lumen | Colt"),
    "protocol": each("icmp | udp"),
    "installed": each("2019-04-01 | 2021-11-15 | 2023-02-28"),
    "install_date": each("2019-04-01 | 2021-11-15 | 2023-02-28"),
    "notes": ["", "", "high speed", "ping is slow at night"],
}
PLACES = each("src_zone,dst_zone | from_country,to_country | rack_a,rack_b | source_as,target_as")
ROW_NUMBERS = each("No | id | nr | # | index | i")
REMARKS = each("""
    links of the high speed network | measured at low traffic | no packet loss | 10 Gbps backbone | High speed links
    exported from the lab | all links have the same capacity | bandwidth is not listed | Backbone, March 2024
    Latency in US offices | ping interval in seconds: 1 | hello timer values in seconds | ignoring jitter | speed test
""")
CORNERS = each("from/to | source | node | avg of 10 packets | speed test | RTT (ms) | latency, n=100 | 100% delivered")
FILE_NAMES = each("net | links | high_speed | low_loss_paths | peak_traffic | latency | speedtest_2024")


class File(NamedTuple):
    name: str
    text: str
    reading: dict  # as `describe.topologies` gives it


def ordinary_files(seed, count):
    for number in range(count):
        rng = random.Random(f"{seed} {number}")
        names = rng.sample(rng.choice(NAMES), rng.randint(4, 7))
        make = rng.choice([_links, _links, _links, _log, _bare_links, _matrix, _matrix])
        rows, rtts = make(rng, names)
        nodes = sorted({name for pair in rtts for name in pair})
        links = sorted([*sorted(pair), rtt_ms] for pair, rtt_ms in rtts.items())
        reading = {"nodes": nodes, "links": links, "routed": make is _matrix}
        yield File(f"{number}/{rng.choice(FILE_NAMES)}.csv", _saved(rng, rows), reading)


def _rtts(rng, pairs):
    digits = rng.choice([0, 1, 2, 3])
    return {pair: round(rng.uniform(3, 190), digits) for pair in pairs}


def _network(rng, names):
    """A tree, and two more links."""
    tree = [(rng.choice(names[:at]), names[at]) for at in range(2, len(names))]
    return _rtts(rng, [(names[0], names[1]), (names[1], names[2]), *tree, *rng.sample([*combinations(names, 2)], 2)])


def _number(value):
    return f"{value:.10g}"


def _links(rng, names):
    ends, rtts = rng.choice(ENDS), _network(rng, names)
    if rng.random() < 0.2:
        ends, rtts = rng.choice(TWO_KINDS), _rtts(rng, [(a, b) for a in names[2:] for b in names[:2]])
    heading, scale = (rng.choice(UNNAMED), 1) if rng.random() < 0.1 else rng.choice(list(VALUES.items()))
    if scale == 0.001 or scale == 100:
        rtts = {pair: round(rtt_ms, 2) for pair, rtt_ms in rtts.items()}
    rows = [[a, b, _number(rtt_ms * scale)] for (a, b), rtt_ms in rtts.items()]
    if rng.random() < 0.3:  # a longer link beside the first
        rows.append([*rows[0][:2], _number(float(rows[0][2]) + 40 * scale)])
    columns = dict(zip([*ends.split(","), heading], map(list, zip(*rows, strict=True)), strict=True))
    if heading in UNNAMED:
        return _rows(columns), rtts
    extras = {key: rng.choices(EXTRAS[key], k=len(rows)) for key in rng.sample(sorted(EXTRAS), rng.randint(0, 3))}
    if scale == 1 and {"loss", "success", "status"} & set(extras) and rng.random() < 0.5:  # two hosts in one rack
        columns[heading][1], rtts[tuple(rows[1][:2])] = "0", 0.01
    if rng.random() < 0.25:
        place = {name: f"zone-{'abc'[at % 3]}" for at, name in enumerate(names)}
        extras |= {key: [place[row[at]] for row in rows] for at, key in enumerate(rng.choice(PLACES).split(","))}
    items = list(columns.items())
    at = rng.choice([3, 3, 3, 2, 0]) if ends in ENDS[:6] else 3
    numbers = [(rng.choice(ROW_NUMBERS), [str(1 + at) for at in range(len(rows))])] * (rng.random() < 0.3)
    return _rows(dict(numbers + items[:at] + list(extras.items()) + items[at:])), rtts


def _rows(columns):
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _log(rng, names):
    """Each pair has three samples around its median, and a lost probe."""
    rtts, lost = _network(rng, names), rng.choice(["0", "-1", "", "timeout"])
    clock = rng.choice(each("timestamp | round | seq | probe | n | measured_at | sim_time_s | sample"))
    outcome, good, bad = (
        rng.choice([(), ("loss", "0", "1"), ("status", "ok", "no reply"), ("ok", "1", "0")]) or [""] * 3
    )
    rows = [[clock, *rng.choice(ENDS[:10]).split(","), rng.choice(each("rtt_ms | latency | ping")), outcome]]
    for turn, offset in enumerate([-1, None, 0, 50], 1):
        moment = f"2025-03-04T10:0{turn}:00Z" if clock in ("timestamp", "measured_at") else str(turn)
        for (a, b), rtt_ms in rtts.items():
            rows.append([moment, a, b, *((lost, bad) if offset is None else (_number(rtt_ms + offset), good))])
    return [row[: 4 + bool(outcome)] for row in rows], rtts


def _bare_links(rng, names):
    rtts = _network(rng, names)
    return [[a, b, _number(rtt_ms)] for (a, b), rtt_ms in rtts.items()], rtts


def _matrix(rng, names):
    labels = rng.choice(["both", "both", "both", "top", "side", "none"])
    if labels == "none" or (labels != "both" and names[0].isdigit()):
        labels, names = "none", [str(at) for at in range(len(names))]
    rtts = _rtts(rng, combinations(names, 2))
    # Without names, whole numbers around a gap in the corner are a matrix of numbered nodes just as well.
    gaps = ["-", ""] if labels == "both" or any(rtts[names[0], name] % 1 for name in names[1:]) else []
    diagonal = rng.choice(["0", "0", "0.4", *gaps[: 1 + (labels == "both")]])
    grid = [[diagonal if a == b else _number(rtts.get((a, b)) or rtts[b, a]) for b in names] for a in names]
    if labels != "both":
        side = labels == "side"
        return [names] * (labels == "top") + [[name] * side + row for name, row in zip(names, grid, strict=True)], rtts
    if rng.random() < 0.2:
        grid = [[""] * at + row[at:] for at, row in enumerate(grid)]
    extra, cell = rng.choice([("", ""), ("", ""), ("Average", "55.5"), ("notes", "high speed")])
    rows = [[name, *row, cell][: len(row) + 1 + bool(extra)] for name, row in zip(names, grid, strict=True)]
    rng.shuffle(rows)
    return [[rng.choice(["", "", *CORNERS]), *names, extra][: len(rows[0])], *rows], rtts


def _saved(rng, rows):
    cells = [cell for row in rows for cell in row]
    plain = all(cell and " " not in cell and "," not in cell for cell in cells)
    # `7.125` beside `10,20` is in doubt, unless commas separate the cells.
    separator = "," if "10,20" in cells else rng.choice([",", ",", ";", "\t"] + [" "] * plain)
    if rows[0][0] == "#" and separator == " ":
        rows[0][0] = "No."
    csv.writer(text := io.StringIO(), delimiter=separator, lineterminator="\n").writerows(rows)
    title = "# {}\n" if any(cell[:1].isdigit() for cell in rows[0]) else "{}\n\n"  # a bare title could be a header
    above = rng.choice(["", "", "# {}\n", "# {}\n", "// {}\n", title]).format(rng.choice(REMARKS))
    return above + text.getvalue() + rng.choice(["", "", "", "# {}\n"]).format(rng.choice(REMARKS))
