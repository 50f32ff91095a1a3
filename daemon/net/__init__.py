"""The network under a node: the UDP socket, multicast, names and ICMP."""
