"""A restart in place: test the installed program, wait for a safe moment, and pass the state to the next daemon."""
