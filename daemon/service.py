"""Wire one node to its sockets, names, checks, hooks, state file, and HTTP and DNS ports."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import replace
from typing import TYPE_CHECKING

from overlay.address import Address, parse_address
from overlay.errors import InputError
from overlay.protocol import timers
from overlay.protocol.events import Changed
from overlay.protocol.settings import MAX_PEERS, Settings

from .advertised import Advertised
from .config.files import read_keys
from .config.options import Config, is_loopback, node_settings
from .driver import Driver
from .host.health import Health
from .host.hooks import Hooks, told_before_crash
from .host.readiness import Readiness
from .host.service_checks import ServiceChecks
from .host.tasks import Tasks
from .http.metrics import Tally
from .http.routes import Routes
from .http.server import serve
from .inheritance import Kept, identity_of
from .isolation import warn_if_alone
from .net import icmp
from .net.interfaces import LocalAddresses
from .net.listeners import Listeners
from .net.multicast import GROUPS, Multicast
from .net.resolver import Resolver
from .net.sockets import from_sockaddr, is_wildcard
from .net.udp import Udp, receive_from
from .restarting import Restarting
from .state.file import StateFile
from .state.members import RememberedMembers
from .state.recent import recent_head, save_head

if TYPE_CHECKING:
    from .dns.server import DnsServer

FIXED_OPTIONS = ("name", "cluster", "profile", "listen", "http", "dns", "control", "state_file")
DRAIN_POLL_S = 0.02
HURRIED_HOOK_S = 2.0  # for the last hook, when the hand-over before it was cut short

log = logging.getLogger(__name__)


class Service:
    def __init__(self, config: Config, udp: Udp, http: Address | None, state: StateFile) -> None:
        self.config = config
        self.udp = udp
        self.http = http
        self.dns: DnsServer | None = None
        self.state = state
        self.reload_succeeded = True
        self.driver = Driver(
            self._send, udp.send_from_fresh_port, lambda request: self._checks.start(request), self._failing
        )
        self._keys: tuple[bytes, ...] = ()
        self._tasks = Tasks(self.driver.fail)
        self.hooks = Hooks(
            lambda: self.config,
            lambda: self.driver.stopping,
            self._hook_ended,
            lambda role: state.update(served_as=role),
        )
        self._following: asyncio.Task[None]  # runs the hooks
        self._stopping = False
        self._restarting = Restarting(self.driver, self.hooks, self._update)
        self._memory: bytes | None = None
        self._health = Health(config, self._update, self._tasks)
        self._readiness = Readiness(self.driver, lambda: self.config)
        self._checks: ServiceChecks = ServiceChecks(
            lambda: self.config, udp.address, self.driver.service_checked, self._tasks
        )
        self._resolver = Resolver(udp.reaches, self._update, self._tasks)
        self._local = LocalAddresses(udp)
        self._multicast = Multicast(udp, self.driver.receive, self._tasks)
        self._members = RememberedMembers(state, config, self.driver.members)
        self._advertised = Advertised(lambda: self.config, udp.address, self._resolver)

    @classmethod
    async def start(cls, config: Config, stack: AsyncExitStack, listeners: Listeners, kept: Kept | None) -> "Service":
        """Call `stop` or `prepare_restart` before closing `stack`, which releases everything."""
        udp = Udp(stack.enter_context(await listeners.open("listen", socket.SOCK_DGRAM)))
        listener = (
            stack.enter_context(await listeners.open("http", socket.SOCK_STREAM)) if listeners.has("http") else None
        )
        state = StateFile(config.state_file)
        await state.load()
        if kept:  # the file may be another one now, or there may be none
            state.replace(kept.state)
        self = cls(config, udp, from_sockaddr(listener.getsockname()) if listener else None, state)
        if listeners.has("dns"):
            await self._open_dns(listeners, stack)
        stack.push_async_callback(self._tasks.close)
        self._start_node(kept)
        stack.callback(self._end_node)
        self._tasks.replace("head", self._keep_saving_head)
        if config.state_file:
            self._tasks.replace("state", state.write_changes)
            self._tasks.replace("members", self._members.keep_saving)
            stack.push_async_callback(state.flush)
        self._tasks.replace("udp", receive_from, udp.socket, self._receive)
        self._tasks.replace("addresses", self._local.follow, self._update)
        self._tasks.replace("alone", warn_if_alone, lambda: self.config, self.driver, self._resolver, udp.address)
        if listener:
            routes = Routes(self.driver, self._tally)
            for each in (listener, *map(stack.enter_context, listeners.take_rest("http"))):
                await stack.enter_async_context(serve(each, routes, lambda: self._advertised.http_host(self.http)))
        if self.dns:
            await self.dns.start(self._tasks, stack)
        self._following = self._tasks.start("hooks", self.hooks.follow, self.driver.changes())
        if state.state.drained and not kept:
            log.warning("this node was drained before it stopped, and takes no role until `overlayd resume`")
        return self

    async def stop(self) -> None:
        """Hand over, say goodbye, and let the hooks finish. Cancelling it cuts the waits short."""
        hook_limit_s: float | None = HURRIED_HOOK_S
        try:
            # The end of `asyncio.run` cancels every task. The node then hears nothing, and cannot hand over.
            if self.config.drain_timeout and not self._following.cancelling():
                self._stopping = True
                self._update()
                async for change in self.driver.changes():
                    if change.role == "client":
                        break
            hook_limit_s = None
        finally:
            self._members.save()
            save_head(self.state, self.config, self.driver)
            self.driver.leave()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(hook_limit_s):
                    await asyncio.wait([self._following])
                    await self.hooks.finish()  # in case that task was cancelled

    async def prepare_restart(self, keep_role: bool) -> None:
        if self._restarting.ready:
            return
        limit_s = self.config.drain_timeout + 2 * self.config.hook_timeout + timers.RESTART_GRACE_S
        await self._restarting.prepare(keep_role, limit_s)
        self._following.cancel()  # the next daemon runs the hook for whatever changes from here on

    def kept(self) -> Kept:
        """After `prepare_restart`, once the stack is closed."""
        return Kept(
            identity=identity_of(self.config),
            memory=self._memory,
            state=self.state.state,
            told=self.hooks.remember(),
            healthy=self._health.healthy,
            hosts=self._resolver.hosts,
            remotes=self.udp.remotes.remember(),
            history=self.driver.history,
        )

    async def drain(self) -> int:
        """Returns how many clients had not moved when this node stopped serving them."""
        was_head = self.driver.latest.role == "head"
        self.set_drained(True)
        await self.state.flush()
        while self.state.state.drained and not self._following.done():
            if self.driver.latest.role == "client" and not self.hooks.serving:
                break
            await asyncio.sleep(DRAIN_POLL_S)
        return self.driver.stranded if was_head else 0

    def set_drained(self, drained: bool) -> None:
        if drained != self.state.state.drained:
            log.info("draining: this node takes no role" if drained else "resumed: this node may be a head again")
            self.state.update(drained=drained)
            self._update()

    async def _open_dns(self, listeners: Listeners, stack: AsyncExitStack) -> None:
        from .dns.server import DnsServer  # a daemon without --dns does not pay for the library

        sockets = [*map(stack.enter_context, await listeners.open_both("dns"))]
        sockets += map(stack.enter_context, listeners.take_rest("dns"))
        self.dns = DnsServer(sockets, lambda: self.config.dns_domain, self.driver)

    def _start_node(self, kept: Kept | None) -> None:
        memory = kept.memory if kept and kept.identity == identity_of(self.config) else None
        if kept:
            self._health.healthy, self._resolver.hosts, self.driver.history = kept.healthy, kept.hosts, kept.history
            self.udp.remotes.recall(kept.remotes)
        if kept and memory:
            self.hooks.recall(kept.told)
        elif served_as := self.state.state.served_as:
            self.hooks.recall(told_before_crash(served_as))
        self._adopt(self.config)
        self.driver.start(self._settings(), memory, None if memory else recent_head(self.state, self.config))
        if kept and memory:
            self._await_ready(kept.told.change)  # a ready check may have been under way

    def _end_node(self) -> None:
        if self._restarting.ready and self._restarting.announced:
            self._memory = self.driver.pause()
        self.driver.leave()

    async def _keep_saving_head(self) -> None:
        async for _ in self.driver.changes():
            save_head(self.state, self.config, self.driver)

    def reconfigure(self, config: Config) -> None:
        for option in FIXED_OPTIONS:
            if getattr(config, option) != getattr(self.config, option):
                raise InputError(f"a change of {option} needs a restart: run `overlayd restart`")
        self._adopt(config)
        self._update()

    def _adopt(self, config: Config) -> None:
        """All that can fail comes first, so that a bad configuration changes nothing."""
        keys = read_keys(config.key_file)
        if config.probe == "icmp":
            icmp.check_privilege(self.udp.family)
        self.config, self._keys = config, keys
        self._health.configure(config)
        self._members.configure(config)
        self._multicast.configure(config.interface)
        self._resolver.configure([*_addresses(config.peer), *_addresses(config.join), *self._advertised.given()])
        probe = icmp.probe if config.probe == "icmp" else None
        self._tasks.replace("icmp", probe, self._neighbours, self.driver.record_rtt)

    def _update(self) -> None:
        self.driver.reconfigure(self._settings())

    def _settings(self) -> Settings:
        bound = self.udp.address
        # A loopback HTTP port is of use to others only if they are all on this host.
        reachable = self.http and (is_loopback(bound.host) or not is_loopback(self.http.host))
        return replace(
            node_settings(self.config, self._keys),
            healthy=self._health.healthy,
            drained=self.state.state.drained or self._restarting.yielding,
            restarting=self._restarting.announced,
            stopping=self._stopping,
            advertise=self._advertised.address(),
            bound=None if is_wildcard(bound) else bound,
            local=self._local.addresses,
            http=self.http if reachable else None,
            peers=self._resolver.resolved(_addresses(self.config.peer)),
            seeds=self._seeds(),
            groups=self._multicast.groups,
        )

    def _seeds(self) -> tuple[Address, ...]:
        remembered = (address for address in self._members.seeds if self.udp.reaches(address.host))
        return tuple(dict.fromkeys([*self._resolver.resolved(_addresses(self.config.join)), *remembered]))[:MAX_PEERS]

    def _neighbours(self) -> list[Address]:
        return [parse_address(link.address, any_port=True) for link in self.driver.status().neighbours if link.up]

    def _receive(self, data: bytes, source: Address, waited_s: float) -> None:
        self._multicast.heard_from(source)
        self.driver.receive(data, source, waited_s)

    def _send(self, data: bytes, address: Address) -> None:
        if address in GROUPS:
            self._multicast.send(data)
        else:
            self.udp.send(data, address)

    def _hook_ended(self, change: Changed) -> None:
        self.driver.history.note_hook(self.hooks.failure)
        self._await_ready(change)

    def _await_ready(self, change: Changed) -> None:
        work = self._readiness.mark_when_ready if change.serve else None
        self._tasks.replace("ready", work, change.term)

    def _failing(self) -> dict[str, str]:
        failures = {
            "on-change": self.hooks.failure,
            "ready-check": self.config.ready_check and self._readiness.failure,
            "health-check": self._health.failure,
        }
        return {option: failure for option, failure in failures.items() if failure}

    def _tally(self) -> Tally:
        return Tally(
            hook_runs=self.hooks.runs,
            hook_failures=self.hooks.failures,
            send_errors=self.udp.send_errors,
            unresolved_names=self._resolver.unresolved,
            reload_succeeded=self.reload_succeeded,
            hook_retries=self.hooks.retries,
            keyed=bool(self._keys),
            service_checks=self._checks.results if self.config.service_check else {},
            dns_queries=self.dns.queries if self.dns else {},
        )


def _addresses(texts: Sequence[str]) -> list[Address]:
    return [parse_address(text) for text in texts]
