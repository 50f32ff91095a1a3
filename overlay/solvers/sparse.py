"""scipy versions of the two bulk searches that are too slow in Python on a dense or large network."""

import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

ROWS_AT_ONCE = 64

Links = dict[str, list[tuple[float, str]]]


def closure(links: Links) -> Links:
    """Return a direct link for every connected pair, with the length of its shortest path. For dense networks."""
    rows = dijkstra(_matrix(links))
    return {
        a: sorted(
            (distance, b) for distance, b in zip(row.tolist(), links, strict=True) if b != a and distance < np.inf
        )
        for a, row in zip(links, rows, strict=True)
    }


def balls(links: Links, ranges_ms: Mapping[str, float]) -> Iterator[tuple[str, tuple[list[str], list[float]]]]:
    """Yield each node with the names and distances of the nodes within its range, unsorted.

    `ranges_ms` must be sorted widest first, because each batch searches as far as its first range.
    """
    matrix, index, every = _matrix(links), {name: i for i, name in enumerate(links)}, np.array(list(links), object)
    names = list(ranges_ms)
    for start in range(0, len(names), ROWS_AT_ONCE):
        batch = names[start : start + ROWS_AT_ONCE]
        rows = dijkstra(matrix, indices=[index[name] for name in batch], limit=ranges_ms[batch[0]])
        for name, row in zip(batch, rows, strict=True):
            inside = np.flatnonzero(row <= min(ranges_ms[name], sys.float_info.max))
            yield name, (every[inside].tolist(), row[inside].tolist())


def _matrix(links: Links) -> Any:
    index = {name: i for i, name in enumerate(links)}
    rtts = [rtt for row in links.values() for rtt, _ in row]
    columns = [index[other] for row in links.values() for _, other in row]
    starts = np.cumsum([0, *map(len, links.values())])
    return csr_matrix((rtts, columns, starts), shape=(len(links), len(links)), dtype=float)
