"""The election, the protocol and the simulator. This package uses no sockets and no real clock."""
