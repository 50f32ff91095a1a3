"""Read a graph in JSON: networkx's node-link and adjacency forms, D3, NetJSON, Cytoscape and the JSON Graph Format."""

from collections.abc import Mapping
from statistics import median
from typing import Any

from ...errors import InputError
from ..headings import is_latency
from ..limits import MAX_LINKS, MAX_NODES, check_limit
from ..listing import Listing, Node
from ..options import Columns
from ..reading.numbers import Exact
from ..vocabulary import LATITUDES, LONGITUDES, METRICS

MAX_NESTING = 3  # objects nested deeper than this inside a node or an edge are ignored
END_KEYS = (("source", "target"), ("from", "to"), ("src", "dst"))


def is_graph(document: Any) -> bool:
    """Whether the document is a graph: it has `nodes`, and either has links or has no other key with latencies."""
    top = lower(document)
    if "elements" in top:
        return True
    if not isinstance(top.get("nodes"), list | dict):
        return False
    return bool({"edges", "links", "adjacency"} & set(top)) or not any(map(_may_hold_latencies, top, top.values()))


def _may_hold_latencies(key: str, value: Any) -> bool:
    first = value[0] if isinstance(value, list) and value else None
    paired = any({a, b} <= set(lower(first)) for a, b in END_KEYS) and any(map(is_latency, flatten(mapping(first))))
    return isinstance(first, list) or paired or (isinstance(value, list | dict) and is_latency(key))


def from_node_link(source: str, document: Any, columns: Columns | None = None) -> Listing:
    top = lower(document)
    graph = Listing(source, directed=str(top.get("directed")).lower() == "true", drawn="elements" in top)
    graph.titles = statements(document)
    nodes, edges = _cytoscape(top["elements"]) if "elements" in top else _lists(top)
    check_limit(len(nodes), MAX_NODES, "nodes")
    check_limit(len(edges), MAX_LINKS, "links")
    for index, node in enumerate(nodes):
        fields = lower(node)
        attributes = flatten(node)
        for label, text in list(attributes.items()):  # a nested `location.lat` counts as `lat`
            if (leaf := label.rpartition(".")[2].lower()) in LATITUDES + LONGITUDES and leaf not in fields:
                attributes[leaf] = text
        graph.nodes.append(Node(text_of(fields.get("id", fields.get("name", index))), attributes))
    by_index = not any("id" in lower(node) for node in nodes)  # D3's edges refer to nodes by list index
    end_keys = [(columns.source.lower(), columns.target.lower()), *END_KEYS] if columns else END_KEYS
    metric = text_of(top.get("metric"))  # in NetJSON, `metric` names the quantity that a link's `cost` holds
    for number, edge in enumerate(edges, 1):
        fields = lower(edge)
        ends = next(([fields[a], fields[b]] for a, b in end_keys if a in fields and b in fields), [None])
        if None in ends:
            raise InputError(f'edge {number} needs a "source" and a "target", or --columns FROM,TO,VALUE to name them')
        a, b = (_key(end, graph.nodes if by_index else []) for end in ends)
        attributes = flatten(edge)
        if "cost" in attributes and is_latency(metric):
            attributes.setdefault(metric, attributes["cost"])
        graph.add_link(a, b, attributes)
    return graph


def _lists(top: Mapping[str, Any]) -> tuple[list[Any], list[Any]]:
    nodes, edges = top.get("nodes"), top.get("edges", top.get("links"))
    if isinstance(nodes, dict):
        nodes = [{**(node if isinstance(node, dict) else {}), "id": key} for key, node in nodes.items()]
    if not isinstance(nodes, list) or not isinstance(edges, list | None):
        raise InputError('this is not node-link JSON, which has the lists "nodes" and "edges" (or "links")')
    nodes = [node if isinstance(node, dict) else {"id": node} for node in nodes]
    if edges is None and isinstance(adjacency := top.get("adjacency"), list):
        rows = zip(nodes, (others if isinstance(others, list) else [None] for others in adjacency), strict=False)
        edges = [{**lower(b), "source": a.get("id"), "target": lower(b).get("id")} for a, row in rows for b in row]
    return nodes, edges or []


def _cytoscape(elements: Any) -> tuple[list[Any], list[Any]]:
    """Return the nodes and the edges of a Cytoscape graph.

    They come in separate lists, or in one list where only edges have `source`. Attributes are under `data`.
    """
    groups = [elements] if isinstance(elements, list) else [lower(elements).get(key) for key in ("nodes", "edges")]
    items = [lower(item) for group in groups if isinstance(group, list) for item in group]
    flat = [{**lower(item.get("position")), **mapping(item.get("data"))} for item in items]
    return [item for item in flat if "source" not in item], [item for item in flat if "source" in item]


def statements(document: Any) -> list[str]:
    """Return the document's fields that describe its values, such as `unit` or `title`, as lines of text."""
    fields = flatten({key: value for key, value in mapping(document).items() if not isinstance(value, list)})
    units = [f"{key} {text}" for key, text in fields.items() if key.lower().endswith(("unit", "units"))]
    titles = [text for key, text in fields.items() if key.rpartition(".")[2].lower() in METRICS | {"title"}]
    return (units + titles)[:8]


def mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def lower(fields: Any) -> dict[str, Any]:
    """Return a copy of a dict with its keys in lower case, or {} if `fields` is not a dict."""
    return {key.strip().lower(): value for key, value in mapping(fields).items()}


def flatten(fields: Mapping[str, Any], prefix: str = "", depth: int = 1) -> dict[str, str]:
    """Flatten nested objects into text cells with names such as `data.latency`.

    A list of latencies becomes the median of its values above 0.
    """
    flat: dict[str, str] = {}
    for key, value in fields.items():
        if isinstance(value, dict):
            if depth < MAX_NESTING:
                flat |= flatten(value, f"{prefix}{key[:200]}.", depth + 1)
        elif isinstance(value, list) and (is_latency(prefix + key) or key.lower() in ("value", "values")):
            flat[prefix + key] = median_of(value)
        else:
            flat[prefix + key] = text_of(value)
    return flat


def median_of(samples: list[Any]) -> str:
    if not all(sample is None or isinstance(sample, int | float) for sample in samples):
        return "[...]"
    answered = [sample for sample in samples if sample and 0 < sample < 1e300]
    return text_of(median(answered)) if answered else ""


def _key(end: Any, indexed: list[Node]) -> str:
    """Return the key of the node at an edge's end. D3 may give the end as a list index or as the whole node."""
    if isinstance(end, int) and 0 <= end < len(indexed):
        return indexed[end].key
    return text_of(lower(end).get("id", lower(end).get("name")) if isinstance(end, dict) else end)


def text_of(value: Any) -> str:
    """Convert a JSON value to a table cell. A list, such as a position or a tuple id, is joined with commas."""
    if isinstance(value, list):
        return ",".join(text_of(item) for item in value if not isinstance(item, list | dict))
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else Exact(value)
    return "" if value is None or isinstance(value, dict) else str(value).strip()
