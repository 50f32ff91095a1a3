"""Round trips and sessions by the direct route, to nodes that need not be neighbours."""
