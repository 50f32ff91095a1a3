"""The election, the protocol and the simulator: no sockets, no clock, no threads."""
