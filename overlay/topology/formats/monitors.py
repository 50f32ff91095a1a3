"""Read round trips from monitoring systems: the answer to a Prometheus query, or Goldpinger's `check_all`."""

import re
from contextlib import suppress
from typing import Any

from ...errors import InputError
from .. import vocabulary as v
from ..headings import choose_value
from ..limits import MAX_NODES, MIN_RTT_MS, check_limit
from ..options import COLUMNS_FLAG, Columns
from ..reading.place import examples, quote
from .ends import are_counterparts
from .node_link import lower, mapping, text_of

MAX_LABELS = 100
PORT = re.compile(r"^(?:\[(.*)\]|([^:]+)):[0-9]+$")
# Labels that exporters use for the measuring host (first tuple) and for the measured host (second tuple).
OWN_ENDS = ("host", "node", "instance"), ("peer", "neighbour", "neighbor", "server", "url", "instance")
# Labels that split one metric into several series per pair of hosts. Only one of those series is used.
PARTS = ("quantile", "phase", "type", *sorted(v.METRICS))
Measured = tuple[dict[str, dict[str, Any]], str]  # {from: {to: a value or samples}}, and what the values are called


def read_monitor(document: Any, asked: Columns, notices: list[str]) -> Measured | None:
    """Return the round trips in JSON from Prometheus or Goldpinger, or None for any other JSON."""
    top = lower(document)
    if any("response" in lower(pod) for pod in mapping(top.get("responses")).values()):
        notices.append("Goldpinger times an HTTP request in whole ms, which takes longer than one round trip")
        return {a: {a: None} | _pod_results(pod) for a, pod in top["responses"].items()}, "response-time-ms"
    data = lower(top.get("data", document))  # `jq` may have removed the outer `data` object
    series = data.get("result") if "resulttype" in data else document
    if isinstance(series, list) and series and all(isinstance(mapping(each).get("metric"), dict) for each in series):
        return _prometheus(series, asked, notices)
    if "resulttype" in data or "errortype" in top:
        raise InputError(f"Prometheus gave {quote(text_of(top.get('error', 'no series')))}: query a round trip")
    return None


def _pod_results(pod: Any) -> dict[str, Any]:
    """Return one pod's times to the other pods, with None for a failed ping.

    Goldpinger omits a time under 1 ms, so a missing time becomes MIN_RTT_MS. Older versions of Goldpinger put the
    results directly in `response`, with no `podResults`.
    """
    answer = mapping(lower(pod).get("response"))
    results = {b: lower(own) for b, own in mapping(answer.get("podResults", answer)).items() if "ok" in lower(own)}
    times = {b: own.get("response-time-ms", 0) if own["ok"] else None for b, own in results.items()}
    return {b: MIN_RTT_MS if time == 0 else time for b, time in times.items()}


def _prometheus(series: list[Any], asked: Columns, notices: list[str]) -> Measured:
    keys = sorted({key for each in series for key in each["metric"]} - {"__name__"})
    check_limit(len(keys), MAX_LABELS, "different labels")
    near, far = asked[:2] if asked.source else _ends(keys)
    parts = [key for key in PARTS if key in keys]
    cells = {key: [text_of(each["metric"].get(key)) for each in series] for key in (near, far, *parts)}
    if not all(cells[near] + cells[far]):
        raise InputError(f"of Prometheus's labels {examples(keys, 8)}, name each series's ends with {COLUMNS_FLAG}")
    pairs = list(zip(_hosts(cells[near]), _hosts(cells[far]), strict=True))
    check_limit(len({name for pair in pairs for name in pair}), MAX_NODES, "nodes")
    # Keep only the labels that tell apart two series of the same pair.
    parts = [key for key in parts if len(set(zip(pairs, cells[key], strict=True))) > len(set(pairs))]
    found: dict[str, dict[str, dict[str, list[float]]]] = {}
    for at, (each, (a, b)) in enumerate(zip(series, pairs, strict=True)):
        name = " ".join([text_of(each["metric"].get("__name__", "value")), *(cells[key][at] for key in parts)])
        samples = found.setdefault(_renamed(name), {}).setdefault(a, {}).setdefault(b, [])
        # Skip a series without plain values, such as a histogram.
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            samples += [float(text) for _, text in each.get("values") or [each["value"]]]
    chosen = choose_value(dict.fromkeys(found, ("1",)), _renamed(asked.value), "metric", notices) or "value"
    if chosen not in found:
        raise InputError(f"Prometheus gave no round trip among {examples([*found], 8)}: name one with --columns NAME")
    return found[chosen], chosen


def _renamed(metric: str) -> str:
    """Reword a Prometheus metric's name for the heading matcher: `duration` becomes `time`, and `0.5` becomes `p50`."""
    return re.sub(r" 0\.([0-9]+)", lambda part: f" p{part[1]:0<2}", metric.replace("duration", "time").strip())


def _ends(keys: list[str]) -> tuple[str, str]:
    """Return the two labels that name a link's ends. Prefer labels of hosts to labels of groups, such as `src_site`."""
    near, far = (
        [key for key in keys if key.replace("_", "") in named and not key.endswith(v.GROUPS)] + [*own]
        for named, own in zip(v.ENDS.values(), OWN_ENDS, strict=True)
    )
    found = [(a, b) for a in near for b in far if {a, b} <= set(keys) and {a, b} - set(OWN_ENDS[0])]
    return next(iter(found + [(a, b) for a in keys for b in keys if are_counterparts(a, b)]), ("", ""))


def _hosts(cells: list[str]) -> list[str]:
    """Strip the `:port` from each name, unless that would make two different names equal.

    An `instance` label includes the exporter's port, so it would not match the same host named as a target.
    """
    hosts = {cell: PORT.sub(r"\1\2", cell) for cell in set(cells)}
    return [hosts[cell] for cell in cells] if len(set(hosts.values())) == len(hosts) else cells
