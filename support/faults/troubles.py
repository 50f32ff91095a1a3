"""Slow and overlapping troubles of a service, and a service that can have them."""

import math

from overlay.protocol.timers import CHECK_LIMIT_S
from overlay.sim.host import REFUSED, HostedService

# These need no live node of their own, since they strike services or the network.
LASTING_TROUBLES = ("bad_deploy", "broken_site", "outage", "saturate", "pauses", "wrong_check", "lossy_role", "swings")
LOSS = 0.2
PAUSE_S, PAUSE_EVERY_S = 3.0, 13.0
SWING_MS, SWING_S = 200.0, 25.0
SITE_MS = 2.0
EXIT_S = 0.01


class UsedService(HostedService):
    """A service that knows whether it has users, and tells the properties when a hook starts or stops it."""

    def __init__(self, name, properties, kills):
        super().__init__()
        self.deploys = []  # the bad ones in force: it "exits" at once, "errs" in every answer or "hangs"
        self.wrong_checks = []  # how the check fails, though users are served
        self.loaded_answer_s = 0.0  # while it has users
        self.paused_until = 0.0
        self._name, self._properties, self._kills = name, properties, kills

    @property
    def sound(self):
        return not (self.deploys or self.broken)

    def start(self, ready_at):
        now = self._properties.net.now
        if self._kills and self.up_at < math.inf and not self.serves(now, remote=False):
            self.stop()
        if self.up_at == math.inf or self.frozen:
            self._properties.note_start(self._name)
        if "exits" not in self.deploys:
            super().start(ready_at)

    def stop(self):
        self._properties.note_stop(self._name)
        super().stop()

    def serves(self, now, *, remote):
        return self.sound and now >= self.up_at - 1e-9 and not self.frozen and not (self.hidden and remote)

    def check(self, now, *, remote):
        after_s, failure = super().check(now, remote=remote)
        if "hangs" in self.deploys and not failure:
            after_s, failure = CHECK_LIMIT_S, "timed out"
        elif not failure:
            after_s = self._answer_s(now)
            failure = "got HTTP status 500" if self.deploys else next(iter(self.wrong_checks), None)
        if after_s and not remote:
            self._properties.net.at(now + min(after_s, PAUSE_S), self._properties.note_slow_answer)
        return after_s, failure

    def _answer_s(self, now):
        loaded = self.loaded_answer_s and self._properties.users_of(self._name)
        return max(self.paused_until - now, self.loaded_answer_s if loaded else 0.0)


class OwnService(UsedService):
    """A service whose process the daemon runs: only a new run starts it, and the node hears of its exit."""

    def __init__(self, name, properties):
        super().__init__(name, properties, kills=False)
        self._run = None  # the daemon that started it, and the number of the run

    def start(self, ready_at):
        net = self._properties.net
        run = net.hosts[self._name].starts, net.changes[-1][2].run
        if run == self._run:
            return
        if self.up_at < math.inf:
            self.stop()
        self._run = run
        super().start(ready_at)
        if self.up_at == math.inf:
            self.die()

    def stop(self):
        self._run = None
        super().stop()

    def die(self):
        super().die()
        if self._run:
            net = self._properties.net
            net.at(net.now + EXIT_S, self._report_exit, self._run)

    def _report_exit(self, run):
        net = self._properties.net
        if run == self._run and (node := net.nodes.get(self._name)):
            net._call(net.hosts[self._name], node, node.service_exited, run[1], "exited with status 1")


class Troubles:
    """The part of `Run` that inflicts them."""

    def bad_deploy(self, fault, rng):
        """It breaks any subset of the hosts, and mostly the head and its standby among them."""
        names = {name for name in self.net.hosts if rng.random() < 0.4}
        if rng.random() < 0.8 and fault.node in self.net.nodes:
            own = self.net.nodes[fault.node].status(self.net.now)
            names |= {own.head and own.head.name, own.standby} - {None}
        return self.deploy(names - self.versions.keys(), rng.choice(["exits", "exits", "errs", "hangs"]))

    def broken_site(self, fault, rng):
        site = [name for name, link in self.graph[fault.node].items() if link["rtt_ms"] < SITE_MS]
        return self.deploy([fault.node, *site], rng.choice(["exits", "errs"]))

    def outage(self, fault, rng):
        """Every service exits while its database is away."""
        return self.deploy(self.net.hosts, "exits")

    def deploy(self, names, how):
        services = [self.net.hosts[name].service for name in names]
        for service in services:
            service.deploys.append(how)
            if how == "exits":
                service.die()
        return lambda: [service.deploys.remove(how) for service in services]

    def saturate(self, fault, rng):
        def set_to(answer_s):
            for host in self.net.hosts.values():
                host.service.loaded_answer_s = answer_s

        set_to(rng.choice([0.6, 3.0, 6.0, 9.0]))
        return lambda: set_to(0.0)

    def pauses(self, fault, rng):
        """Whichever service has users stops now and then, as for a garbage collection."""

        def pause():
            for name, host in self.net.hosts.items():
                if self.properties.users_of(name):
                    host.service.paused_until = self.net.now + PAUSE_S

        for index in range(math.ceil(fault.lasts_s / PAUSE_EVERY_S)):
            self.net.at(self.net.now + index * PAUSE_EVERY_S, pause)

    def wrong_check(self, fault, rng):
        failure = rng.choice(["got HTTP status 404", REFUSED])
        for host in self.net.hosts.values():
            host.service.wrong_checks.append(failure)
        return lambda: [host.service.wrong_checks.remove(failure) for host in self.net.hosts.values()]

    def crash_head(self, fault, rng):
        if (head := self.head_of(fault.node)) in self.net.nodes:
            self.connections.note_crash(head)
            self.net.crash(head)
            return lambda: self.start(head)
        return None

    def drain_head(self, fault, rng):
        if self.versions.get(head := self.head_of(fault.node)) != "0.1":
            self.change(head, drained=True, drains_safely=False)
            return lambda: self.change(head, drained=False)
        return None

    def drain_head_safely(self, fault, rng):
        if (head := self.head_of(fault.node)) not in self.versions:
            self.change(head, drained=True, drains_safely=True)
            return lambda: self.change(head, drained=False, drains_safely=False)
        return None

    def undercut(self, fault, rng):
        """A host becomes cheaper than its head, by a little or by much."""
        self.costs[fault.node] = {"opening_cost": rng.choice([5.0, 60.0])}
        self.change(fault.node, **self.costs[fault.node])

    def lossy_head(self, fault, rng):
        head = self.head_of(fault.node)
        self.net.lossy = lambda *pair: LOSS if head in pair else 0.0
        return lambda: setattr(self.net, "lossy", None)

    def lossy_role(self, fault, rng):
        self.net.lossy = lambda *pair: LOSS if any(self.properties.users_of(name) - {name} for name in pair) else 0.0
        return lambda: setattr(self.net, "lossy", None)

    def swings(self, fault, rng):
        """One host after another is far from all, whatever its role."""
        names = list(self.net.hosts)
        self.net.noise = lambda *pair: SWING_MS if names[int(self.net.now / SWING_S) % len(names)] in pair else 0.0
        return lambda: setattr(self.net, "noise", None)

    def block_tcp(self, fault, rng):
        """Other hosts cannot reach one host's service."""
        return self.set_services([fault.node], "hidden") if self.schedule.service["service_check"] == "all" else None

    def head_of(self, name):
        return self.properties.named.get(name) or name
