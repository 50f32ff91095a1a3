"""Reading the datagrams of a simulated network."""

from functools import cache

from overlay.protocol.settings import Settings
from overlay.protocol.wire.envelope import Envelope
from overlay.protocol.wire.messages import decode_sessionless


@cache
def envelope_of(keys=()):
    return Envelope(Settings.cluster, keys)


def sessionless(data, keys=()):
    """The message, or None if it belongs to a session."""
    opened = envelope_of(keys).open(data)
    return None if opened.session else decode_sessionless(opened.body)
