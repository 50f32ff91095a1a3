"""The daemon's configuration: one table of options, read from flags, environment variables and a TOML file."""
