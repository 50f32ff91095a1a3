"""What a node hands to its successor in a restart in place: enough that no peer can tell the two apart.

The memory is the node's own objects, encoded. Each part declares what it keeps in its own module, as a `Kept` class.

The successor may be another release. So the names of fields must stay, a new field needs a default, and unknown fields
are skipped. Raise `VERSION` only for a change that one of the two releases would misread. Times are on the monotonic
clock, which both processes share.

A memory includes the sessions, since a node that made its links anew would leave the view for a moment, and radii would
change. So it holds the counters that serve as the cipher's nonces. It must be used once, and never be stored.
"""

from msgspec import Struct

VERSION = 1


class Kept(Struct, dict=True):
    """The fields of such a class outlive a restart in place. The attributes that its methods add start afresh."""
