"""`--dns`: answer queries with this node's head. Only a daemon with that option imports this package."""
