"""`Runtime` owns a running daemon's parts. It builds them, reports their state to the node, and stops them in order.

Each part is given the parts that were built before it, and gets a reloaded configuration through its `configure`. Parts
that are built before the node reach it through the callbacks `_receive`, `_addresses_changed`, `_update_node` and
`_fail`.
"""

import asyncio
import logging
import socket
import time
from collections.abc import Iterable
from contextlib import AsyncExitStack, ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, Self

import msgspec

from overlay.address import Address
from overlay.errors import InputError
from overlay.protocol import timers
from overlay.protocol.settings import Settings
from overlay.protocol.status import Problem, Status

from .config.files import read_keys
from .config.options import Config, forwards_of, node_settings
from .control.messages import Drained
from .forwarding import listeners as forwarded
from .forwarding.forwarder import CHANNEL, Forwarder
from .http.metrics import Tally
from .http.routes import Routes
from .http.server import serve
from .net import icmp
from .net.listeners import Listeners
from .net.network import Network
from .net.sockets import from_sockaddr
from .net.udp import Udp
from .node.driver import Driver
from .node.history import History
from .node.isolation import long_unlinked, warn_if_alone
from .node.problems import host_problems
from .node.watching import Stream
from .restart.inheritance import Kept, identity_of
from .restart.resting import Intent, come_to_rest
from .service.checks import ServiceChecks
from .service.child import LIFELINE, Child, Process
from .service.health import Health
from .service.supervisor import Supervisor
from .state.file import StateFile
from .state.peers import RememberedPeers
from .tasks import Tasks

if TYPE_CHECKING:
    from .dns.server import DnsServer

FIXED_OPTIONS = ("name", "cluster", "profile", "listen", "http", "dns", "control", "state_file")
DRAIN_POLL_S = 0.02
HURRIED_HOOK_S = 2.0  # the time limit of the final hook if a stop is cancelled during the hand-over

log = logging.getLogger(__name__)


class Ports(NamedTuple):
    """The bound sockets. `http` and `dns` are empty if off, and the service manager may pass several for each."""

    udp: Udp
    http: list[socket.socket]
    dns: list[socket.socket]
    forwarded: dict[str, socket.socket]
    held: dict[str, socket.socket]  # sockets to child processes, inherited through a restart in place

    @classmethod
    async def open(cls, config: Config, listeners: Listeners, stack: AsyncExitStack) -> Self:
        udp = Udp(stack.enter_context(await listeners.open("listen", socket.SOCK_DGRAM)))
        http, dns = [], []
        if listeners.has("http"):
            first = await listeners.open("http", socket.SOCK_STREAM)
            http = [stack.enter_context(sock) for sock in (first, *listeners.take_rest("http"))]
        if listeners.has("dns"):
            both = await listeners.open_both("dns")
            dns = [stack.enter_context(sock) for sock in (*both, *listeners.take_rest("dns"))]
        held = {name: stack.enter_context(sock) for name, sock in listeners.held.items()}
        before = {name: held.pop(name) for name in list(held) if name.startswith(forwarded.PREFIX)}
        wanted = forwarded.open_missing(forwards_of(config), before)
        for name in before.keys() - wanted.keys():
            before[name].close()
        return cls(udp, http, dns, {name: stack.enter_context(sock) for name, sock in wanted.items()}, held)


