"""Size limits for topology files. Each limit is checked before the work that it bounds."""

import re

from ..errors import InputError

MAX_FILE_BYTES = 32 * 2**20
MAX_NODES = 50_000
MAX_ROUTED_NODES = 1_000  # lower than MAX_NODES, because a routed network has an edge for every pair of nodes
MAX_LINKS = 500_000  # counted as listed, so a link given in both directions counts twice
MAX_LINES = 2_000_000
MAX_ROWS = MAX_LINKS + 100  # rows of a table, including titles and comments
MAX_ITEMS = 2_000_000  # cells of a table; elements and values of the other formats
MAX_COLUMNS = MAX_ROUTED_NODES + 20
MAX_ATTRIBUTES = 1_000  # distinct attribute or column names
MAX_DEPTH = 32
MAX_SERIES_STEPS = 10_000
MAX_SERIES_LINKS = 4_000_000

MIN_RTT_MS = 0.01
MAX_RTT_MS = 1e6


def count_words(content: str) -> int:
    """Count the words approximately. The text is split in chunks to save memory, so a few words may count twice."""
    return sum(len(content[start : start + 2**20].split()) for start in range(0, len(content), 2**20))


def check_elements(content: str, pattern: str) -> None:
    """Check the limits on nodes and edges before the slow parse. `pattern` is a regex with %s for "node" or "edge"."""
    check_limit(len(re.findall(pattern % "node", content, re.IGNORECASE)), MAX_NODES, "nodes")
    check_limit(len(re.findall(pattern % "edge", content, re.IGNORECASE)), MAX_LINKS, "links")


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"there are more than {limit:,} {what}, which is the limit")
