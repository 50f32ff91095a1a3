"""Made-up statuses, for what only displays one."""

from msgspec.structs import replace

from overlay.protocol.status import Counters, HeadStatus, Status, ViewEntry


def entry(name, distance_ms, role="client", http=None):
    return ViewEntry(name=name, role=role, distance_ms=distance_ms, radius_ms=8.0, address=None, meta={}, http=http)


def status(**changes):
    client = Status(
        name="ams",
        role="client",
        profile="tuned",
        settled=True,
        opening_cost=100.0,
        demand=1.0,
        radius_ms=16.0,
        cost=8.0,
        lower_bound=21.3,
        head=HeadStatus(name="fra", address="192.0.2.7:7468", distance_ms=8.0, meta={}),
        neighbours=(),
        view=(entry("fra", 8.0, "head"),),
        reason="client: fra, radius 8, is a head 8 ms away, within 40",
        cluster="overlayd",
        address=None,
        healthy=True,
        range_ms=40.0,
        at_horizon=False,
        name_conflicts=(),
        refused=(),
        counters=Counters(0, 0, 0, 0, 0, 0, 0, {}),
    )
    return replace(client, **changes)
