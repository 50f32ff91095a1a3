"""The protocol's node on the event loop: the driver that feeds it, and the history of what it reported."""
