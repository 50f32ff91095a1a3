"""The fleet: its sites, its hosts, and how far apart they are."""

from typing import NamedTuple

OFFICE, BRANCH, CLOUD, PLANT, ORIGIN = "office", "branch", "cloud", "plant", "origin"
ZONE_A, ZONE_B = "cloud-a", "cloud-b"
SITES = OFFICE, BRANCH, CLOUD, PLANT  # the plant opens during the day
BEHIND_NAT = BRANCH
ROUND_TRIPS_MS = {
    (OFFICE, BRANCH): 90,
    (OFFICE, CLOUD): 80,
    (BRANCH, CLOUD): 140,
    (OFFICE, ORIGIN): 120,
    (BRANCH, ORIGIN): 160,
    (CLOUD, ORIGIN): 100,
    (PLANT, OFFICE): 80,
    (PLANT, BRANCH): 130,
    (PLANT, CLOUD): 120,
    (PLANT, ORIGIN): 140,
}
UPLINK_MBIT_S, QUEUE_MS = 8, 200  # each way


class Place(NamedTuple):
    name: str
    site: str
    zone: str | None = None
    visitor: bool = False  # it runs only while hosts come and go

    @property
    def group(self) -> str:
        """The hosts of a group should share one copy of the service."""
        return self.zone or self.site

    @property
    def is_founder(self) -> bool:
        """Whether the host is there when the fleet is set up."""
        return not self.visitor and self.site != PLANT


PLACES = (
    *(Place(f"office{number}", OFFICE) for number in (1, 2, 3, 4)),
    *(Place(f"branch{number}", BRANCH) for number in (1, 2, 3)),
    *(Place(f"{zone}{number}", CLOUD, zone) for zone in (ZONE_A, ZONE_B) for number in (1, 2)),
    Place("office5", OFFICE, visitor=True),
    Place("branch4", BRANCH, visitor=True),
    Place(f"{ZONE_B}3", CLOUD, ZONE_B, visitor=True),
    *(Place(f"plant{number}", PLANT) for number in (1, 2, 3)),
)
GROUPS = tuple(dict.fromkeys(place.group for place in PLACES if place.is_founder))
