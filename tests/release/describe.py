"""`python describe.py QUESTION ARGUMENT...` prints, as JSON, a fact about the overlayd that this Python has."""

import contextlib
import enum
import inspect
import json
import pkgutil
import re
import sys
from importlib import import_module
from pkgutil import iter_modules

import msgspec


def api(*names):
    """For each dotted name, and each public member of it, its parameters; None if it cannot be called."""
    found = {}
    for name in names:
        with contextlib.suppress(ImportError, AttributeError):  # the caller sees that it is missing
            found |= _with_members(name, pkgutil.resolve_name(name))
    return found


def _with_members(name, thing):
    found = {name: _parameters(thing)}
    if inspect.ismodule(thing):
        for member in getattr(thing, "__all__", ()):
            found |= _with_members(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing):
        for base in thing.__mro__:
            found[f"{name} is a {base.__name__}"] = None
            if base.__module__.startswith("overlay"):
                members = [*vars(base), *vars(base).get("__annotations__", ())]
                for member in filter(re.compile(r"[^_]|__a?(enter|exit)__").match, members):
                    found[f"{name}.{member}"] = _parameters(getattr(thing, member, None))
    return found


def _parameters(thing):
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        {
            "name": each.name,
            "kind": each.kind.name,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for each in parameters
    ]


def wire():
    """Each message's tag and fields in their order, and each enum's numbers."""
    from overlay.protocol import wire

    found = {}
    modules = [import_module(f"{wire.__name__}.{module.name}") for module in iter_modules(wire.__path__)]
    for name, kind in (member for module in modules for member in inspect.getmembers(module, inspect.isclass)):
        if issubclass(kind, msgspec.Struct) and kind.__struct_fields__:
            found[name] = [kind.__struct_config__.tag, *kind.__struct_fields__]
        elif issubclass(kind, enum.IntEnum):
            found[name] = [member.value for member in kind]
    return found


def topologies(*paths):
    """The links of each file that can be read."""
    from overlay.errors import InputError
    from overlay.topology.load import load_topology

    found = {}
    for path in paths:
        with contextlib.suppress(InputError):
            topology = load_topology(path)
            links = sorted([*sorted((a, b)), rtt_ms] for a, b, rtt_ms in topology.graph.edges(data="rtt_ms"))
            found[path] = {"nodes": sorted(topology.graph), "links": links, "routed": topology.routed}
    return found


def node_costs(nodes, topology):
    from overlay.topology.costs import load_node_costs
    from overlay.topology.load import load_topology

    costs = load_node_costs(nodes, load_topology(topology))
    fields = "opening_cost", "demand", "max_clients"  # 0.1 lacks the last
    return {name: [getattr(own, field, None) for field in fields] for name, own in costs.items()}


if __name__ == "__main__":
    print(
        json.dumps(
            {"api": api, "wire": wire, "topologies": topologies, "node_costs": node_costs}[sys.argv[1]](*sys.argv[2:])
        )
    )
