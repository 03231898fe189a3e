import asyncio
from random import Random

import pytest
from aiohttp import web

from tests.support.clock import until


@pytest.fixture
async def a(daia):
    return await daia()


@pytest.mark.parametrize("how", ["500", "drop"])
async def test_a_passing_fault_is_retried_with_growing_jittered_waits(start_router, a, clock, how):
    router = await start_router({"a": a.settings()})
    a.fail(how, times=2)
    assert await router.codes("a.1") == ["ok"]
    first, second = clock.slept
    assert 0.025 <= first <= 0.1 and 0.05 <= second <= 0.2 and second != 2 * first
    assert len(a.requests) == 3
    assert await router.metric("router_member_retries_total", member="a") == 2


@pytest.mark.parametrize("retries", [0, 1, 2])
async def test_no_more_is_sent_than_retries_allows(start_router, a, retries):
    router = await start_router({"a": a.settings(retries=retries)})
    a.fail("drop")
    assert await router.codes("a.1") == ["unreachable"]
    assert len(a.requests) == 1 + retries


@pytest.mark.parametrize(
    ("status", "code"), [(200, "bad_response"), (401, "member_auth"), (404, "member_error")]
)
async def test_a_fault_that_will_not_pass_is_not_retried(start_router, a, status, code):
    router = await start_router({"a": a.settings()})
    a.fail(lambda: web.Response(status=status, text="<html></html>"))
    assert await router.codes("a.1") == [code]
    assert len(a.requests) == 1


async def test_no_retry_is_made_that_would_start_after_the_deadline(start_router, a):
    router = await start_router({"a": a.settings(deadline="20ms")})
    a.fail("500")
    assert await router.codes("a.1") == ["member_error"]
    assert len(a.requests) == 1


async def test_retries_add_under_a_fifth_to_a_failing_members_load(start_router, a, clock):
    router = await start_router({"a": a.settings(breaker={"failures": 1000})})
    a.fail("500")
    for number in range(100):
        await router.codes(f"a.{number}")
    assert len(a.requests) == 115
    await clock.advance(11)
    await router.codes("a.later")
    assert len(a.requests) == 118


async def test_a_flaky_member_gets_at_most_a_fifth_more_than_a_healthy_one(start_router, daia, a, clock):
    """Besides the retries, it would be asked again for all that a healthy one has had cached."""
    twin, dice = await daia(), Random(1)
    policy = {"cache": {"ttl": "1s"}, "breaker": {"failures": 1000}}
    router = await start_router(
        {"a": a.settings(batch_size=1), "twin": twin.settings(batch_size=1)}, defaults=policy
    )
    ids = [f"{member}.{record}" for member in ("a", "twin") for record in range(15)]
    await router.codes(*ids)
    a.fail("500", when=lambda seen: dice.random() < 0.4)
    for _ in range(40):
        await clock.advance(0.25)
        assert set(await router.codes(*ids)) <= {"ok", "stale"}
    assert 1 < len(a.requests) / len(twin.requests) <= 1.2
    a.recover()
    await clock.advance(1)
    assert set(await router.codes(*ids)) == {"ok"}


async def test_a_quiet_member_is_asked_again_as_soon_as_it_is_back(start_router, a, clock):
    router = await start_router({"a": a.settings()})
    await router.codes("a.1")
    await clock.advance(11)
    a.fail("500")
    assert [await router.codes("a.1") for _ in range(4)] == [["stale"]] * 4
    a.recover()
    assert await router.codes("a.1") == ["ok"]


async def test_the_breaker_opens_rests_probes_once_and_closes(start_router, a, clock, logs):
    router = await start_router({"a": a.settings(retries=0, batch_size=1)})
    a.fail("500")
    assert [(await router.codes("a.1"))[0] for _ in range(7)] == ["member_error"] * 5 + ["circuit_open"] * 2
    assert (len(a.requests), await router.metric("router_member_breaker_state", member="a")) == (5, 2)

    await clock.advance(30)
    assert await router.metric("router_member_breaker_state", member="a") == 1
    assert await router.codes("a.1", "a.2") == ["member_error", "circuit_open"]
    assert await router.codes("a.1") == ["circuit_open"]

    await clock.advance(30)
    a.recover()
    assert await router.codes("a.1", "a.2") == ["ok", "circuit_open"]
    assert await router.codes("a.2", "a.3") == ["ok", "ok"]
    events = [line["event"] for line in logs() if line["event"].startswith("breaker")]
    assert events == ["breaker_opened", "breaker_opened", "breaker_closed"]


async def test_only_consecutive_failures_open_the_breaker(start_router, a):
    router = await start_router({"a": a.settings()})
    for turn in range(3):
        a.fail("html", times=4)
        assert [(await router.codes(f"a.{turn}"))[0] for _ in range(5)] == ["bad_response"] * 4 + ["ok"]


async def test_a_hanging_member_opens_its_breaker(start_router, a, clock):
    router = await start_router({"a": a.settings(breaker={"failures": 1})})
    a.fail("hang")
    asking = asyncio.create_task(router.codes("a.1"))
    await until(lambda: a.active)
    await clock.advance(3)
    assert await asking + await router.codes("a.1") == ["timeout", "circuit_open"]


async def test_refusals_and_bad_ids_do_not_count(start_router):
    router = await start_router({"a": {"kind": "demo", "breaker": {"failures": 1}}})
    expired = await router.login("a", "1005", "1234")
    assert not (await router.call("placeHold", holdDetails={"patron": expired, "id": "a.1"}))["success"]
    assert await router.call("patronLogin", username="a.1001", password="no") is None
    assert await router.codes("a.none") + await router.codes("a.1") == ["not_found", "ok"]


async def test_an_idle_member_is_probed_and_a_busy_one_is_not(start_router, daia, clock):
    idle, busy, unwatched = await daia(), await daia(), await daia()
    idle.fail("html")
    members = {"i": idle.settings(), "b": busy.settings(), "u": unwatched.settings(probe_interval="0s")}
    router = await start_router(members)
    await clock.advance(59)
    await router.codes("b.1")
    assert await router.metric("router_member_up", member="i") is None
    await clock.advance(1)
    await until(lambda: router.service.consortium.members["i"].up is False)
    assert await router.metric("router_member_up", member="i") == 0
    assert [len(member.requests) for member in (idle, busy, unwatched)] == [1, 1, 0]


async def test_what_a_healthy_spell_saved_is_not_spent_on_retries_all_at_once(start_router, a, clock):
    router = await start_router({"a": a.settings(breaker={"failures": 1000})})
    for number in range(200):
        if number == 160:
            a.fail("500")
        await router.codes(f"a.{number}")
        await clock.advance(0.05)
    assert 40 < len(a.requests) - 160 <= 1.2 * 40
