"""Which of the members that a joining node has measured become its neighbours.

Near links make the overlay's distances close to the direct ones; far links keep it in one piece. A choice is
replaced only by a clearly better one, and the old link stays until the new one is up.
"""

from collections.abc import Iterator, Mapping
from random import Random

from ....address import Address
from ...memory import Kept

NEAR = 6
FAR = 2
BRIDGES = 1  # How many extra far links are allowed, to members that no path of existing links reaches.
MAX_MEMBERS = 64
SWAP_SHARE = 0.75
NOISE_S = 0.001  # A margin for noise, since each round trip is sampled only once.


class Acquaintance(Kept, array_like=True):
    """A member that this node has met."""

    address: Address
    rtt_s: float

    def __post_init__(self) -> None:
        self.full = False  # The member has reached `MAX_CHOSEN_LINKS`, and declines new links.
        self.asked_at: float | None = None  # When the first knock that is still unanswered was sent.


def clearly_nearer(rtt_s: float, than_s: float) -> bool:
    return rtt_s < SWAP_SHARE * than_s - NOISE_S


class NeighbourSelection:
    def __init__(self, rng: Random) -> None:
        self.members: dict[int, Acquaintance] = {}
        self.near_links = NEAR
        self._rng = rng
        self.near: list[int] = []
        self.far: list[int] = []  # oldest first
        self._kept: set[int] = set()

    def __iter__(self) -> Iterator[int]:
        return iter(self.near + self.far)

    def choose(self, near: list[int], far: list[int]) -> None:
        self.near = near
        self.far = far
        self._kept = {*near, *far}

    @property
    def may_bridge(self) -> bool:
        """Whether there is room for a bridge, which is an extra far link to a member that is out of view."""
        return len(self.far) < FAR + BRIDGES

    def wants(self, node: int) -> bool:
        return node in self._kept

    def by_distance(self) -> list[int]:
        rtts_s = {node: member.rtt_s for node, member in self.members.items()}
        return sorted(rtts_s, key=rtts_s.__getitem__)

    @property
    def near_within_s(self) -> float:
        """The longest round trip among the members that the near links would go to."""
        return sorted([member.rtt_s for member in self.members.values()])[: self.near_links][-1]

    def rtt_to(self, address: Address) -> float:
        return next((member.rtt_s for member in self.members.values() if member.address == address), 0.0)

    def add(self, node: int, member: Acquaintance) -> None:
        for other in [n for n, m in self.members.items() if m.address == member.address and n != node]:
            self.forget(other)  # That id belonged to an earlier process at this address.
        self.members[node] = member
        if len(self.members) > MAX_MEMBERS:
            spare = [n for n in self.by_distance()[2 * NEAR :] if n not in self._kept and n != node]
            self.forget(self._rng.choice(spare or [node]))

    def forget(self, node: int) -> None:
        self.members.pop(node, None)
        self._kept.discard(node)
        for chosen in (self.near, self.far):
            if node in chosen:
                chosen.remove(node)

    def bridge(self, node: int) -> None:
        if node in self.members and node not in self.near + self.far:
            self.far = [*self.far, node][-FAR - BRIDGES :]
            self._kept.add(node)

    def revise(self, linked: Mapping[int, int]) -> None:
        """Choose the near and far neighbours anew. `linked` has each link's round trip in µs."""
        for node in self.members.keys() & linked:
            # Use the link's round trip if it is lower. A single handshake may include waits for the CPU, and that could
            # make us drop a good link.
            self.members[node].rtt_s = min(self.members[node].rtt_s, linked[node] / 1e6)
        for node in [n for n in self if self.members[n].full and n not in linked]:
            member = self.members[node]
            self.forget(node)
            self.members[node] = member
        free = [n for n in self.by_distance() if n not in self.near + self.far]
        free = [n for n in free if n in linked or not self.members[n].full]
        while free and len(self.near) < self.near_links:
            self.near.append(free.pop(0))
        self.near.sort(key=self._rtt_s)
        while free and clearly_nearer(self._rtt_s(free[0]), self._rtt_s(self.near[-1])):
            self.near = sorted([*self.near[:-1], free.pop(0)], key=self._rtt_s)
        while free and len(self.far) < FAR:
            # The search meets mostly near members, so draw from the farther half.
            self.far.append(free.pop(self._rng.randrange(len(free) // 2, len(free))))
        chosen = set(self)
        if all(node in linked for node in chosen):
            self._kept = chosen
        else:
            self._kept = chosen | {node for node in self._kept if node in linked}

    def _rtt_s(self, node: int) -> float:
        return self.members[node].rtt_s
