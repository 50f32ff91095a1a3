"""Stands in for a service manager that holds a daemon's listening sockets from one start to the next."""

import socket

# Passed on as 3, 4 and so on, by way of numbers that are none of those.
_SCRIPT = 'exec {aside}; exec {in_order}; LISTEN_PID=$$ LISTEN_FDS={count} LISTEN_FDNAMES={names} exec "$@"'


def both_kinds(address):
    udp = socket.socket(type=socket.SOCK_DGRAM)
    tcp = socket.create_server(address)
    udp.bind(tcp.getsockname())
    return udp, tcp


def activate(daemon, sockets, names=()):
    """From its next start on. The caller closes the sockets."""
    numbers = daemon.passed_descriptors = [sock.fileno() for sock in sockets]
    script = _SCRIPT.format(
        aside=" ".join(f"{900 + index}<&{number} {number}<&-" for index, number in enumerate(numbers)),
        in_order=" ".join(f"{3 + index}<&{900 + index}-" for index in range(len(numbers))),
        count=len(numbers),
        names=":".join(names),
    )
    daemon.prefix = ["bash", "-c", script, "bash"]
