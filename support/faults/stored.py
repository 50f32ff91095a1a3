"""A schedule as JSON, which stays the same test however the generator changes."""

import dataclasses
import json
import math

import networkx as nx

from .schedule import Fault, Schedule


def dumps(schedule, found):
    """One line for each link, node and fault. `found` says what was wrong. Fields at their defaults are left out."""
    fields = {"found": found}
    for field in dataclasses.fields(schedule):
        default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
        if field.name not in ("graph", "costs", "faults") and (value := getattr(schedule, field.name)) != default:
            fields[field.name] = value
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in fields.items()]
    costs = {
        node: {name: "inf" if value == math.inf else value for name, value in schedule.costs[node].items()}
        for node in schedule.graph
    }
    lines += [
        _block('"costs": {', (f"{json.dumps(node)}: {json.dumps(own)}" for node, own in costs.items()), "}"),
        _block('"links": [', map(json.dumps, schedule.graph.edges(data="rtt_ms")), "]"),
        _block('"faults": [', (json.dumps(dataclasses.asdict(fault)) for fault in schedule.faults), "]"),
    ]
    return _block("{", lines, "}")


def loads(text):
    """A field that the text lacks gets its default."""
    fields = json.loads(text)
    fields.pop("found", None)
    costs = {
        node: {name: math.inf if value == "inf" else value for name, value in own.items()}
        for node, own in fields.pop("costs").items()
    }
    graph = nx.Graph()
    graph.add_nodes_from(costs)  # their order decides their addresses
    graph.add_weighted_edges_from(fields.pop("links"), weight="rtt_ms")
    faults = tuple(Fault(**fault) for fault in fields.pop("faults"))
    return Schedule(graph=graph, costs=costs, faults=faults, **fields)


def _block(opening, lines, closing):
    return "\n  ".join([opening, *",\n".join(lines).splitlines()]) + f"\n{closing}"
