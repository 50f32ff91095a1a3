"""A simulated host: its links, the service that its hook starts, and the load that clients put on it."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random

from ..address import Address
from ..protocol.events import Changed
from ..protocol.node import Node
from ..protocol.settings import Settings
from ..protocol.timers import CHECK_LIMIT_S

REFUSED = "was refused"


@dataclass(slots=True)
class HostedService:
    """The simulated service that a host's hook starts and stops. Its state decides the result of a service check."""

    up_at: float = math.inf
    frozen: bool = False  # the service answers nothing until it is started anew
    broken: bool = False  # the service fails every check, however often it is started
    hidden: bool = False  # a firewall drops what other hosts send to the service

    def start(self, ready_at: float) -> None:
        """Start the service, to be up at `ready_at`. A dead or frozen service is replaced; a running one is kept."""
        self.up_at = ready_at if self.frozen else min(self.up_at, ready_at)
        self.frozen = False

    def stop(self) -> None:
        """Stop the service, as the hook does when the host should no longer serve."""
        self.die()

    def die(self) -> None:
        self.up_at = math.inf
        self.frozen = False

    def serves(self, now: float, *, remote: bool) -> bool:
        return self.check(now, remote=remote) == (0.0, None)

    def check(self, now: float, *, remote: bool) -> tuple[float, str | None]:
        """Simulate a service check. Return its duration without the network's delay, and its error or None."""
        if self.frozen or (self.hidden and remote):
            return CHECK_LIMIT_S, f"timed out after {CHECK_LIMIT_S:g} s"
        if self.broken or now + 1e-9 < self.up_at:
            return 0.0, REFUSED
        return 0.0, None


@dataclass(slots=True)
class Host:
    name: str
    address: Address
    links: dict[str, float]  # the one-way delay to each neighbour, in seconds
    cut: set[str] = field(default_factory=set)  # the neighbours that this host cannot send to
    node: Node | None = None
    wired: bool = False  # true if the simulator configured the host's neighbours in the graph as the node's peers
    make_node: Callable[[Settings, float, Random], Node] = Node
    starts: int = 0
    service_start_s: float = 0.0  # how long the service takes to come up after the hook starts
    hook_waits: bool = True  # true: the hook returns when the service is up; false: it returns at once
    service: HostedService = field(default_factory=HostedService)
    term: int = 0  # the last `Changed.term` acted on; the node raises that counter to have the service started
    hook_ends_at: float = 0.0  # when the hook that last started the service returns
    ready_at: float = 0.0  # when the ready check passes after the service's last start
    wake_at: float = math.inf
    stalled_until: float = -math.inf
    paused: bool = False  # true while the node is paused for a restart in place (`overlayd restart`)
    told: object = None  # the state last given to the hook, kept to ignore a restarted node's repeat of that state

    @property
    def local(self) -> tuple[Address, ...]:
        """The addresses of the host's interfaces."""
        return (self.address,)


@dataclass(frozen=True)
class Load:
    """Simulated congestion: a queue that delays the packets of every head that has clients."""

    delay_ms: float  # the delay added to every round trip of a head that has clients
    burst_s: float = 1.0  # the delay applies for this long at the start of each period
    period_s: float = 1.0
    since: float = 0.0

    def delay_at(self, now: float) -> float:
        return self.delay_ms if (now - self.since) % self.period_s < self.burst_s else 0.0


class ClientCounts:
    """Counts each head's clients, from the `Changed` events of the nodes."""

    def __init__(self) -> None:
        self.of: Counter[str | None] = Counter()
        self._heads: dict[str, str | None] = {}

    def note(self, name: str, change: Changed | None) -> None:
        """Record which head the node `name` now uses. `change` is None if the node has stopped."""
        head = change.head.name if change and change.head and change.head.name != name else None
        self.of[self._heads.get(name)] -= 1
        self.of[head] += 1
        self._heads[name] = head
