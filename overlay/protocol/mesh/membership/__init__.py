"""Which nodes to talk to: discovery, the selection of neighbours, and which sessions are links."""
