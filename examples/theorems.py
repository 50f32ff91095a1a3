"""Measure the paper's Theorems 5 and 7 from the trace of moving sensors.

The theorems speak of one event at a time, so the sensors move in steps so short that most steps trigger none.
"""

from collections import Counter

from overlay.lab import simulate

reaches = []  # the distance from the event to each role change, in radii of the node that changed
changes = Counter()  # how often one event changed one node's role
for seed in range(6):
    options = {"opening_cost": 8, "speed": 0.1, "interval": 1, "duration": 400, "seed": seed}
    run = simulate("waypoints:25", model="rounds", profile="paper", **options)
    for change in run.trace:
        if change.event > 0:  # 0 is the cold start
            reaches.append(change.distance_ms / change.radius_ms)
            changes[seed, change.event, change.node] += 1

print(f"{len(reaches)} role changes")
print(f"Theorem 5: the farthest lay {max(reaches):.2f} radii from its event; the bound is 12")
print(f"Theorem 7: the most changes of one node for one event were {max(changes.values())}; the bound is 2")
