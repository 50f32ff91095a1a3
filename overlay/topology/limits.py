"""What the readers accept. Each limit is checked before the work that it bounds."""

from ..errors import InputError

MAX_FILE_BYTES = 32 * 2**20
MAX_NODES = 50_000
MAX_ROUTED_NODES = 1_000  # where every pair is an edge
MAX_LINKS = 500_000  # as listed, so a link given in both directions counts twice
MAX_LINES = 2_000_000
MAX_ITEMS = 4_000_000  # cells of a table; elements and values of the other formats
MAX_COLUMNS = MAX_ROUTED_NODES + 20
MAX_ATTRIBUTES = 1_000  # different names
MAX_DEPTH = 32
MAX_SERIES_STEPS = 10_000
MAX_SERIES_LINKS = 4_000_000

MIN_RTT_MS = 0.01
MAX_RTT_MS = 1e6


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"there are more than {limit:,} {what}, which is the limit")
