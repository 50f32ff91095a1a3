"""Central computations to compare the election with. Needs the `lab` extra."""
