"""Networks of real daemons on one machine: on loopback, in network namespaces and in Mininet.

Only `overlayd.testbed.mininet` is public.
"""


class BedError(RuntimeError):
    """The test bed was set up correctly and failed all the same.

    A daemon died, a link was not delayed, or something did not happen in time.
    """
