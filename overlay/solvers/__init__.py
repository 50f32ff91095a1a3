"""Centralised algorithms to compare the election with. Only solving for the optimum may need the `lab` extra."""
