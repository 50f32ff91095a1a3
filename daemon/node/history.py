"""What has changed at this node, for `overlayd events`. The list outlives a restart in place, but not a stop."""

from datetime import UTC, datetime

from msgspec import Struct

from overlay.protocol.events import Changed
from overlay.protocol.settings import Settings
from overlay.protocol.status import Role
from overlay.text import brief, printable

MAX_EVENTS = 1000
# The limit for each kind of event that is not in VITAL, so that a flapping link or hook cannot push those out.
MAX_ROUTINE = 200
VITAL = ("role", "head")
MAX_CHARACTERS = 500


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class Event(Struct, frozen=True):
    time: str  # in UTC, as 2026-01-01T03:00:00.000Z
    kind: str
    message: str


class History(Struct):
    events: list[Event] = []  # oldest first
    # The role, head and backup that were last recorded. After a restart the node reports them again, and these fields
    # prevent duplicate events.
    role: Role = "client"
    head: str | None = None
    backup: str | None = None

    def add(self, kind: str, message: str) -> None:
        events = self.events
        alike = [] if kind in VITAL else [at for at, event in enumerate(events) if event.kind == kind]
        if len(alike) >= MAX_ROUTINE:
            del events[alike[0]]
        events.append(Event(timestamp(), kind, printable(message)[:MAX_CHARACTERS]))
        del events[:-MAX_EVENTS]

    def note_change(self, change: Changed, own_name: str) -> None:
        head = change.head
        before = self.head
        if change.role != self.role:
            self.add("role", f"now a {change.reason}")
        if (head and head.name) != before:
            if head is None:
                news = "there is no head"
            elif head.name == own_name:
                news = "the head is this node"
            else:
                news = f"the head is {head.name}, {brief(head.distance_ms)} ms away"
            was = f"; it was {'this node' if before == own_name else before}" if before else ""
            self.add("head", news + was + (f", which {change.former_head}" if before and change.former_head else ""))
        self.role = change.role
        self.head = head.name if head else None

    def note_hook(self, failure: str | None) -> None:
        if failure:
            self.add("hook", f"the on-change hook {failure}")

    def note_settings(self, before: Settings, now: Settings) -> None:
        if now.healthy != before.healthy:
            self.add("health", f"the health check {'passes' if now.healthy else 'fails'}")
        if now.drained != before.drained:
            self.add("drain", "drained: it takes no role" if now.drained else "resumed: it may be a head again")
        if now.stopping and not before.stopping:
            self.add("daemon", "stopping")
