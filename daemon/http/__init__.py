"""The read-only HTTP port, and a client for it."""
