"""Networks of real daemons on one machine: on loopback, in network namespaces and in Mininet.

Only `overlayd.testbed.mininet` is public.
"""
