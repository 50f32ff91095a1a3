"""Other people's transfers, which fill a site's uplink both ways."""

import socket
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from .. import downloads
from ..namespaces import Host

TRANSFERS = 4  # each way


@contextmanager
def saturated(inside: Host, outside: Host) -> Iterator[None]:
    ending = threading.Event()
    with downloads.file_server(inside), downloads.file_server(outside), ThreadPoolExecutor(2 * TRANSFERS) as pool:
        pairs = [(inside, outside), (outside, inside)] * TRANSFERS
        transfers = [pool.submit(_download, host, source, ending) for host, source in pairs]
        try:
            yield
        finally:
            ending.set()
        for transfer in transfers:
            transfer.result()  # one that failed must not pass for a fleet that coped


def _download(host: Host, source: Host, ending: threading.Event) -> None:
    while not ending.is_set():
        with host.entered(), socket.create_connection((source.ipv4, downloads.PORT), timeout=60) as connection:
            while not ending.wait(downloads.READ_S) and connection.recv(downloads.READ_BYTES):
                pass
