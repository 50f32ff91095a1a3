"""networkx's node-link JSON, with its edges under `edges` or `links`, and the variant that D3 uses."""

import json
import re
from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ..limits import MAX_ITEMS, MAX_LINKS, MAX_NODES, check_limit
from ..reading.place import error_at
from ..reading.text import Text
from .attributes import AttributedGraph, Edge, Node

COMMENT_LINE = re.compile(r"^[ \t]*+//.*", re.MULTILINE)


def read_node_link(text: Text) -> AttributedGraph:
    check_limit(sum(map(text.content.count, ",[{")), MAX_ITEMS, "values")
    try:
        document = json.loads(COMMENT_LINE.sub("", text.content), strict=False)
    except json.JSONDecodeError as error:
        raise error_at(text.source, error.lineno, f"this is not JSON: {error.msg} (column {error.colno})") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except ValueError:
        raise InputError("the JSON holds a number with too many digits") from None
    return from_node_link(text.source, document)


def from_node_link(source: str, document: Any) -> AttributedGraph:
    top = _lower(document) if isinstance(document, dict) else {}
    nodes, edges = top.get("nodes"), top.get("edges", top.get("links"))
    if edges is None and "adjacency" not in top:
        edges = []
    if not isinstance(nodes, list) or not isinstance(edges, list):
        raise InputError('this is not node-link JSON, which has the lists "nodes" and "edges" (or "links")')
    check_limit(len(nodes), MAX_NODES, "nodes")
    check_limit(len(edges), MAX_LINKS, "links")
    graph = AttributedGraph(source, directed=str(top.get("directed")).lower() == "true")
    nodes = [node if isinstance(node, dict) else {"id": node} for node in nodes]
    for index, node in enumerate(nodes):
        fields = _lower(node)
        graph.add_node(Node(_text(fields.get("id", fields.get("name", index))), _attributes(node)))
    by_index = not any("id" in _lower(node) for node in nodes)  # as in D3
    for number, edge in enumerate(edges, 1):
        fields = _lower(edge) if isinstance(edge, dict) else {}
        ends = [fields.get("source", fields.get("from")), fields.get("target", fields.get("to"))]
        if None in ends:
            raise InputError(f'edge {number} needs a "source" and a "target"')
        a, b = (
            graph.nodes[end].key if by_index and isinstance(end, int) and 0 <= end < len(nodes) else _text(end)
            for end in ends
        )
        graph.add_edge(Edge(a, b, _attributes(edge)))
    return graph


def _lower(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in fields.items()}


def _attributes(fields: Mapping[str, Any]) -> dict[str, str]:
    return {key: _text(value) for key, value in fields.items() if not isinstance(value, dict)}


def _text(value: Any) -> str:
    """A list is a position, or a tuple used as an id."""
    if isinstance(value, list):
        return ",".join(_text(item) for item in value if not isinstance(item, list | dict))
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None or isinstance(value, dict) else str(value).strip()
