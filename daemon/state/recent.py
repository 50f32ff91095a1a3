"""Remember the head, so that a daemon can name one from its first moment."""

from overlay.protocol.status import HeadStatus

from ..config.options import Config
from ..driver import Driver
from .file import RecentHead, StateFile

RECENT_S = 300.0  # since the daemon last ran: enough for a reboot


def recent_head(file: StateFile, config: Config) -> HeadStatus | None:
    saved = file.state.head
    if not saved or saved.cluster != config.cluster or saved.name == config.name or abs(file.age_s) > RECENT_S:
        return None
    return HeadStatus(saved.name, saved.address, saved.distance_ms, saved.meta, saved.zone)


def save_head(file: StateFile, config: Config, driver: Driver) -> None:
    """A head will come back as a client, so it saves the node that would serve in its stead."""
    change = driver.latest
    head = driver.backup if change.head == change.serving else change.head
    saved = None
    if head and head.address:
        saved = RecentHead(config.cluster, head.name, head.address, head.distance_ms, head.meta, head.zone)
    if saved != file.state.head:
        file.update(head=saved)
