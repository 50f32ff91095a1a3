"""Sessions between two nodes: handshake, round trips, liveness and reliable delivery."""
