import asyncio
import json
from datetime import UTC, datetime

from overlay.protocol.status import Members
from overlayd.http import members
from tests.daemon.helpers import embedded, fetch, in_loop, linked, until


class SlowCensus:
    def __init__(self):
        self.count = 0
        self.over = asyncio.Event()

    async def __call__(self):
        self.count += 1
        await self.over.wait()
        return Members((), self.count, None, ())


@in_loop
async def test_the_route_lists_the_cluster_and_says_when_it_asked():
    async with embedded("a") as a, embedded("<b>", peer=[a.address], meta={"rack": "<i>"}):
        await until(lambda: linked(a))
        asked_at = datetime.now(UTC).replace(microsecond=0)
        code, body = await fetch(a, "/v1/members")
        found = json.loads(body)
        assert code == 200
        assert [(node["name"], node["meta"]) for node in found["nodes"]] == [("<b>", {"rack": "<i>"}), ("a", {})]
        assert asked_at <= datetime.fromisoformat(found["taken_at"]) <= datetime.now(UTC)


@in_loop
async def test_a_change_brings_a_new_census_sooner_but_not_at_once(monkeypatch):
    now_s, outlook = [0.0], ["before"]
    monkeypatch.setattr(members, "time", type("Clock", (), {"monotonic": lambda: now_s[0]}))
    census = SlowCensus()
    census.over.set()
    cache = members.CachedMembers(census, lambda: outlook[0])
    await cache.json()
    outlook[0] = "after"
    assert json.loads(await cache.json())["cost"] == 1
    now_s[0] = members.AFTER_CHANGE * members.FRESH_S
    assert json.loads(await cache.json())["cost"] == 2


@in_loop
async def test_a_crowd_of_readers_causes_one_census_until_that_is_stale(monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr(members, "time", type("Clock", (), {"monotonic": lambda: now_s[0]}))
    census = SlowCensus()
    cache = members.CachedMembers(census, lambda: None)
    await asyncio.sleep(0)
    assert census.count == 0
    census.over.set()
    assert len(set(await asyncio.gather(*(cache.json() for _ in range(50))))) == 1
    now_s[0] = members.FRESH_S - 0.2
    assert json.loads(await cache.json())["cost"] == census.count == 1
    now_s[0] = members.FRESH_S
    assert json.loads(await cache.json())["cost"] == 2


@in_loop
async def test_a_slow_census_outlasts_its_readers_and_serves_the_next(monkeypatch):
    monkeypatch.setattr(members, "PATIENCE_S", 0.01)
    census = SlowCensus()
    cache = members.CachedMembers(census, lambda: None)
    hung_up = asyncio.create_task(cache.json())
    await asyncio.sleep(0)
    hung_up.cancel()
    assert await cache.json() is None
    census.over.set()
    assert json.loads(await cache.json())["cost"] == census.count == 1
