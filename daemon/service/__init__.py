"""The operator's service on this host: starting and stopping it by the hook, and checking that it works."""
