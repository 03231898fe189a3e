"""Two routers in this process, over a real Redis."""

import asyncio
import signal

import pytest
from aiohttp import web
from redis.asyncio import Redis

from tests.support.clock import until

DEMO = {"kind": "demo"}


@pytest.fixture
def replicas(redis, start_router):
    async def start(members):
        pair = [await start_router(members, redis=redis.url) for _ in range(2)]
        for code in (code for code, member in members.items() if member["kind"] == "demo"):
            pair[1].backend(code).library = pair[0].backend(code).library
        return pair

    return start


async def stored(router):
    """Wait until what the router stores in the background has reached Redis."""
    await until(lambda: len(router.service.link._tasks) == 1)


async def test_one_replicas_answer_serves_the_other_unchanged(replicas):
    one, two = await replicas({"a": DEMO | {"timezone": "America/New_York"}})
    first = await one.call("getHolding", id="a.2")
    await stored(one)
    assert await two.call("getHolding", id="a.2") == first
    assert first["holdings"][0]["dueTime"] == "23:59"
    assert await two.metric("router_member_requests_total") == 0


async def test_one_replicas_answer_is_the_others_stale_answer(replicas, daia):
    a = await daia()
    one, two = await replicas({"a": a.settings(cache={"ttl": "0s"})})
    await one.codes("a.1")
    await stored(one)
    a.fail("html")
    assert await two.codes("a.1", "a.2") == ["stale", "bad_response"]


async def test_answers_got_under_other_settings_are_not_used(redis, start_router):
    one = await start_router({"a": DEMO}, redis=redis.url)
    two = await start_router({"a": DEMO | {"locations": {"main": "Hall"}}}, redis=redis.url)
    await one.codes("a.1")
    await stored(one)
    assert (await two.call("getStatus", id="a.1"))[0]["location"] == "Hall"


async def test_a_write_drops_the_record_at_every_replica(replicas):
    one, two = await replicas({"a": DEMO})
    await two.call("getHolding", id="a.1")
    await stored(two)
    await one.call("placeHold", holdDetails={"patron": await one.login("a", "1002", "1234"), "id": "a.1"})
    await until(lambda: not two.service.consortium.members["a"].lookups.cache.weight)
    assert (await two.call("getHolding", id="a.1"))["holdings"][0]["requests_placed"] == 1


async def test_a_slow_read_cannot_bring_back_what_a_write_dropped(replicas, daia):
    a = await daia()
    one, two = await replicas({"a": a.settings()})
    two.service.link.on("drop", lambda *_: None)  # The news is late.
    a.fail("hang", times=1)
    slow = asyncio.create_task(two.codes("a.1"))
    await until(lambda: a.active)
    await one.service.consortium.members["a"].lookups.written("1")
    a.recover()
    await slow
    await stored(two)
    a.label = "after"
    assert (await one.call("getStatus", id="a.1"))[0]["callnumber"] == "after"


async def test_retry_after_binds_every_replica(replicas, daia):
    a = await daia()
    one, two = await replicas({"a": a.settings()})
    a.fail(lambda: web.Response(status=429, headers={"Retry-After": "30"}), times=1)
    await one.codes("a.1")
    await until(lambda: two.service.consortium.members["a"].main.limiter._paused_until > 0)
    assert (await two.codes("a.2"), len(a.requests)) == (["rate_limited"], 1)


async def test_guesses_are_counted_together_and_redis_learns_no_card(replicas, redis):
    pair = await replicas({"a": DEMO})
    attempts = [{"username": "a.secret-card", "password": str(n)} for n in range(7)]
    statuses = [(await pair[n % 2].post("patronLogin", attempt))[0] for n, attempt in enumerate(attempts)]
    assert statuses == [200] * 5 + [503] * 2
    async with Redis.from_url(redis.url) as client:
        [key] = await client.keys()
        assert b"secret-card" not in key and 0 < await client.ttl(key) <= 300


async def test_an_old_pin_ends_at_every_replica(replicas):
    one, two = await replicas({"a": DEMO})
    patron = await two.login("a", "1001", "1234")
    await one.call("changePassword", details={"patron": patron, "oldPassword": "1234", "newPassword": "5678"})
    await until(lambda: two.service.patrons._changes == 2)
    assert (await two.problem("getMyFines", patron=patron))["code"] == "invalid_patron"


async def test_a_payment_sent_to_both_replicas_is_booked_once(replicas):
    one, two = await replicas({"a": DEMO})
    patron = await one.login("a", "1001", "1234")
    for router in (one, two):
        assert (await router.call("registerPayment", patron=patron, amount=100, localPaymentIdentifier="p"))[
            "success"
        ]
    assert [fine["balance"] for fine in await two.call("getMyFines", patron=patron)] == [150]


async def test_without_redis_a_replica_carries_on_and_rejoins(replicas, redis, clock):
    one, two = await replicas({"a": DEMO})
    await two.call("getHolding", id="a.1")
    redis.kill()
    await until(lambda: not one.service.link.up and not two.service.link.up)
    assert await one.metric("router_redis_up") == 0
    await one.call("placeHold", holdDetails={"patron": await one.login("a", "1002", "1234"), "id": "a.1"})
    statuses = [
        (await one.post("patronLogin", {"username": "a.1001", "password": str(n)}))[0] for n in range(6)
    ]
    assert statuses == [200] * 5 + [503]
    await redis.start()
    await clock.advance(1.1)
    await until(lambda: one.service.link.up and two.service.link.up)
    assert (await two.call("getHolding", id="a.1"))["holdings"][0]["requests_placed"] == 1


async def test_a_redis_that_hangs_delays_one_call_briefly(replicas, redis, clock):
    one, _ = await replicas({"a": DEMO})
    redis.process.send_signal(signal.SIGSTOP)
    asking = asyncio.create_task(one.codes("a.1"))
    await until(lambda: one.service.door_stats.in_flight)
    await clock.advance(0.3)
    assert await asking + await one.codes("a.2") == ["ok", "ok"]
    assert await one.metric("router_redis_errors_total") == 1
    redis.kill()


async def test_a_router_starts_without_its_redis(redis, start_router):
    redis.kill()
    router = await start_router({"a": DEMO}, redis=redis.url)
    assert (await router.codes("a.1"), await router.metric("router_redis_up")) == (["ok"], 0)


async def test_routers_on_another_database_are_not_replicas(redis, start_router):
    routers = [await start_router({"a": DEMO}, redis=f"{redis.url}/{db}") for db in (0, 1, 1)]
    assert [router.service.link.replicas for router in routers] == [1, 1, 2]