class Runtime:
    @classmethod
    async def start(cls, config: Config, listeners: Listeners, kept: Kept | None, stack: AsyncExitStack) -> Self:
        """Open the ports and start all parts. Closing `stack` releases them; call `stop` or `prepare_restart` first."""
        ports = await Ports.open(config, listeners, stack)
        state = StateFile(config.state_file)
        await state.load()
        if kept:  # the configuration may name another state file now, or none
            state.replace(kept.state)
        self = cls(config, ports, state, kept, stack)
        await self._serve(ports, stack)
        if state.state.drained and not kept:
            log.warning("this node was drained before it stopped, and takes no role until `overlayd resume`")
        return self

    def __init__(
        self, config: Config, ports: Ports, state: StateFile, kept: Kept | None, stack: AsyncExitStack
    ) -> None:
        self.config = config
        self.state = state
        self.reload_succeeded = True
        self._keys = _check_usable(config, ports.udp)
        self._stopping = False
        # The deadline at which a safe drain is undone; None if there is no safe drain.
        self._safe_drain_until: float | None = None
        self._intent = Intent.RUN
        self._ready_to_restart = False
        self._memory: bytes | None = None  # the node's saved state, once it has paused for a restart
        self._tasks = tasks = Tasks(self._fail)
        # Entered first, so that the parts' sockets are closed after the tasks that use them have ended.
        parts = stack.enter_context(ExitStack())
        stack.push_async_callback(tasks.close)

        # Build the parts that the node depends on: they supply its settings, or do its I/O.
        http = from_sockaddr(ports.http[0].getsockname()) if ports.http else None
        self.network = Network(config, ports.udp, http, self._receive, self._addresses_changed, tasks)
        self._health = Health(config, self._update_node, tasks)
        self._checks = ServiceChecks(config, ports.udp.address, tasks)
        self._peers = RememberedPeers(state, config)
        if kept:
            self.network.recall(kept.hosts, kept.remotes)
            self._health.healthy = kept.healthy
        self.network.configure(config)
        self._health.configure(config)

        # Build the node. It resumes from its saved state only if its name, cluster, profile and address are unchanged.
        resumed = kept if kept and kept.memory and kept.identity == identity_of(config) else None
        self.driver = Driver(
            self._settings(),
            self.network,
            self._checks,
            history=kept.history if kept else History(),
            memory=resumed.memory if resumed else None,
            recent_head=None if resumed else self._peers.recent_head(),
        )
        stack.callback(self._end_node)

        # Build the parts that react to the node's changes.
        listening, told = ports.udp.address, resumed.told if resumed else None
        child = Child(config, self.driver, tasks, kept.service if kept else Process(), ports.held.get(LIFELINE))
        parts.callback(child.close)
        self.supervisor = Supervisor(config, self.driver, state, tasks, child, listening, told)
        pid = kept.forwarder if kept else None
        self._forwarder = Forwarder(config, self.driver, listening, tasks, pid, ports.held.get(CHANNEL))
        parts.callback(self._forwarder.close)
        self._forwarder.configure(config, ports.forwarded)
        self.dns = _dns_server(config, ports.dns, self.driver) if ports.dns else None
        self.driver.add_problems(self._problems)
        self.stream = Stream(self.driver)
        self._peers.keep_saving_head(self.driver)
        if config.state_file:
            tasks.start("state", state.write_changes)
            tasks.start("members", self._peers.keep_saving_members, self.driver)
            stack.push_async_callback(state.flush)
        tasks.start("alone", warn_if_alone, self.network, self.driver)
        self._configure_icmp()

    async def _serve(self, ports: Ports, stack: AsyncExitStack) -> None:
        self.network.start()
        if ports.http:
            routes = Routes(self.driver, self.stream, self.status, self._tally, self._forwarder.is_running)
            for listener in ports.http:
                await stack.enter_async_context(serve(listener, routes, self.network.advertised_http_host))
        if self.dns:
            await self.dns.start(self._tasks, stack)

    def status(self) -> Status:
        """The node's status, with what only the daemon knows: failures of commands, and forwarded traffic."""
        return msgspec.structs.replace(
            self.driver.status(),
            failing=self._failing(),
            service_pid=self.supervisor.child.process.pid,
            forwards=self._forwarder.status(),
        )

    def reconfigure(self, config: Config) -> None:
        """Apply a new configuration. Every step that can fail comes first, so that a bad one changes nothing."""
        for option in FIXED_OPTIONS:
            if getattr(config, option) != getattr(self.config, option):
                raise InputError(f"a change of {option} needs a restart: run `overlayd restart`")
        keys = _check_usable(config, self.network.udp)
        listeners = forwarded.open_missing(forwards_of(config), self._forwarder.listeners)
        self.config, self._keys = config, keys
        self._forwarder.configure(config, listeners)
        for part in self.network, self._health, self._checks, self._peers, self.supervisor, self.dns:
            if part:
                part.configure(config)
        self._configure_icmp()
        self._update_node()

    def set_drained(self, drained: bool) -> None:
        """Drain or resume the node. A safe drain in progress ends too: True completes it, and False undoes it."""
        self._safe_drain_until = None
        if drained != self.state.state.drained:
            log.info("draining: this node takes no role" if drained else "resumed: this node may be a head again")
            self.state.update(drained=drained)
        self._update_node()

    async def drain(self) -> Drained:
        was_serving = self._is_serving()
        self.set_drained(True)
        return await self._drained(was_serving)

    async def drain_safely(self, timeout_s: float) -> Drained | None:
        """Drain once a successor works. Returns None if the drain was undone, by the time-out or by a resume.

        The drain is saved in the state file only when it has succeeded.
        """
        was_serving = self._is_serving()
        if not self.state.state.drained:
            log.info("draining safely: this node gives up its role once a successor works")
            self._safe_drain_until = time.monotonic() + timeout_s
            self._update_node()
            self._tasks.replace("drain", None)
            self._tasks.start("drain", self._end_safe_drain)
        while self._safe_drain_until is not None and self.driver.running:
            await asyncio.sleep(DRAIN_POLL_S)
        return await self._drained(was_serving) if self.state.state.drained else None

    async def _end_safe_drain(self) -> None:
        while self._safe_drain_until is not None:
            if self.driver.latest.role == "client":
                self.set_drained(True)
            elif time.monotonic() >= self._safe_drain_until and not self.driver.is_handing_over:
                self.driver.warn("the safe drain is undone, since no successor has taken over in time")
                self.set_drained(False)
            await asyncio.sleep(DRAIN_POLL_S)

    async def _drained(self, was_serving: bool) -> Drained:
        """Wait until the service has stopped, or the node is resumed."""
        await self.state.flush()
        while self.state.state.drained and self._is_serving() and not self.supervisor.ended:
            await asyncio.sleep(DRAIN_POLL_S)
        if not was_serving:
            return Drained(stranded=0, connections=0, killed=False)
        left = self.driver.handed_over
        return Drained(left.stranded, left.connections, self.supervisor.child.was_killed)

    def _is_serving(self) -> bool:
        return self.driver.latest.serve or self.supervisor.serving

    async def stop(self) -> None:
        """Hand over, notify the peers, and wait for the hooks and connections to end. Cancelling shortens the waits."""
        hook_limit_s: float | None = HURRIED_HOOK_S
        ends_at = time.monotonic() + self.config.drain_timeout
        try:
            # Skip the hand-over if our tasks were cancelled, as at the end of `asyncio.run`: the node can no longer
            # receive datagrams.
            if self.config.drain_timeout and not self.supervisor.cancelled:
                self._stopping = True
                self._update_node()
                async for change in self.driver.changes():
                    if not change.serve:
                        break
            hook_limit_s = None
        finally:
            self._peers.save_members(self.driver.members())
            self.driver.leave()
            await self.supervisor.finish(hook_limit_s)
        await self._forwarder.finish(ends_at - time.monotonic())

    async def prepare_restart(self, keep_role: bool) -> None:
        if self._ready_to_restart:
            return
        if self._safe_drain_until is not None:
            raise RuntimeError("a safe drain is under way")
        limit_s = self.config.drain_timeout + 2 * self.config.hook_timeout + timers.RESTART_GRACE_S
        intent = Intent.PAUSE if keep_role else Intent.HAND_OVER
        await come_to_rest(self.driver, self.supervisor, intent, self._set_intent, limit_s)
        self._ready_to_restart = True
        self.supervisor.leave_to_next_daemon()

    def held_sockets(self) -> dict[str, socket.socket]:
        """Return, by name, the sockets that the next daemon needs to keep the service and the forwards running."""
        to_children = {LIFELINE: self.supervisor.child.lifeline, CHANNEL: self._forwarder.channel}
        return self._forwarder.listeners | {name: sock for name, sock in to_children.items() if sock}

    def kept(self) -> Kept:
        """Return the state for the next daemon. Call it after `prepare_restart` and closing the exit stack."""
        return Kept(
            identity=identity_of(self.config),
            memory=self._memory,
            state=self.state.state,
            told=self.supervisor.hooks.remember(),
            healthy=self._health.healthy,
            hosts=self.network.resolver.hosts,
            remotes=self.network.udp.remotes.remember(),
            history=self.driver.history,
            service=self.supervisor.child.process,
            forwarder=self._forwarder.pid,
        )

    def _end_node(self) -> None:
        if self._ready_to_restart and self._intent is Intent.PAUSE:
            self._memory = self.driver.pause()
        self.driver.leave()

    def _set_intent(self, intent: Intent) -> None:
        self._intent = intent
        self._update_node()

    def _configure_icmp(self) -> None:
        probe = icmp.probe if self.config.probe == "icmp" else None
        self._tasks.replace("icmp", probe, self.driver.neighbours, self.driver.record_rtt)

    def _receive(self, data: bytes, source: Address, waited_s: float) -> None:
        self.driver.receive(data, source, waited_s)

    def _addresses_changed(self) -> None:
        self._update_node()
        self._forwarder.addresses_changed()

    def _update_node(self) -> None:
        self.driver.reconfigure(self._settings())

    def _fail(self, error: BaseException) -> None:
        self.driver.fail(error)

    def _settings(self) -> Settings:
        """Build the node's complete `Settings` from the configuration, the daemon's own state, and the addresses."""
        drains_safely = self._safe_drain_until is not None
        settings = replace(
            node_settings(self.config, self._keys),
            healthy=self._health.healthy,
            drained=self.state.state.drained or drains_safely or self._intent is Intent.HAND_OVER,
            drains_safely=drains_safely,
            restarting=self._intent is Intent.PAUSE,
            stopping=self._stopping,
        )
        return self.network.with_addresses(settings, self._peers.seeds)

    def _failing(self) -> dict[str, str]:
        failures = {**self.supervisor.failures(), "health-check": self._health.failure}
        return {option: failure for option, failure in failures.items() if failure}

    def _problems(self) -> Iterable[Problem]:
        unlinked = long_unlinked(self.network, self.driver)
        return host_problems(self._failing(), self.reload_succeeded, unlinked, self._forwarder.lately_failed)

    def _tally(self) -> Tally:
        hooks = self.supervisor.hooks
        return Tally(
            hook_runs=hooks.runs,
            hook_failures=hooks.failures,
            hook_retries=hooks.retries,
            send_errors=self.network.udp.send_errors,
            unresolved_names=self.network.resolver.unresolved,
            reload_succeeded=self.reload_succeeded,
            forwarder_restarts=self._forwarder.restarts,
            keyed=bool(self._keys),
            service_checks=self._checks.results if self.config.service_check else {},
            dns_queries=self.dns.queries if self.dns else {},
        )


def _check_usable(config: Config, udp: Udp) -> tuple[bytes, ...]:
    """Return the keys. Raises `InputError` for a bad key file or a missing privilege."""
    keys = read_keys(config.key_file)
    if config.probe == "icmp":
        icmp.check_privilege(udp.family)
    return keys


def _dns_server(config: Config, sockets: list[socket.socket], driver: Driver) -> "DnsServer":
    from .dns.server import DnsServer  # imported late, so that a daemon without --dns never loads dnslib

    return DnsServer(config, sockets, driver)
