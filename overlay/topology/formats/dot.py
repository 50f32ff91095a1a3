"""Read Graphviz's DOT format.

pydot is not used: its running time doubles with each level of braces, and it reads `300us` as 300.
"""

import re
from itertools import pairwise, product

from ...errors import InputError
from ..limits import MAX_ATTRIBUTES, MAX_DEPTH, MAX_ITEMS, MAX_LINKS, check_limit
from ..listing import Listing, Node
from ..reading.numbers import UNITS
from ..reading.place import error_at, quote
from ..reading.text import Text

MAX_CHARACTERS = 200_000
SKIPPED = r"(?:\s++|(?://|#).*+|/\*(?s:.*?)\*/)*+"
QUOTED = r'"(?:[^"\\]|\\(?s:.))*+"'
HTML = r"<(?:[^<>]|<(?:[^<>]|<[^<>]*+>)*+>)*+>"
ID = rf"{QUOTED}(?:{SKIPPED}\+{SKIPPED}{QUOTED})*+|{HTML}|-?(?:[\w.]|(?<=[0-9][eE])[-+](?=[0-9]))++"
START = re.compile(rf"{SKIPPED}(?:strict\s++)?(di)?graph\b{SKIPPED}(?:{ID})?{SKIPPED}(?=\{{)", re.IGNORECASE)
TOKEN = re.compile(rf"{SKIPPED}(?:(?P<mark>--|->|[][{{}}=;,:]|\Z)|(?P<id>{ID}))")


def read_dot(text: Text) -> Listing:
    check_limit(len(text.content), MAX_CHARACTERS, "characters of DOT")
    if not (start := START.match(text.content)):
        raise InputError("this is not DOT, which begins with `graph {` or `digraph {`")
    reader = _Reader(text, start.end(), Listing(text.source, directed=bool(start[1]), drawn=True))
    reader.group({}, 1)
    reader.take(";")
    if START.match(text.content, reader.at):
        raise InputError("there is a second graph; a file may hold only one")
    if not reader.take(""):
        raise reader.error()
    for key, attributes in reader.nodes.items():
        if re.match(r"<|.*\\[Nnlr]", attributes.get("label", "")):  # do not name a node by a label with HTML or escapes
            del attributes["label"]
        reader.graph.nodes.append(Node(key, attributes))
    return reader.graph


class _Reader:
    def __init__(self, text: Text, at: int, graph: Listing) -> None:
        self.text = text
        self.at = at  # the offset in the text of the first unread character
        self.graph = graph
        self.nodes: dict[str, dict[str, str]] = {}
        self._next = TOKEN.match(text.content, at)
        self._values = 0

    def error(self) -> InputError:
        rest = re.sub(SKIPPED, "", self.text.content[self.at :], count=1)
        line = self.text.content.count("\n", 0, len(self.text.content) - len(rest)) + 1
        return error_at(self.text.source, line, f"this is not DOT: see {quote(rest) if rest else 'the end'}")

    def take(self, *wanted: str, kind: str = "mark") -> str | None:
        """Consume and return the next token if it has this `kind` and is one of `wanted`. Otherwise return None.

        With no `wanted`, any token of the kind matches. Ask for "" to match the end of the text.
        """
        token = self._next[kind] if self._next else None
        if not self._next or token is None or (wanted and token.lower() not in wanted):
            return None
        self.at = self._next.end()
        self._next = TOKEN.match(self.text.content, self.at)
        return token or "end"

    def name(self) -> str:
        if not (token := self.take(kind="id")):
            raise self.error()
        parts = re.findall(QUOTED, token) if token[0] == '"' else [f'"{token}"']
        return "".join(part[1:-1] for part in parts).replace('\\"', '"').replace("\\\n", "")

    def group(self, defaults: dict[str, str], depth: int) -> list[str]:
        """Read one node or one `{...}` block, and return the names of its nodes.

        Defaults that are set with `edge [...]` last until the end of the block.
        """
        if self.take("subgraph", kind="id"):
            self.take(kind="id")
        if not self.take("{"):
            name = self.name()
            if self.take("="):  # an attribute of the graph
                self.name()
                return []
            while self.take(":"):  # a port, as in `router:eth0`
                self.name()
            self.nodes.setdefault(name, {})
            return [name]
        check_limit(depth, MAX_DEPTH, "levels of nesting")
        inside: dict[str, None] = {}
        while not self.take("}"):
            if keyword := self.take("graph", "node", "edge", kind="id"):
                attributes = self._attributes()
                if keyword.lower() == "edge":
                    defaults = defaults | attributes
                check_limit(len(defaults), MAX_ATTRIBUTES, "different attributes")
            elif not self.take(";", ","):
                inside |= dict.fromkeys(self._statement(defaults, depth + 1))
        return list(inside)

    def _statement(self, defaults: dict[str, str], depth: int) -> list[str]:
        groups = [self.group(defaults, depth)]
        while self.take("--", "->"):
            groups.append(self.group(defaults, depth))
        attributes = self._attributes()
        links = sum(len(first) * len(second) for first, second in pairwise(groups))
        check_limit(len(self.graph.pairs) + links, MAX_LINKS, "links")
        self._values += links * len(defaults) + (links or len(groups[0])) * len(attributes)
        check_limit(self._values, MAX_ITEMS, "values")
        if len(groups) == 1:  # without an edge, the attributes belong to the nodes
            for name in groups[0]:
                self.nodes[name] |= attributes
        pairs = (pair for ends in pairwise(groups) for pair in product(*ends))
        for a, b in pairs:
            self.graph.add_link(a, b, defaults | attributes)
        return [name for group in groups for name in group]

    def _attributes(self) -> dict[str, str]:
        found: dict[str, str] = {}
        while self.take("["):
            while not self.take("]"):
                key = self.name()
                if self.take("="):
                    found[key] = self.name()
                elif found and (key in UNITS or key[:1].isdigit()):  # the rest of a value such as `300 us`
                    last = next(reversed(found))
                    found[last] = f"{found[last][:80]} {key}"
                self.take(";", ",")
        return found
