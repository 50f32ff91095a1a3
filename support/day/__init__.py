"""A bad day in a fleet of several sites, in network namespaces. It needs root.

with ElectedFleet() as fleet:
    fleet.start()
    reports = live(fleet, EVENTS)
"""
