"""Runs in a pod: opens 10 connections a second to HOST:PORT, with one request each and no second try.

It prints a line of JSON for each, in the order in which they began: when, for how long, who answered, and the error.
"""

import json
import queue
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection, HTTPException

INTERVAL_S = 0.1
PATIENCE_S = 10


def request(address):
    began = time.time()
    server = error = None
    try:
        with closing(HTTPConnection(address, timeout=PATIENCE_S)) as connection:
            connection.request("GET", "/")
            server = connection.getresponse().read().decode()
    except (OSError, HTTPException) as failure:
        error = repr(failure)
    return began, time.time() - began, server, error


def report(requests):
    while True:
        print(json.dumps(requests.get().result()))


if __name__ == "__main__":
    requests = queue.SimpleQueue()
    threading.Thread(target=report, args=[requests], daemon=True).start()
    pool = ThreadPoolExecutor(round(2 * PATIENCE_S / INTERVAL_S))
    while True:
        requests.put(pool.submit(request, sys.argv[1]))
        time.sleep(INTERVAL_S - time.monotonic() % INTERVAL_S)
