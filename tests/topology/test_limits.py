"""A file past one of the limits is refused with that limit, before it takes much memory."""

import tracemalloc

import pytest

from overlay.errors import InputError
from overlay.topology.limits import MAX_FILE_BYTES, MAX_ITEMS, MAX_LINES, MAX_NODES, MAX_ROUTED_NODES, MAX_ROWS
from overlay.topology.load import load_topology

LAUGHS = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(9))
TOO_MUCH = {
    "lines": (lambda: "a b 5" + "\n" * (MAX_LINES + 1), "2,000,000 lines"),
    "rows": (lambda: "a,b,5\n" * (MAX_ROWS + 1), "500,100 rows"),
    "line": (lambda: "a b " + "5" * 300_000, "200,000 characters"),
    "cells": (lambda: "a,b,5\n" + ("," * 1000 + "5\n") * (MAX_ITEMS // 1000), "2,000,000 cells"),
    "wide matrix": (lambda: ("1 " * 5000 + "\n") * 3, "up to 1,000 nodes"),
    "places": (lambda: "name,x,y\n" + "a,1,2\n" * (MAX_ROUTED_NODES + 1), "1,000 nodes"),
    "json nodes": (lambda: '{"nodes": [' + "0," * MAX_NODES + "0]}", "50,000 nodes"),
    "json values": (lambda: '{"nodes": [' + "[]," * (MAX_ITEMS // 2) + "0]}", "2,000,000 values"),
    "json digits": (lambda: '{"nodes": [' + "9" * 100_000 + "]}", "too many digits"),
    "json depth": (lambda: '{"nodes": ' + "[" * 200_000, "32 levels of nesting"),
    "json lists": (lambda: "[" * 40 + "]" * 40, "32 levels of nesting"),
    "json objects": (lambda: '{"a": ' * 100 + "1" + "}" * 100, "32 levels of nesting"),
    "dot depth": (lambda: "graph " + "{" * 100_000, "32 levels of nesting"),
    "dot links": (lambda: "graph { %s -- %s }" % (("{" + " ".join(map(str, range(800))) + "}",) * 2), "500,000 links"),
    "gml nodes": (lambda: "graph [" + " node [ ]" * (MAX_NODES + 1), "50,000 nodes"),
    "xml nodes": (lambda: "<graphml>" + "<node />" * (MAX_NODES + 1), "50,000 nodes"),
    "gml depth": (lambda: "graph [" + " a [" * 200_000, "levels of nesting"),
    "xml depth": (lambda: "<graphml>" + "<a>" * 200_000, "levels of nesting"),
    "entity bomb": (lambda: f'<!DOCTYPE g [<!ENTITY e0 "ha">{LAUGHS}]><graphml>&e9;</graphml>', "declares entities"),
    "external entity": (lambda: '<!DOCTYPE g [<!ENTITY e SYSTEM "net">]><graphml>&e;</graphml>', "declares entities"),
}


@pytest.mark.parametrize("kind", TOO_MUCH)
def test_past_a_limit_is_refused_in_little_memory(write, kind):
    make, cause = TOO_MUCH[kind]
    path = write(make())
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            load_topology(path)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2 * MAX_FILE_BYTES  # the buffer for reading is one of them


def test_a_huge_file_is_not_read_to_its_end(tmp_path):
    with open(tmp_path / "sparse", "wb") as file:
        file.truncate(2**36)
    with pytest.raises(InputError, match="larger than 32 MiB"):
        load_topology(tmp_path / "sparse")


@pytest.mark.parametrize(("name", "cause"), [("absent", "No such file"), ("", "Is a directory"), ("a\0", "null")])
def test_what_cannot_be_opened(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        load_topology(tmp_path / name)


def test_ten_thousand_nodes(load):
    topology = load("".join(f"n{index},n{index + 1},5\n" for index in range(9999)))
    assert (len(topology.graph), topology.graph.number_of_edges()) == (10_000, 9999)


def test_links_are_counted_before_they_are_split_and_a_header_is_none(load, refusal, monkeypatch):
    monkeypatch.setattr("overlay.topology.reading.cells.MAX_LINKS", 3)
    text = "Links\n# a,b,1\nnode1,node2,rtt\n,,\na,b,5\nb,c,5\nc,d,5\n"
    assert load(text).graph.number_of_edges() == 3
    assert "more than 3 links" in refusal(text + "d,e,5\n")
