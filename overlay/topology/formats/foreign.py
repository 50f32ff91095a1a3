"""Formats that are not read. Each is known by a mark of its own, so that it is refused by name and never misread."""

import re

from ...errors import InputError

EXPORT = "which is not read: save its links as source,target,rtt_ms"
NO_PAIRS = "which does not name the host that measured, so it has no pairs: collect rows of source,target,rtt_ms"
HEAD = 20_000  # characters in which to look
MARKS = {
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


def refuse_foreign(content: str) -> None:
    for mark, what in MARKS.items():
        if re.search(mark, content[:HEAD], re.MULTILINE):
            raise InputError(f"this is {what}")
