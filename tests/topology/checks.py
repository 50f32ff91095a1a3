import math

from overlay.protocol.settings import check_name


def links(topology):
    """Each link's round trip, under a key such as `a-b`."""
    return {"-".join(sorted((a, b))): rtt_ms for a, b, rtt_ms in topology.graph.edges(data="rtt_ms")}


def told(topology, words):
    return any(words in notice for notice in topology.notices)


def check_promises(topology):
    """Check what the simulator and the test beds rely on, whatever the file was."""
    graph = topology.graph
    assert len(graph) > 0
    for name in graph:
        check_name("name", name)
    assert all(a != b and 0.01 <= rtt_ms <= 1e6 for a, b, rtt_ms in graph.edges(data="rtt_ms"))
    positions = [pos for _, pos in graph.nodes(data="pos") if pos]
    assert len(positions) in (0, len(graph))
    assert all(math.isfinite(value) for pos in positions for value in pos)
    assert all(notice.isprintable() for notice in topology.notices)
    assert not graph.edges or told(topology, " in ")  # a notice says in which unit the values were taken
