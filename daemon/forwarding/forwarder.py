"""The daemon's side of `--forward`: keep the forwarding process running, tell it the head, and read its counts."""

import asyncio
import contextlib
import os
import signal
import socket
import sys
import time

import msgspec

from overlay.address import Address, parse_address
from overlay.protocol.status import ForwardStatus, HeadStatus

from ..children import exit_status, signal_group, spawn
from ..config.options import Config, forwards_of
from ..net.sockets import own_host
from ..node.driver import Driver
from ..tasks import Tasks
from .listeners import key_of
from .messages import MAX_BYTES, Order, Port, Report, Server

CHANNEL = "forwarder"  # the name under which the socket to the process is handed over in a restart in place
PATIENCE_S = 0.2  # the backup is tried too if the head has not accepted after this long plus two round trips
FAILURE_LISTED_S = 15.0  # how long a failed connection counts as a problem
RESTART_PAUSE_S = 1.0  # the least time from one start of the process to the next


class Forwarder:
    def __init__(
        self,
        config: Config,
        driver: Driver,
        listening: Address,
        tasks: Tasks,
        pid: int | None,
        channel: socket.socket | None,
    ) -> None:
        """After a restart in place, `pid` and `channel` identify the process that still runs. Call `configure` next."""
        self.pid = pid
        self.channel = channel
        self.listeners: dict[str, socket.socket] = {}
        self.restarts = 0
        self._config = config
        self._driver = driver
        self._listening = listening
        self._tasks = tasks
        self._report: Report = {}
        self._failed_at: dict[tuple[str, str], float] = {}  # the latest failure, by the port's name and the reason
        self._head: str | None = None  # the head's name in the last `Order`
        self._keeping: asyncio.Task[None] | None = None
        driver.observe(self._send_order)

    def configure(self, config: Config, listeners: dict[str, socket.socket]) -> None:
        """Apply `config` and take ownership of `listeners`. Old listeners that are not among them are closed."""
        self._config = config
        self._listen_on(listeners)
        if (listeners or self.channel) and (self._keeping is None or self._keeping.done()):
            self._tasks.forget(CHANNEL)
            self._keeping = self._tasks.start(CHANNEL, self._keep_running)

    def is_running(self) -> bool:
        """Whether the forwarding process has reported that it serves the ports."""
        return bool(self._report)

    def addresses_changed(self) -> None:
        """Resend the order, since a head reaches its own service at a local address, which may have just changed."""
        self._send_order()

    def status(self) -> tuple[ForwardStatus, ...]:
        report = self._report
        return tuple(
            ForwardStatus(name, **report[name]) if name in report else ForwardStatus(name)
            for name in self._config.forward
        )

    def lately_failed(self, reason: str) -> list[str]:
        """Return the forwards on which a connection recently failed for `reason`, which is a key of `FAILURES`."""
        since = time.monotonic() - FAILURE_LISTED_S
        return [name for name in self._config.forward if self._failed_at.get((name, reason), since) > since]

    async def finish(self, limit_s: float) -> None:
        """Stop accepting connections, and give the open ones `limit_s` to end."""
        self._listen_on({})
        if self._keeping:
            await asyncio.wait([self._keeping], timeout=limit_s)
            self._hang_up()
            await asyncio.wait([self._keeping], timeout=RESTART_PAUSE_S)

    def close(self) -> None:
        """Close our sockets. The forwarding process then exits, unless the next daemon has inherited the channel."""
        for sock in filter(None, (self.channel, *self.listeners.values())):
            sock.close()
        self.channel, self.listeners = None, {}

    def _listen_on(self, listeners: dict[str, socket.socket]) -> None:
        for key in self.listeners.keys() - listeners.keys():
            self.listeners[key].close()
        self.listeners = listeners
        self._send_order()

    async def _keep_running(self) -> None:
        while self.listeners or self.channel:
            started_at = time.monotonic()
            try:
                await self._read_reports(self.channel or self._start())
                trouble = "has ended, and its connections with it"
            except OSError as error:
                trouble = f"has failed: {error}"
            await self._collect()
            if self.listeners:
                self.restarts += 1
                self._driver.warn(f"the forwarding process {trouble}; it is started again")
                await asyncio.sleep(started_at + RESTART_PAUSE_S - time.monotonic())

    def _start(self) -> socket.socket:
        self.channel, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
        # The process must find the same package as the daemon did, however that was started.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with theirs:
            self.pid = spawn([sys.executable, "-B", "-P", "-m", f"{__package__}.process"], environment, theirs)
        self._send_order()
        return self.channel

    async def _read_reports(self, channel: socket.socket) -> None:
        channel.setblocking(False)
        with contextlib.suppress(ConnectionResetError):
            while data := await asyncio.get_running_loop().sock_recv(channel, MAX_BYTES):
                self._take_report(msgspec.json.decode(data, type=Report))
                if not (self._report or self.listeners):
                    self._hang_up()

    def _take_report(self, report: Report) -> None:
        for name in report.keys() & self._report.keys():
            for reason, count in report[name]["failures"].items():
                if count > self._report[name]["failures"].get(reason, 0):
                    self._failed_at[name, reason] = time.monotonic()
        self._failed_at = {key: at for key, at in self._failed_at.items() if key[0] in report}
        self._report = report

    async def _collect(self) -> None:
        if self.channel:
            self.channel.close()
        self.channel, self._report = None, {}
        if pid := self.pid:
            self.pid = None
            signal_group(pid, signal.SIGKILL)
            await exit_status(pid)

    def _hang_up(self) -> None:
        """Tell the process to reset its remaining connections and exit."""
        if self.channel:
            self.channel.shutdown(socket.SHUT_WR)

    def _send_order(self) -> None:
        change = self._driver.latest
        former, self._head = self._head, change.head.name if change.head else None
        if self.channel is None:
            return
        forwards = [forward for forward in forwards_of(self._config) if key_of(forward) in self.listeners]
        order = Order(
            ports=[Port(name=str(forward), service_port=forward.service_port) for forward in forwards],
            head=self._server(change.head),
            backup=self._server(self._driver.backup),
            died=former if change.former_head_died and former != self._head else None,
            patience_s=PATIENCE_S + (2 * change.head.distance_ms / 1000 if change.head else 0.0),
            drain_s=self._config.drain_timeout,
        )
        descriptors = [self.listeners[key_of(forward)].fileno() for forward in forwards]
        try:
            socket.send_fds(self.channel, [msgspec.json.encode(order)], descriptors)
        except OSError:  # The process is dead or frozen. Its replacement will get the latest order.
            self.channel.shutdown(socket.SHUT_RDWR)

    def _server(self, node: HeadStatus | None) -> Server | None:
        if node is None:
            return None
        host = parse_address(node.address, any_port=True).host if node.address else None
        if node.name == self._config.name:
            host = own_host(self._listening, host)
        return Server(name=node.name, host=host) if host else None
