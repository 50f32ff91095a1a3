"""Networks that change: by a scenario, from one file of a series to the next, or as their nodes move."""
