"""The `overlayd` command. `main.py` lists its subcommands."""
