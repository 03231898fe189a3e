import asyncio

import yaml

from router.config import parse_config
from router.server import reload
from tests.support.clock import until


async def reread(router, members, **sections):
    await reload(router.service, lambda: parse_config(yaml.safe_dump({"members": members, **sections})))


async def test_unchanged_members_keep_their_connection_cache_and_breaker(start_router, daia):
    a, b, c = await daia(), await daia(), await daia()
    b.fail("html")
    members = {"a": a.settings(), "b": b.settings(breaker={"failures": 1})}
    router = await start_router(members)
    await router.codes("a.1", "b.1")
    await reread(router, members | {"a": a.settings(name="Renamed"), "c": c.settings()})
    assert await router.codes("a.1", "a.2", "b.1", "c.1") == ["ok", "ok", "circuit_open", "ok"]
    assert a.batches == [["1"], ["2"]] and a.requests[0].port == a.requests[1].port


async def test_a_call_under_way_finishes_though_its_member_is_removed(start_router, daia, clock):
    a, b = await daia(), await daia()
    a.fail("hang")
    router = await start_router({"a": a.settings()})
    asking = asyncio.create_task(router.codes("a.1"))
    await until(lambda: a.active)
    await reread(router, {"b": b.settings()})
    a.recover()
    assert await asking + await router.codes("a.1") == ["ok", "unknown_member"]
    assert a.server.runner.server.connections
    await clock.advance(30)
    await until(lambda: not a.server.runner.server.connections)


async def test_a_changed_member_starts_afresh_and_its_counters_go_on(start_router, daia):
    old, new = await daia(), await daia()
    router = await start_router({"a": old.settings()})
    await router.codes("a.1")
    await reread(router, {"a": new.settings()})
    await router.codes("a.1")
    assert new.batches == [["1"]]
    assert await router.metric("router_ids_total", member="a", answer="fresh") == 2


async def test_maintenance_keeps_the_last_answers_as_stale(start_router, daia, clock):
    a = await daia()
    router = await start_router({"a": a.settings()})
    await router.codes("a.1")
    await reread(router, {"a": a.settings(maintenance=True)})
    await clock.advance(11)
    assert await router.codes("a.1", "a.2") == ["stale", "maintenance"]
    await reread(router, {"a": a.settings()})
    assert await router.codes("a.1", "a.2") == ["ok", "ok"]


async def test_a_file_with_a_mistake_changes_nothing(start_router, logs):
    demo = {"kind": "demo"}
    router = await start_router({"a": demo})
    await reread(router, {"b": demo, "c": {"kind": "nope"}})
    await reread(router, {"b": demo}, server={"listen": "127.0.0.1:1"})
    assert await router.codes("a.1", "b.1") == ["ok", "unknown_member"]
    assert await router.metric("router_config_last_reload_successful") == 0
    first, second = (line["mistakes"] for line in logs() if line["event"] == "reload_failed")
    assert "members.c.kind" in first[0] and second == ["server.listen: changing this needs a restart"]
    await reread(router, {"b": demo})
    assert await router.metric("router_config_last_reload_successful") == 1


async def test_keys_are_rotated_by_a_reload(start_router):
    members = {"a": {"kind": "demo"}}
    router = await start_router(members, clients={"c": {"key": "old"}})
    await reread(router, members, clients={"c": {"key": "new"}})
    assert [(await router.post("getStatus", {"id": "a.1"}, key))[0] for key in ("old", "new")] == [401, 200]


async def test_switching_availability_off_also_stops_cached_answers(start_router, daia):
    a = await daia()
    router = await start_router({"a": a.settings()})
    assert await router.codes("a.1") == await router.codes("a.1") == ["ok"]
    await reread(router, {"a": a.settings(disable=["availability"])})
    assert await router.codes("a.1") == ["unsupported"]
