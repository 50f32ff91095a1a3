"""The host around a node: hooks, the health check, logs and systemd."""
