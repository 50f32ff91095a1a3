"""The four properties of docs/failover.md, checked all through a run. Only the campaign knows which services work."""

import math

import networkx as nx

from overlay.protocol.timers import CHECK_RETRY_S, PATIENCE_LIMIT_S
from support.nets import overlay_of

SAMPLE_S = 0.5
WINDOW_S = 600.0
MAX_STARTS = 6  # of a group whose checks pass, in any window
MAX_STARTS_WHILE_FAILING = 20
FAULT_CALLS_FOR_S = 45.0  # beyond the start-ups: until then, a start is put down to the latest fault
SHARED_CAUSE_S = 30.0
SLOWEST_GAP_S = 60.0


class Properties:
    def __init__(self, run):
        self.problems = []
        self.net = run.net
        self.starts = []  # of a service: when, and where
        self.named = {}  # each live node's head
        self._run = run
        self._start_s = max(run.schedule.service_start_s.values(), default=0.0)
        self._seen = 0
        self._fault_at = self._excused_until = 0.0
        self._slow_at = -math.inf  # when a service last kept a check waiting
        self._most_broken = 0  # since all were last served
        self._served_before = False
        self._unserved_since = {}
        self._starts = []  # those that count: when, and whether the checks passed then
        self.net.at(0.0, self._sample)

    def excuse_until(self, at):
        """Partitions, stalls and lies are under way, and no property can hold through those."""
        self._excused_until = self._fault_at = at

    def note_fault(self):
        self._fault_at = max(self._fault_at, self.net.now)

    def note_new_daemon(self, name):
        """It names no head at first, and has seen no start. If it is the only candidate, nor has the group."""
        self._follow_changes()
        self.named.pop(name, None)
        if not any(node.settings.may_be_head for node in self.net.nodes.values()):
            self._served_before = False

    def note_slow_answer(self):
        self._slow_at = self.net.now

    def users_of(self, name):
        self._follow_changes()
        return {user for user, head in self.named.items() if head == name and user in self.net.nodes}

    def unserved(self):
        self._follow_changes()
        return [name for name in self.net.nodes if not self.serves(self.named.get(name), name)]

    def note_stop(self, name):
        """No harm, and planned is safe: only a plain drain or a stop ends a working service that is in use."""
        net, node = self.net, self.net.nodes.get(name)
        self._run.connections.note_stop(name)
        if not node or net.now < self._excused_until or name in self._run.versions:
            return
        if not (node.settings.may_be_head or node.settings.drains_safely):
            return
        if users := {user for user in self.users_of(name) if self.serves(name, user)}:
            harm = "no harm" if self._services_are_suspect() else "planned is safe"
            self._fail(harm, f"the working service of {name} was stopped, and {sorted(users)} use it")

    def note_start(self, name):
        """Bounded churn. A start that a broken service calls for does not count."""
        services, now = [host.service for host in self.net.hosts.values()], self.net.now
        self.starts.append((now, name))
        if now < self._fault_at + FAULT_CALLS_FOR_S + 2 * self._start_s or not all(s.sound for s in services):
            return
        passing = not any(service.wrong_checks for service in services)
        self._starts = [start for start in self._starts if start[0] > now - WINDOW_S] + [(now, passing)]
        count = sum(passed == passing for _, passed in self._starts)
        groups = 1 + any(ms > 30 for _, _, ms in self._run.graph.edges(data="rtt_ms"))
        if count > groups * (MAX_STARTS if passing else MAX_STARTS_WHILE_FAILING):
            self._fail("bounded churn", f"{name} is start number {count} in 10 minutes")

    def _follow_changes(self):
        for at, name, change in self.net.changes[self._seen :]:
            before, self.named[name] = self.named.get(name), change.head and change.head.name
            self._judge_move(name, before, self.named[name], at)
        self._seen = len(self.net.changes)

    def _judge_move(self, name, before, after, at):
        """No harm: a client is not sent from a service that works to one that is still starting."""
        net = self.net
        if not (before and after) or before == after or net.now < self._excused_until:
            return
        old, new = net.nodes.get(before), net.hosts[after].service
        starting = at + 1e-9 < new.up_at < math.inf
        both_new = not self._run.versions.keys() & {before, after}
        seen_at = at - CHECK_RETRY_S  # no node can know of a service that has come up since its last check
        if starting and both_new and old and old.settings.may_be_head and self.serves(before, name, seen_at):
            self._fail("no harm", f"{name} went from {before}, which works, to {after}, which is starting")

    def _sample(self):
        """Served if possible."""
        net = self.net
        unserved = self.unserved()
        self._unserved_since = {name: self._unserved_since.get(name, net.now) for name in unserved}
        broken = sum(not host.service.sound or host.service.hidden for host in net.hosts.values())
        self._most_broken = max(self._most_broken, broken) if unserved else 0
        self._served_before = self._served_before or not (unserved or broken)
        for name, since in self._unserved_since.items():
            waited_s = net.now - max(since, self._fault_at)
            if waited_s > self._allowed_s(broken) and (server := self._possible_server(name)):
                self._fail("served if possible", f"{name} has waited for {waited_s:.0f} s, and {server} would work")
        net.at(net.now + SAMPLE_S, self._sample)

    def _allowed_s(self, broken):
        """The manual's times, if every broken host is tried as a successor."""
        allowed_s = 15.0 if broken <= 2 else 40.0 + SLOWEST_GAP_S * max(0, broken - 4)
        allowed_s += (1 + broken) * self._start_s
        if self.net.now < self._slow_at + WINDOW_S:  # checks of a slow service are patient, and take turns
            hidden = any(host.service.hidden for host in self.net.hosts.values())  # which only the clients notice
            allowed_s += PATIENCE_LIMIT_S * (2 + len(self.net.nodes) if hidden else 2)
        if not self._served_before and self._fault_at:  # a start that nobody has seen yet is given minutes
            allowed_s += WINDOW_S
        elif self._most_broken > broken:  # a cause has ended, and services that had exited must be started again
            allowed_s += SHARED_CAUSE_S
        return allowed_s

    def _possible_server(self, name):
        """Older daemons keep their old ways, so a mixed cluster need only be served in the end."""
        run, net = self._run, self.net
        if run.versions or not run.schedule.service_start_s:
            return None
        for other in nx.node_connected_component(overlay_of(net), name):
            if other not in net.nodes:
                continue
            settings, service = net.nodes[other].settings, net.hosts[other].service
            works = settings.may_be_head and service.sound and not service.wrong_checks
            open_to_it = settings.max_clients is None and not service.hidden and (name, other) not in run.firewalled
            in_bounds = "never" not in (settings.cross_zone, net.nodes[name].settings.cross_zone)
            if works and (other == name or (open_to_it and in_bounds)):
                return other
        return None

    def serves(self, head, name, at=None):
        net = self.net
        if head not in net.nodes or head in net.hosts[name].cut or name in net.hosts[head].cut:
            return False
        return net.hosts[head].service.serves(net.now if at is None else at, remote=head != name)

    def _services_are_suspect(self):
        services = (host.service for host in self.net.hosts.values())
        return any(each.wrong_checks or each.loaded_answer_s or each.paused_until for each in services)

    def _fail(self, property, how):
        """Only the first of each property is kept, since the rest follow from it."""
        if not any(problem.startswith(property) for problem in self.problems):
            self.problems.append(f"{property}: {how}, at {self.net.now:.1f} s")
