"""Elect heads in a Mininet network of your own: two sites, 40 ms apart. Run it as root."""

from mininet.net import Mininet
from mininet.nodelib import LinuxBridge

from overlayd.testbed.mininet import Daemons, DelayedLink

net = Mininet(switch=LinuxBridge, controller=None)
try:
    east, west = net.addSwitch("s1"), net.addSwitch("s2")
    net.addLink(east, west, cls=DelayedLink, delay="20ms")
    for number in range(1, 7):
        net.addLink(net.addHost(f"h{number}"), east if number <= 3 else west)
    net.start()

    with Daemons(net, opening_cost=20) as daemons:
        heads = daemons.settle()
        print("heads:", *sorted(heads))
        daemons.print_table()

        daemons.crash(min(heads))
        print(f"without {min(heads)}:", *sorted(daemons.settle()))
finally:
    net.stop()
