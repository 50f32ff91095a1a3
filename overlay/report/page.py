"""The HTML report: one self-contained page, which fetches no script, font or picture."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files

from matplotlib.figure import Figure

from ..sim.outcome import Outcome
from ..text import count
from ..topology.model import Topology
from . import charts, words
from .cluster_map import ClusterMap
from .figures import render

MAX_NAMES_A_CLUSTER = 200
MAX_LISTED_STEPS = 200


def page(outcome: Outcome, topology: Topology, notices: Sequence[str]) -> str:
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    body = "\n".join(_sections(outcome, ClusterMap(outcome, topology), notices))
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
<title>{escape(words.headline(outcome))}</title>
<style>
{style}</style>
</head>
<body>
{body}
</body>
</html>
"""


def _sections(outcome: Outcome, cluster_map: ClusterMap, notices: Sequence[str]) -> Iterator[str]:
    yield f"<h1>overlayd on {escape(outcome.topology)}</h1>"
    facts = "".join(f"<dt>{escape(name)}</dt><dd>{escape(value)}</dd>" for name, value in words.facts(outcome))
    yield f"<dl>{facts}</dl>"
    yield _picture(cluster_map.draw, "The network, coloured by cluster, with a star for each head")
    if outcome.comparison:
        yield "<h2>Comparison</h2>" + _table(words.comparison(outcome))
    if timeline := outcome.timeline:
        yield "<h2>Cost over time</h2>"
        yield _picture(lambda: charts.cost_chart(timeline, outcome.profile), "Cost against the optimum over time")
        if timeline.steps:
            steps = (f"at {step.time:g} s: {step.what}" for step in timeline.steps[:MAX_LISTED_STEPS])
            unlisted = len(timeline.steps) - MAX_LISTED_STEPS
            yield _list("ol", steps) + (f"<p>and {count(unlisted, 'step')} more</p>" if unlisted > 0 else "")
        yield "<h2>Role changes</h2>"
        yield _picture(lambda: charts.role_change_chart(timeline, outcome.profile), "Role changes over time")
    yield "<h2>Clusters</h2>"
    yield _table(words.clusters(outcome, MAX_NAMES_A_CLUSTER), list(cluster_map.colours.values()))
    if notices:
        yield "<h2>Notices</h2>" + _list("ul", notices)


def _picture(draw: Callable[[], Figure], description: str) -> str:
    svg = render(draw, "svg").decode()
    return f'<figure role="img" aria-label="{description}">{svg[svg.index("<svg") :]}</figure>'


def _list(tag: str, items: Iterable[str]) -> str:
    return f"<{tag}>{''.join(f'<li>{escape(item)}</li>' for item in items)}</{tag}>"


def _table(table: words.TextTable, colours: Sequence[str] = ()) -> str:
    def row(tag: str, cells: Sequence[str], colour: str | None = None) -> str:
        texts = [escape(cell) for cell in cells]
        if colour:
            texts[0] = f'<i style="background:{colour}"></i>{texts[0]}'
        kinds = ("number" if column in table.numeric else "text" for column in range(len(texts)))
        return "".join(f'<{tag} class="{kind}">{text}</{tag}>' for kind, text in zip(kinds, texts, strict=True))

    rows = [row("th", table.header)]
    rows += [row("td", cells, colours[index] if colours else None) for index, cells in enumerate(table.rows)]
    return '<div class="wide"><table>' + "\n".join(f"<tr>{cells}</tr>" for cells in rows) + "</table></div>"
