"""Networks of real daemons on one machine: on loopback, in network namespaces and in Mininet.

Only `overlayd.testbed.mininet` is public.
"""


class BedError(RuntimeError):
    """A test bed failed while running, although its input was valid.

    A daemon died, a link was not delayed, or something did not happen in time.
    """
