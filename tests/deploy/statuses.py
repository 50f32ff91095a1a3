"""Made-up statuses, for what only displays one."""

import random

from msgspec.structs import replace

from overlay.protocol.status import Counters, HeadStatus, Member, Members, Status, ViewEntry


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
        reason="client of fra, 8 ms away. It would elect a nearer head if fra were over 40 ms away",
        cluster="overlayd",
        address=None,
        healthy=True,
        range_ms=40.0,
        at_horizon=False,
        name_conflicts=(),
        refused=(),
        counters=Counters(0, 0, 0, 0, 0, 0, 0, {}),
        state="client",
    )
    return replace(client, **changes)


def member(name, head, distance_ms=None, **changes):
    role = "head" if head == name else "client"
    return replace(Member(name, role, head, distance_ms, None, 8.0, 1.0, 1.0, role, None, (), True), **changes)


def many_members(count, heads):
    rng, names = random.Random(1), [f"host-{i}.example.org" for i in range(count)]
    nodes = [member(name, name, 0.0) for name in names[:heads]]
    nodes += [member(name, rng.choice(names[:heads]), rng.uniform(1, 40)) for name in names[heads:]]
    return Members(tuple(nodes), 4800.0, 4400.0, ())
