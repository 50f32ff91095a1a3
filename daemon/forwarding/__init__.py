"""`--forward`: local ports that lead to the head.

A process of its own carries the bytes, so that traffic cannot delay the hellos and connections outlive a restart in
place. `forwarder.py` and `listeners.py` are the daemon's side. The other modules are that process, and import only
the standard library.
"""
