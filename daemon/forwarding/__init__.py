"""`--forward`: local ports that lead to the head.

A separate process carries the bytes, so that traffic cannot delay the daemon's keepalives, and so that connections
outlive a restart in place. `forwarder.py` and `listeners.py` run in the daemon. The other modules run in the forwarding
process, and import only the standard library.
"""
