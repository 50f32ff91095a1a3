"""Each host sends its readings to its current head, which sums them up. It carries on when a head dies.

    python examples/readings.py --name a --listen 127.0.0.1:7501 --opening-cost 10
    python examples/readings.py --name b --listen 127.0.0.1:7502 --join 127.0.0.1:7501
    python examples/readings.py --name c --listen 127.0.0.1:7503 --join 127.0.0.1:7501

Run each in a terminal of its own, then stop the one that prints the sums. The key protects the election only:
the readings travel as plain UDP.
"""

import argparse
import asyncio
import contextlib
import json
import os
import sys
import time
from urllib.parse import urlsplit

from overlayd import Config, Daemon, InputError

INTERVAL_S = 0.5
STALE_AFTER_S = 2.0  # a host that has fallen silent has died, or has gone to another head
MAX_HOSTS = 1000


class Inbox(asyncio.DatagramProtocol):
    """The latest reading of each host. Every host has one, since any may become a head."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[float, float]] = {}

    def datagram_received(self, data: bytes, source: object) -> None:
        with contextlib.suppress(ValueError, TypeError, OverflowError, RecursionError):  # not a reading
            name, value = json.loads(data)
            if name in self._latest or len(self._latest) < MAX_HOSTS:
                self._latest[str(name)] = float(value), time.monotonic()

    def readings(self) -> dict[str, float]:
        oldest = time.monotonic() - STALE_AFTER_S
        self._latest = {name: entry for name, entry in self._latest.items() if entry[1] > oldest}
        return {name: value for name, (value, _) in self._latest.items()}


async def report(transport: asyncio.DatagramTransport, to: tuple[str, int], name: str, fixed: float | None) -> None:
    while True:
        transport.sendto(json.dumps([name, os.getloadavg()[0] if fixed is None else fixed]).encode(), to)
        await asyncio.sleep(INTERVAL_S)


async def sum_up(inbox: Inbox) -> None:
    while True:
        await asyncio.sleep(INTERVAL_S)
        readings = inbox.readings()
        print(f"sum {sum(readings.values()):g} from {sorted(readings)}", flush=True)


def host_of(address: str) -> str:
    return urlsplit(f"//{address}").hostname or ""


async def main(reading: float | None, **options) -> None:
    loop = asyncio.get_running_loop()
    host = host_of(Config(**options).listen)
    transport, inbox = await loop.create_datagram_endpoint(Inbox, local_addr=(host, 0))
    # Whoever takes this host as its head learns the inbox's port with it.
    config = Config(**options, http="off", meta={"readings": str(transport.get_extra_info("sockname")[1])})
    duties: list[asyncio.Task[None]] = []
    async with Daemon(config) as daemon, asyncio.TaskGroup() as tasks:
        async for change in daemon.changes():
            print(change.reason, flush=True)
            while duties:
                duties.pop().cancel()
            if change.role == "head":
                duties.append(tasks.create_task(sum_up(inbox)))
            if (
                (head := change.head)
                and head.meta.get("readings", "").isdecimal()
                and int(head.meta["readings"]) < 2**16
            ):
                to = host_of(head.address) if head.address else host, int(head.meta["readings"])
                duties.append(tasks.create_task(report(transport, to, config.name, reading)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Sum up readings at the elected heads.")
    parser.add_argument("--name", required=True)
    parser.add_argument("--listen", required=True, metavar="HOST:PORT")
    parser.add_argument("--join", action="append", default=[], metavar="HOST:PORT")
    parser.add_argument("--key-file", help="needed beyond loopback")
    parser.add_argument("--opening-cost", type=float, default=100.0)
    parser.add_argument("--reading", type=float, help="send this number, not the load average")
    try:
        asyncio.run(main(**vars(parser.parse_args())))
    except (InputError, OSError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        pass
