"""Detect a file's format from its content, not its name, and call the matching reader."""

import re

from ...errors import InputError
from ..listing import Listing
from ..options import Options
from ..reading.cells import split_rows
from ..reading.place import quote
from ..reading.table import Table
from ..reading.text import WORKBOOK, decode, read_bytes
from ..reading.workbook import read_workbook
from . import dot, gml
from .graphml import read_graphml
from .json_shapes import read_json
from .tables import TABLE_FORMATS, listing_of_table

READERS = {"graphml": read_graphml, "gml": gml.read_gml, "dot": dot.read_dot}
FORMATS = (*TABLE_FORMATS, *READERS, "json")
XML_START = re.compile(r"\s*+<(\?xml|!|[\w:]*graphml|[\w:]+\s+xmlns|html|table)", re.IGNORECASE)
JSON_START = re.compile(r'\s*+(?://.*+\s*+)*+(\{\s*+["\'}/]|\[\s*+[\[{"\]])')
STARTS = {"graphml": XML_START, "json": JSON_START, "dot": dot.START}

# Endings for the error messages below.
EXPORT = "which is not read: save its links as source,target,rtt_ms"
NO_PAIRS = "which does not name the host that measured, so it has no pairs: collect rows of source,target,rtt_ms"
# A regex that identifies an unsupported format -> the error message. This keeps such a file from being misread as a
# table.
FOREIGN_MARKS = {
    r"\A\s*+\S++ ++: (xmt/rcv|\[[0-9]+\], |[-0-9. ]++$)|^\S++ is alive": f"the output of fping, {NO_PAIRS}",
    r"^[0-9]+ bytes from |^--- \S+ ping statistics|^Reply from \S+ bytes=": f"the output of ping, {NO_PAIRS}",
    r"^traceroute6? to |^Tracing route to |Loss% +Snt +Last|^Mtr_Version,": f"a trace of one route's hops, {EXPORT}",
    r"^\?SNDlib native format": f"SNDlib's native format, {EXPORT}, or use a name such as topohub:sndlib/germany50",
    r"^Topology: \( *[0-9]+ Nodes": f"a BRITE topology, {EXPORT}",
    r"^NODES [0-9]+\s++label x y": f"a Repetita graph, {EXPORT}",
    r"^\*[Vv]ertices +[0-9]+\s++[0-9]+ +\S": f"a Pajek network, {EXPORT}",
    r"^(NODE_COORD|EDGE_WEIGHT)_SECTION": f"a TSPLIB problem, {EXPORT}",
    r"^p (sp|edge|min|max) +[0-9]+ +[0-9]+": f"a DIMACS graph, {EXPORT}",
    r"^%%MatrixMarket": f"a Matrix Market file, {EXPORT}",
    r"^nodedef>": f"a GDF graph, {EXPORT}",
    r"^\$ns_? +duplex-link": f"an ns-2 script, {EXPORT}",
    r"^(from|import) mininet": f"a Mininet script, {EXPORT}",
    r"^\\begin\{tabular": f"a LaTeX table, {EXPORT}",
    r"^(graph|flowchart) (TD|TB|LR|RL|BT);?$": f"a Mermaid diagram, {EXPORT}",
    r"^# TYPE \w+ (gauge|counter|summary|histogram)$": "a page of Prometheus metrics: save a query's answer",
    r"^ *+- endpoints:": f"a containerlab topology, whose links have neither latencies nor coordinates, and {EXPORT}",
    r"^[\w-]++: *+\n( *+- ++| ++)[\w-]++:( |$)|\A(---\n)?- \w++: ": f"YAML, {EXPORT}, or as JSON",
}


def read_listing(source: str, options: Options) -> Listing:
    if options.format is not None and options.format not in FORMATS:
        raise InputError(f"the format must be one of {', '.join(FORMATS)}, not {quote(options.format)}")
    data = read_bytes(source)
    if data.startswith(WORKBOOK):
        return listing_of_table(Table(source, read_workbook(data, options.sheet), options.decimal), options)
    if options.sheet is not None:
        raise InputError("--sheet is for an .xlsx workbook, and this is none")
    text = decode(source, data, options.encoding)
    del data  # frees up to 32 MiB
    shown = _format_shown(text.content)
    format = options.format or shown
    if format in READERS:
        listing = READERS[format](text)
    elif "json" in (format, shown):  # for a JSON file, --format matrix describes the table inside the JSON
        listing = read_json(text, options)
    else:
        if not format and not any(options.columns):
            _refuse_foreign(text.content)
        listing = listing_of_table(Table(source, split_rows(text), options.decimal), options)
    listing.notices += text.notices
    return listing


def _format_shown(content: str) -> str | None:
    """Detect the format from the start of the text. Returns None for a plain table."""
    for name, start in STARTS.items():
        if start.match(content):
            return name
    return "gml" if gml.START.search(content, 0, 10_000) else None


def _refuse_foreign(content: str) -> None:
    for mark, what in FOREIGN_MARKS.items():
        if re.search(mark, content[:20_000], re.MULTILINE):
            raise InputError(f"this is {what}")
