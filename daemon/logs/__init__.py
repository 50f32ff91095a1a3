"""What the daemon and its hooks write to standard error."""
