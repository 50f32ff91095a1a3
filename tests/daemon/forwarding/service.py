"""`python service.py PORT` is a service for `--service-command`. It serves TCP and UDP at that port.

The first line of a connection says what to do: `echo`, `count` the bytes until the input ends, or send `zeros N`.
Every answer begins with a line that holds the host's name. A datagram comes back behind that name.
"""

import contextlib
import os
import socket
import sys
import threading

HOST, NAME, PORT = os.environ["OVERLAYD_LISTEN_HOST"], os.environ["OVERLAYD_NAME"].encode(), int(sys.argv[1])
FAMILY = socket.AF_INET6 if ":" in HOST else socket.AF_INET


def converse(connection):
    with contextlib.suppress(OSError, ValueError), connection, connection.makefile("rb") as source:
        command, *arguments = source.readline().split()
        connection.sendall(NAME + b"\n")
        if command == b"echo":
            while data := source.read1(1 << 16):
                connection.sendall(data)
        elif command == b"count":
            connection.sendall(b"%d\n" % len(source.read()))
        elif command == b"zeros":
            connection.sendall(bytes(int(arguments[0])))


def answer_datagrams(sock):
    while True:
        data, sender = sock.recvfrom(1 << 16)
        sock.sendto(NAME + b" " + data, sender)


if __name__ == "__main__":
    datagrams = socket.socket(FAMILY, socket.SOCK_DGRAM)
    datagrams.bind((HOST, PORT))
    threading.Thread(target=answer_datagrams, args=[datagrams], daemon=True).start()
    listener = socket.create_server((HOST, PORT), family=FAMILY, backlog=1024)
    print("the service listens", flush=True)
    while True:
        threading.Thread(target=converse, args=[listener.accept()[0]], daemon=True).start()
