"""The cache, stale answers, and sharing one call between callers."""

import asyncio

import pytest

from backends.contract import NotFound
from router.core.availability import statuses
from router.core.ids import Id
from tests.support.clock import settle, until


@pytest.fixture
async def a(daia):
    return await daia()


def ask(router, *ids):
    """Straight to the core, so that a test knows when the caller has arrived."""
    return asyncio.create_task(statuses(router.service.consortium, map(Id.parse, ids)))


async def test_an_answer_is_reused_until_its_ttl_ends(start_router, a, clock):
    router = await start_router({"a": a.settings()})
    for step, calls in ((0, 1), (9.9, 1), (0.2, 2)):
        await clock.advance(step)
        assert await router.codes("a.1") == ["ok"]
        assert len(a.requests) == calls
    assert await router.metric("router_cache_lookups_total", member="a", result="hit") == 1


async def test_a_stale_answer_keeps_its_first_time_and_arrives_by_the_deadline(start_router, a, clock):
    router = await start_router({"a": a.settings()})
    await router.codes("a.1")
    await clock.advance(11)
    a.fail("hang")
    asking = asyncio.create_task(router.call("getStatuses", ids=["a.1", "a.2"]))
    await until(lambda: a.active)
    await clock.advance(3)
    [stale], [failed] = await asking
    assert (stale["stale"], stale["as_of"], stale["availability"]) == (True, "2026-03-10T15:00:00Z", 1)
    assert failed["error_code"] == "timeout"
    assert await router.metric("router_ids_total", member="a", answer="stale") == 1
    assert await router.metric("router_id_errors_total", member="a", code="timeout") == 1


async def test_a_stale_answer_ends_and_never_passes_for_no_copies(start_router, a, clock):
    a.empty.add("2")
    router = await start_router({"a": a.settings(probe_interval="0s")})
    assert await router.codes("a.1", "a.2") == ["ok", "none"]
    a.fail("html")
    await clock.advance(600)
    assert await router.codes("a.1", "a.2") == ["stale", "bad_response"]
    assert (await router.call("getHolding", id="a.1"))["holdings"][0]["stale"]
    await clock.advance(11)
    assert await router.codes("a.1") == ["bad_response"]


@pytest.mark.parametrize(
    ("cache", "expected"),
    [
        ({"ttl": "0s"}, "stale"),
        ({"ttl": "0s", "stale_if_error": "0s"}, "bad_response"),
        ({"stale_if_error": "0s"}, "ok"),
    ],
)
async def test_each_half_of_the_cache_can_be_switched_off(start_router, a, cache, expected):
    router = await start_router({"a": a.settings(cache=cache)})
    await router.codes("a.1")
    a.fail("html")
    assert await router.codes("a.1") == [expected]


async def test_failures_are_not_cached(start_router, a):
    router = await start_router({"a": a.settings()})
    a.fail("html", times=1)
    assert await router.codes("a.1") + await router.codes("a.1") == ["bad_response", "ok"]


async def test_the_least_recently_used_records_make_room(start_router, a):
    router = await start_router({"a": a.settings(cache={"max_items": 2})})
    for id in "121312":
        await router.codes(f"a.{id}")
    assert a.batches == [["1"], ["2"], ["3"], ["2"]]
    assert await router.metric("router_member_cache_items", member="a") == 2


async def test_callers_share_a_call_and_the_first_may_hang_up(start_router, a):
    router = await start_router({"a": a.settings()})
    a.fail("hang")
    first = ask(router, "a.1")
    await until(lambda: a.active)
    others = [ask(router, "a.1") for _ in range(10)]
    await settle()
    first.cancel()
    await settle()
    a.recover()
    assert [found.outcome.holdings.total for [found] in await asyncio.gather(*others)] == [1] * 10
    assert len(a.requests) == 1


async def test_each_caller_of_a_shared_call_keeps_its_own_deadline(start_router, a, clock):
    router = await start_router({"a": a.settings()})
    a.fail("hang")
    early = ask(router, "a.1")
    await until(lambda: a.active)
    await clock.advance(2)
    late = ask(router, "a.1")
    await clock.advance(1.5)
    assert early.result()[0].outcome.code == "timeout"
    a.recover()
    assert (await late)[0].outcome.holdings.total == 1


async def test_a_stream_of_callers_cannot_keep_a_silent_call_open(start_router, a, clock):
    router = await start_router({"a": a.settings()})
    a.fail("hang")
    callers = [ask(router, "a.1")]
    await until(lambda: a.active)
    for _ in range(5):
        await clock.advance(1)
        callers.append(ask(router, "a.1"))
    await clock.advance(1.1)
    assert [caller.result()[0].outcome.code for caller in callers] == ["timeout"] * 6


async def test_waiting_ids_of_different_callers_travel_together(start_router, a):
    router = await start_router({"a": a.settings(max_concurrency=1)})
    a.fail("hang", times=1)
    callers = [ask(router, "a.first")]
    await until(lambda: a.active)
    for number in range(30):
        callers.append(ask(router, f"a.{number}"))
        await settle()
    a.recover()
    assert all(found.outcome.holdings.total for [found] in await asyncio.gather(*callers))
    assert list(map(len, a.batches)) == [1, 20, 10]


@pytest.mark.parametrize("record", ["1", None])
async def test_a_look_up_that_began_before_a_write_is_not_cached_or_joined(start_router, a, record):
    router = await start_router({"a": a.settings()})
    a.fail("hang", times=1)
    before = ask(router, "a.1")
    await until(lambda: a.active)
    router.service.consortium.members["a"].lookups.forget(record)
    router.clock.time += 0.1
    a.label = "after"
    assert (await router.call("getStatus", id="a.1"))[0]["callnumber"] == "after"
    a.label = "before"
    a.recover()
    await before
    assert (await router.call("getStatus", id="a.1"))[0]["callnumber"] == "after"


async def test_a_record_that_is_gone_is_not_answered_from_the_cache(start_router, clock):
    router = await start_router({"a": {"kind": "demo", "latency": "1s"}})
    first = ask(router, "a.1")
    await clock.advance(12)
    assert first.result()[0].outcome.holdings.total
    del router.backend("a").library.titles["1"]
    second = ask(router, "a.1")
    await settle()
    router.service.consortium.members["a"].lookups.forget(None)
    await clock.advance(1)
    assert isinstance(second.result()[0].outcome, NotFound)
