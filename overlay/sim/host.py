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
    """The service that a host's hook starts, and what a check of the service finds."""

    up_at: float = math.inf
    frozen: bool = False  # the service answers nothing until it is started anew
    broken: bool = False  # the service fails every check, however often it is started
    hidden: bool = False  # a firewall drops what other hosts send to the service

    def start(self, ready_at: float) -> None:
        """The hook starts the service. It replaces one that is dead or frozen, and leaves a running one alone."""
        self.up_at = ready_at if self.frozen else min(self.up_at, ready_at)
        self.frozen = False

    def stop(self) -> None:
        """The hook stops the service."""
        self.die()

    def die(self) -> None:
        self.up_at = math.inf
        self.frozen = False

    def serves(self, now: float, *, remote: bool) -> bool:
        return self.check(now, remote=remote) == (0.0, None)

    def check(self, now: float, *, remote: bool) -> tuple[float, str | None]:
        """How long a check takes beyond the network's delay, and how the check fails, if it does."""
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
    wired: bool = False  # the node's peers are the host's neighbours in the graph
    make_node: Callable[[Settings, float, Random], Node] = Node
    starts: int = 0
    service_start_s: float = 0.0  # from the start of the hook until the service is up
    hook_waits: bool = True  # the hook returns once the service is up, and not at once
    service: HostedService = field(default_factory=HostedService)
    term: int = 0  # the term for which the service was last started
    hook_ends_at: float = 0.0  # when the hook of that term returns
    ready_at: float = 0.0  # when the ready check of that term passes
    wake_at: float = math.inf
    stalled_until: float = -math.inf
    paused: bool = False  # the node is in a restart in place
    told: object = None  # the hook's last input; a node repeats it after a restart in place

    @property
    def local(self) -> tuple[Address, ...]:
        """The addresses of the host's interfaces."""
        return (self.address,)


@dataclass(frozen=True)
class Load:
    """Simulated congestion: a queue that delays the packets of every head that has clients."""

    delay_ms: float  # what the queue adds to every round trip of such a head
    burst_s: float = 1.0  # the queue is there for this long in each period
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
