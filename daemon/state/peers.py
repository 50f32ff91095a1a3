"""The other nodes that a daemon remembers in its state file.

The saved members let a cluster form again without its seed after all its nodes restart. The saved head gives a
restarted daemon a head to use at once.
"""

import asyncio
import logging
from collections.abc import Sequence
from functools import partial

from overlay.address import Address, parse_address
from overlay.protocol.status import HeadStatus

from ..config.options import Config
from ..node.driver import Driver
from .file import MAX_MEMBERS, RecentHead, StateFile

CHECK_S = 1.0
# The pause between two saves of the members doubles up to this, so it is short while a cluster forms.
LONGEST_PAUSE_S = 60.0
RECENT_S = 300.0  # a saved head counts if the daemon last ran this recently, which is enough for a reboot

log = logging.getLogger(__name__)


class RememberedPeers:
    def __init__(self, file: StateFile, config: Config) -> None:
        self._file = file
        self._config = config
        self.seeds = tuple(map(parse_address, self._saved())) if _joins(config) else ()  # members to rejoin through
        if self.seeds:
            log.info("rejoining through the members in the state file: %s", ", ".join(map(str, self.seeds)))

    def configure(self, config: Config) -> None:
        """Apply a reload. If the node is to stop joining, as when its last `--join` goes, forget the saved members."""
        if (self._config.join and not config.join) or (_joins(self._config) and not _joins(config)):
            self.seeds = ()
            self._file.update(members=())
        self._config = config

    async def keep_saving_members(self, driver: Driver) -> None:
        pause_s = CHECK_S
        while True:
            await asyncio.sleep(CHECK_S)
            if self.save_members(driver.members()):
                await asyncio.sleep(pause_s)
                pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

    def save_members(self, known: Sequence[Address]) -> bool:
        """Save the first MAX_MEMBERS of `known`, and return whether any of them was new.

        An old member is dropped only to make room for a new one, so the list does not empty while a cluster shuts down.
        """
        present = [str(address) for address in known[:MAX_MEMBERS]] if _joins(self._config) else []
        if set(present) <= set(self._saved()):
            return False
        members = tuple(dict.fromkeys([*present, *self._saved()]))[:MAX_MEMBERS]
        self._file.update(cluster=self._config.cluster, members=members)
        return True

    def recent_head(self) -> HeadStatus | None:
        saved = self._file.state.head
        if not saved or abs(self._file.age_s) > RECENT_S:
            return None
        if saved.cluster != self._config.cluster or saved.name == self._config.name:
            return None
        return HeadStatus(saved.name, saved.address, saved.distance_ms, saved.meta, saved.zone)

    def keep_saving_head(self, driver: Driver) -> None:
        driver.observe(partial(self._save_head, driver))
        self._save_head(driver)

    def _save_head(self, driver: Driver) -> None:
        """Save the node's head. If that is the node itself, save its backup, since a head restarts as a client."""
        if not driver.running:
            return
        others = (node for node in (driver.latest.head, driver.backup) if node and node.name != self._config.name)
        head = next(others, None)
        saved = None
        if head and head.address:
            saved = RecentHead(self._config.cluster, head.name, head.address, head.distance_ms, head.meta, head.zone)
        if saved != self._file.state.head:
            self._file.update(head=saved)

    def _saved(self) -> tuple[str, ...]:
        state = self._file.state
        return state.members if state.cluster == self._config.cluster else ()


def _joins(config: Config) -> bool:
    """Whether the node finds its neighbours through members: it has `--join`, or is a seed with no link options.

    With only `--peer` or `--interface`, a node finds its neighbours again without any saved members.
    """
    return bool(config.join) or not (config.peer or config.interface)
