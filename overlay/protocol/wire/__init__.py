"""Bytes on the wire, as docs/protocol.md lays them out."""
