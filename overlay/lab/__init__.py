"""Experiments from Python. `overlayd simulate` and `overlayd sweep` are built on these names, which are stable.

run = simulate("links.csv", opening_cost=20, model="rounds")
score("links.csv", run.heads, opening_cost=20) == run.cost
rows = sweep("links.csv", opening_cost=[5, 20], seeds=10)
"""

from .runs import Run, score, simulate
from .sweeps import Row, sweep

__all__ = ["Row", "Run", "score", "simulate", "sweep"]
