"""Compare `paper`, `tuned` and a baseline of one's own on moving sensors, and draw moving_sensors.png."""

from math import hypot
from statistics import fmean

import matplotlib.pyplot as plt
import networkx as nx

from overlay.lab import score, simulate

COST, SEEDS, CELL_MS = 30, range(8), 20


def grid_cost(sensors):
    """The baseline: in each cell of a grid, the sensor nearest to the middle is the head."""
    inward = sorted(sensors, key=lambda s: -hypot(s.x % CELL_MS - CELL_MS / 2, s.y % CELL_MS - CELL_MS / 2))
    heads = {(s.x // CELL_MS, s.y // CELL_MS): s.name for s in inward}  # the last of each cell stays
    plane = nx.Graph()
    plane.add_nodes_from((s.name, {"x": s.x, "y": s.y}) for s in sensors)
    return score(plane, heads.values(), opening_cost=COST, unit="ms")


ratios = {"paper": [], "tuned": [], "grid": []}  # for each seed, the ratio to the optimum at each time
for seed in SEEDS:
    for profile in "paper", "tuned":
        run = simulate("waypoints:16", opening_cost=COST, profile=profile, seed=seed, model="rounds", optimum=True)
        samples = run.timeline.samples
        ratios[profile].append([at.cost / at.optimum for at in samples])
    ratios["grid"].append([grid_cost([s for s in run.positions if s.time == at.time]) / at.optimum for at in samples])

times = [at.time for at in samples]
for method, runs in ratios.items():
    by_time = list(zip(*runs, strict=True))
    plt.plot(times, list(map(fmean, by_time)), label=method)
    plt.fill_between(times, list(map(min, by_time)), list(map(max, by_time)), alpha=0.15)
    print(f"{method}: {fmean(map(fmean, runs)):.3f} times the optimum")
plt.gca().set(xlabel="seconds", ylabel="cost / optimum", title="16 moving sensors: mean and range over the seeds")
plt.legend()
plt.savefig("moving_sensors.png", dpi=150)
