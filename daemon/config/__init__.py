"""What a daemon is told: one table of options, read from flags, variables and a TOML file."""
