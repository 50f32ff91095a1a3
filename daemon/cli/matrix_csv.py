"""The measured round trips as CSV, for `overlayd simulate` and for spreadsheets."""

from collections import Counter
from collections.abc import Iterator

from overlay.protocol.status import Matrix
from overlay.text import count, csv_text


def lines(matrix: Matrix) -> Iterator[str]:
    turns: Counter[str] = Counter()
    labels = []
    for node in matrix.members.nodes:  # two nodes may share a name by mistake
        turns[node.name] += 1
        labels.append(csv_text(node.name if turns[node.name] == 1 else f"{node.name} ({turns[node.name]})"))
    yield ",".join(["rtt_ms", *labels])
    for label, row in zip(labels, matrix.round_trips_ms, strict=True):
        yield ",".join([label, *("" if ms is None else f"{ms:.3f}" for ms in row)])


def remarks(matrix: Matrix) -> Iterator[str]:
    """Yield a warning for each thing that the matrix leaves out, and that a simulation of it would get wrong."""
    nodes = matrix.members.nodes
    if gaps := sum(row.count(None) for row in matrix.round_trips_ms) // 2:
        yield (
            f"{count(gaps, 'pair')} of {len(nodes) * (len(nodes) - 1) // 2:,} not measured and left empty: "
            "there is no direct route, or neither end could be asked, as with daemons of 0.1 and 0.2"
        )
    if matrix.members.unreached:
        yield f"left out, as they did not answer: {', '.join(matrix.members.unreached)}"
    if any(node.settings.get("distance") == "path" for node in nodes):
        yield "some nodes elect by paths over their links, but the matrix holds direct round trips"
    if len({(node.opening_cost, node.demand, node.zone) for node in nodes if node.keys is not None}) > 1:
        yield "the nodes differ in cost, demand or zone, which the matrix does not hold: give simulate a --nodes file"
