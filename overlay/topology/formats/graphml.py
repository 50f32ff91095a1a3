"""Read GraphML as a stream, so that the limits apply during parsing. XML entities are refused, never expanded."""

from xml.parsers import expat

from ...errors import InputError
from ..headings import is_latency
from ..limits import MAX_DEPTH, MAX_ITEMS, check_elements, check_limit
from ..listing import REQUIRED, Listing, Node
from ..reading.place import error_at
from ..reading.text import Text

MAX_DEFAULTS = 16
OTHER_XML = {"gexf": "GEXF", "html": "HTML", "table": "HTML", "mxfile": "a draw.io drawing", "svg": "a picture"}
STRUCTURE = {"id", "source", "target", "directed", "sourceport", "targetport"}


def read_graphml(text: Text) -> Listing:
    elements = text.content.count("<") - text.content.count("</")
    check_limit(elements + text.content.count("="), MAX_ITEMS, "elements and attributes")
    check_elements(text.content, r"[<:]%s\s")
    content = text.content.lstrip()
    reader = _Reader(text.source, text.content.count("\n", 0, len(text.content) - len(content)))
    try:
        reader.parser.Parse(content.encode(errors="replace"), True)
    except expat.ExpatError as error:
        problem = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
        raise error_at(text.source, error.lineno + reader.lines_skipped, problem) from None
    except InputError as error:
        raise error_at(text.source, reader.line, str(error)) from None
    return reader.graph


class _Reader:
    def __init__(self, source: str, lines_skipped: int) -> None:
        self.graph = Listing(source, directed=False)
        self.lines_skipped = lines_skipped
        self.parser = expat.ParserCreate("utf-8")  # overrides the declared encoding: we always pass UTF-8
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.StartDoctypeDeclHandler = self._doctype
        self._characters: list[str] = []
        self.parser.CharacterDataHandler = self._characters.append
        self._open: list[tuple[str, dict[str, str]]] = []
        self._values: list[dict[str, str]] = []  # a stack: the attributes of each node or edge being read
        self._edges: list[tuple[str, str, int]] = []  # a stack: (source, target, line) of each edge being read
        self._names: dict[str, str] = {}  # the id of a <key> element -> the attribute's name
        self._edge_defaults: dict[str, str] = {}

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.lines_skipped

    def _doctype(self, name: str, system: str | None, public: str | None, has_declarations: int) -> None:
        if has_declarations:
            raise InputError("the DOCTYPE declares entities or defaults, which are not read: remove it")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2].lower()
        if not self._open and tag != "graphml":
            raise InputError(f"this is {OTHER_XML.get(tag, 'XML')}, but not GraphML: save it as GraphML or CSV")
        self._open.append((tag, attributes))
        check_limit(len(self._open), MAX_DEPTH, "levels of nesting")
        self._characters.clear()
        if missing := [key for key in REQUIRED.get(tag, ()) if key not in attributes]:
            raise InputError(f"this {tag} has no {missing[0]}")
        if tag == "key":
            self._names[attributes.get("id", "")] = attributes.get("attr.name") or attributes.get("id", "")
        elif tag == "graph" and len(self._open) == 2:
            if self.graph.nodes:
                raise InputError("a second graph begins here; a file may hold only one")
            self.graph.directed = attributes.get("edgedefault") == "directed"
        elif tag == "node":
            self._values.append({})
            self.graph.nodes.append(Node(attributes["id"].strip(), self._values[-1], self.line))
        elif tag == "edge":
            own = {key: text for key, text in attributes.items() if key not in STRUCTURE}
            self._values.append(self._edge_defaults | own)
            source, target = attributes["source"].strip(), attributes["target"].strip()
            self._edges.append((source, target, self.line))
        elif tag == "hyperedge":
            raise InputError("a hyperedge is not a link: replace it with a node and edges")

    def _end(self, _: str) -> None:
        tag, attributes = self._open.pop()
        parent, of_parent = self._open[-1] if self._open else ("", {})
        text = "".join(self._characters).strip()
        self._characters.clear()
        if tag == "node":
            self._values.pop()
        elif tag == "edge":
            source, target, line = self._edges.pop()
            self.graph.add_link(source, target, self._values.pop(), line)
        elif tag == "data" and parent in ("node", "edge") and text:
            key = attributes.get("key", "")
            self._values[-1][self._names.get(key, key)] = text
        elif tag == "data" and parent == "graph":
            name = self._names.get(attributes.get("key", ""), "")
            if name.lower().endswith(("unit", "units")):
                self.graph.titles[:] = [f"{name} {text}"]
        elif tag in ("nodelabel", "edgelabel") and self._values and text:  # the yEd editor keeps labels here
            self._values[-1].setdefault("label", text)
        elif tag == "default" and parent == "key" and of_parent.get("for", "all") in ("edge", "all"):
            name = self._names[of_parent.get("id", "")]
            if is_latency(name):
                self._edge_defaults[name] = text
                check_limit(len(self._edge_defaults), MAX_DEFAULTS, "default latencies")
