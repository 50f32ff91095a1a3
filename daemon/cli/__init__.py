"""The `overlayd` command: one module a subcommand."""
