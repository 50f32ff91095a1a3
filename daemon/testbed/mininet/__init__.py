"""overlayd in Mininet. In a script of your own, after `net.start()`:

from overlayd.testbed.mininet import Daemons

with Daemons(net, opening_cost=20) as daemons:
    print(daemons.settle())
"""

from .hosts import Daemons
from .links import DelayedLink

__all__ = ["Daemons", "DelayedLink"]
