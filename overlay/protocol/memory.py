"""The memory: the state that a node passes to the next daemon in a restart in place, so that no peer sees a change.

The memory is the node's own objects, serialised. Each part declares what it keeps as a `Kept` class in its module.

The next daemon may be another release. So field names must not change, a new field needs a default, and unknown fields
are skipped. Raise `VERSION` only for a change that one of the two releases would misread. Times are on the monotonic
clock, which both processes share.

The memory includes the sessions: a node that had to reconnect would drop out of its peers' views for a moment, and
their radii would change. The sessions hold the cipher's nonce counters, so use a memory only once, and never store it.
"""

from msgspec import Struct

VERSION = 1


class Kept(Struct, dict=True):
    """Base class for state that survives a restart in place. Declared fields are saved; other attributes are not."""
