"""Traffic in virtual time: every node sends a request to its head, all the time, as a program that follows it would."""

from overlay.protocol.events import Changed

CACHED_S = 1.0  # a program may still use the head that it looked up this long ago


class Requests:
    """`failed` fills with (time, node, head) for each request that finds no head, or one whose service is not up."""

    def __init__(self, net, every_s=0.05):
        self.failed = []
        self._net, self._every_s = net, every_s
        self._seen, self._began_at = 0, net.now
        self._named = {}  # node: the head that it names now
        self._cached = {}  # (node, head): until when
        self._up_at = {}  # head: when its service is up
        self._starts = {}
        self._send()

    def _note(self, at, name, change: Changed):
        if change.serve or change.role == "head":
            self._up_at.setdefault(name, at + self._net.hosts[name].service_start_s)
        else:
            self._up_at.pop(name, None)
        head = change.head and change.head.name
        if name not in self._named and self._up_at.get(head, at + 1) > at and at > self._began_at:
            return  # a node that has just started sends nothing until it first has a working head
        if self._named.get(name):
            self._cached[name, self._named[name]] = at + CACHED_S
        self._named[name] = head

    def _send(self):
        net = self._net
        for name, host in net.hosts.items():
            if host.node is None or self._starts.setdefault(name, host.starts) != host.starts:
                self._starts[name] = host.starts
                self._named.pop(name, None)
                self._up_at.pop(name, None)
        for at, name, change in net.changes[self._seen :]:
            if name in net.nodes and net.hosts[name].told:  # otherwise it is from before a stop and a new start
                self._note(at, name, change)
        self._seen = len(net.changes)
        self._cached = {
            pair: until for pair, until in self._cached.items() if until > net.now and pair[0] in self._named
        }
        for name, head in [*self._named.items(), *self._cached]:
            if self._up_at.get(head, net.now + 1) > net.now + 1e-9:
                self.failed.append((round(net.now, 3), name, head))
        net.at(net.now + self._every_s, self._send)
