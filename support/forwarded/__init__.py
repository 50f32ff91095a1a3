"""Real services that daemons run and reach by forwarded ports, on a LAN of namespaces. It needs root."""
