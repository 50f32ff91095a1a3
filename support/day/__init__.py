"""A bad day in a fleet of three sites, in network namespaces. It needs root.

with ElectedFleet() as fleet:
    fleet.start()
    reports = live(fleet, EVENTS, during=lambda *_: fleet.settle(), after=lambda *_: fleet.settle())
"""
