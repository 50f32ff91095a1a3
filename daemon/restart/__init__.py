"""A restart in place: trying the installed program, coming to rest, and what the next daemon inherits."""
