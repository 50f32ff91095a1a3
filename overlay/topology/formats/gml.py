"""Read GML. networkx's reader is not used: it refuses non-ASCII text and the Topology Zoo's repeated links."""

import html
import re
from collections.abc import Iterator

from ...errors import InputError
from ..limits import MAX_DEPTH, MAX_ITEMS, check_elements, check_limit, count_words
from ..listing import REQUIRED, Listing, Node
from ..reading.place import error_at, quote
from ..reading.text import Text

START = re.compile(r"^[ \t]*+graph\s{0,200}+\[", re.IGNORECASE | re.MULTILINE)
TOKEN = re.compile(r'"[^"]*+"|#.*|[\[\]"]|[^\s\[\]"]++')
KEY = re.compile(r"[^\W\d][\w.-]*")
ENTITY = re.compile(r"&#?\w{1,10};")


def read_gml(text: Text) -> Listing:
    if not (start := START.search(text.content)):
        raise InputError("this is not GML, which begins with `graph [`")
    check_limit(count_words(text.content) // 2, MAX_ITEMS, "values")
    check_elements(text.content, r"%s\s*+\[")
    graph = Listing(text.source, directed=False)
    path: list[str] = []  # the keys of the enclosing `[...]` lists, outermost first
    values: dict[str, str] = {}  # the attributes of the node or edge being read
    item_line = 0
    for line, key, value in _pairs(text, start.start()):
        if value == "[":
            if not path and graph.nodes:
                raise error_at(text.source, line, "a second graph begins here; a file may hold only one")
            path.append(key.lower())
            check_limit(len(path), MAX_DEPTH, "levels of nesting")
            if len(path) == 2:
                values = {}
                item_line = line
        elif value == "]":
            if not path:
                raise error_at(text.source, line, "this ] closes nothing")
            if missing := [key for key in REQUIRED.get(path[-1], ()) if len(path) == 2 and key not in values]:
                raise error_at(text.source, item_line, f"this {path[1]} has no {missing[0]}")
            if path[1:] == ["node"]:
                graph.nodes.append(Node(values["id"], values, item_line))
            elif path[1:] == ["edge"]:
                graph.add_link(values["source"], values["target"], values, item_line)
            path.pop()
        elif len(path) == 1 and key.lower() == "directed":
            graph.directed = value == "1"
        elif len(path) == 1 and key.lower().endswith(("unit", "units")):
            graph.titles[:] = [f"{key} {value}"]
        elif path[1:] == ["node", "graphics"] and key in ("x", "y"):
            values[key] = value.strip('"')
            graph.drawn = True
        elif len(path) > 2 and path[1] == "edge" and path[2] != "graphics":
            values[".".join([*path[2:], key])] = value.strip('"')
        elif len(path) == 2:
            key = key.lower() if key.lower() in ("id", "source", "target", "pos") else key
            value = ENTITY.sub(lambda entity: html.unescape(entity[0]), value.strip('"'))
            # Join the values of a repeated `pos`: networkx writes a list by repeating its key.
            values[key] = f"{values[key][:80]} {value}" if key == "pos" and key in values else value
    if path:
        raise InputError("the file ends before its last ]; is it cut short?")
    return graph


def _pairs(text: Text, position: int) -> Iterator[tuple[int, str, str]]:
    """Yield (line, key, value) for each entry. A list opens with the value `[`, and closes with a keyless `]`."""
    line = 1 + text.content.count("\n", 0, position)
    key = ""
    for count, match in enumerate(TOKEN.finditer(text.content, position)):
        check_limit(count // 2, MAX_ITEMS, "values")  # check again: `read_gml` counted only tokens between spaces
        line += text.content.count("\n", position, match.start())
        position = match.start()
        token = match[0]
        if token.startswith("#"):
            continue
        if token == '"':
            raise error_at(text.source, line, "a quotation mark opens here and never closes")
        if key and token == "]":
            raise error_at(text.source, line, f"{quote(key)} has no value")
        if key or token == "]":
            yield line, key, token
            key = ""
        elif KEY.fullmatch(token):
            key = token
        else:
            raise error_at(text.source, line, f"expected a key, not {quote(token)}")
