import asyncio
from collections import Counter
from email.utils import format_datetime

import pytest
from aiohttp import web

from backends.contract import Fault, Statuses
from router.core.availability import statuses
from router.core.ids import Id
from tests.support.clock import START, settle, until


def ask(router, id):
    async def code():
        [found] = await statuses(router.service.consortium, [Id.parse(id)])
        return found.outcome.code if isinstance(found.outcome, Fault) else "ok"

    return asyncio.create_task(code())


async def paced(start_router, clock, monkeypatch, batch_size, requests_a_call=1, **settings):
    """A member that notes when each request reaches it."""
    router = await start_router({"a": {"kind": "demo", "rate_limit": 25, **settings}})
    backend, times = router.backend("a"), []

    async def answer(ids):
        for _ in range(requests_a_call):
            await backend.reach()
            times.append(clock.time)
        return dict.fromkeys(ids, ())

    backend.batch_size = batch_size
    monkeypatch.setattr(backend, "statuses", answer)
    return router, times


def busiest_second(times):
    return max(sum(start <= time <= start + 1 for time in times) for start in times)


async def test_the_rate_holds_and_what_cannot_fit_is_refused_at_once(start_router, clock, monkeypatch):
    router, times = await paced(start_router, clock, monkeypatch, batch_size=1)
    callers = [ask(router, f"a.{number}") for number in range(200)]
    await settle()
    refused = [caller for caller in callers if caller.done() and caller.result() == "rate_limited"]
    await clock.advance(3)
    assert Counter(caller.result() for caller in callers) == {"ok": 74, "rate_limited": 126}
    assert len(refused) == 126
    assert busiest_second(times) == 25
    assert await router.metric("router_member_breaker_state", member="a") == 0


async def test_batching_gets_200_callers_through_the_same_limit(start_router, clock, monkeypatch):
    router, times = await paced(start_router, clock, monkeypatch, batch_size=20)
    callers = []
    for number in range(200):
        callers.append(ask(router, f"a.{number}"))
        await clock.advance(0.001)
    await clock.advance(1)
    assert [caller.result() for caller in callers] == ["ok"] * 200
    assert times[0] == 0 and len(times) <= 12


async def test_the_rate_counts_requests_and_begun_calls_go_first(start_router, clock, monkeypatch):
    router, times = await paced(start_router, clock, monkeypatch, batch_size=1, requests_a_call=3)
    callers = [ask(router, f"a.{number}") for number in range(40)]
    await clock.advance(3.1)
    assert busiest_second(times) == 25
    assert [caller.result() for caller in callers[:22]] == ["ok"] * 22
    assert await router.metric("router_member_breaker_state", member="a") == 0


async def test_concurrency_is_capped_and_the_queue_is_bounded(start_router, daia):
    a = await daia()
    a.fail("hang")
    router = await start_router({"a": a.settings(batch_size=1, max_concurrency=2, max_queue=3)})
    callers = [ask(router, f"a.{number}") for number in range(7)]
    await until(lambda: a.active == 2)
    assert [caller.result() for caller in callers[5:]] == ["overloaded"] * 2
    assert await router.metric("router_member_in_flight", member="a") == 2
    assert await router.metric("router_member_queued", member="a") == 3
    a.recover()
    assert await asyncio.gather(*callers[:5]) == ["ok"] * 5
    assert a.peak == 2


async def test_a_queue_that_cannot_be_cleared_in_time_is_refused_and_blames_nobody(start_router, clock):
    router = await start_router({"a": {"kind": "demo", "latency": "900ms", "max_concurrency": 2}})
    router.backend("a").batch_size = 1
    first = ask(router, "a.50")
    await clock.advance(1)
    callers = [ask(router, f"a.{number}") for number in range(1, 21)]
    await settle()
    assert sum(caller.done() for caller in callers) == 14
    await clock.advance(3)
    assert Counter(caller.result() for caller in [first, *callers]) == {"ok": 7, "overloaded": 14}
    assert await router.metric("router_member_up", member="a") == 1


async def test_callers_who_leave_the_queue_leak_no_place(start_router, clock):
    router = await start_router({"a": {"kind": "demo", "latency": "1s", "max_concurrency": 1}})
    member = router.service.consortium.members["a"]
    reads = [asyncio.create_task(member.read(Statuses, lambda b: b.statuses(["1"]))) for _ in range(6)]
    await settle()
    for read in reads[:5]:
        read.cancel()
    await clock.advance(1.1)
    assert reads[5].result()["1"]
    limiter = member.main.limiter
    assert (limiter.running, limiter.on_wire, limiter.queued) == (0, 0, 0)


@pytest.mark.parametrize("status", [429, 503])
@pytest.mark.parametrize("value", ["30", format_datetime(START.replace(second=30), usegmt=True)])
async def test_retry_after_is_kept_across_requests(start_router, daia, clock, status, value):
    a = await daia()
    a.fail(lambda: web.Response(status=status, headers={"Retry-After": value}), times=1)
    router = await start_router({"a": a.settings()})
    assert await router.codes("a.1") + await router.codes("a.2") == ["rate_limited"] * 2
    await clock.advance(28)
    waiting = ask(router, "a.3")
    await clock.advance(1.9)
    assert len(a.requests) == 1
    await clock.advance(0.2)
    assert await waiting == "ok"


async def test_a_short_retry_after_is_waited_for_within_the_deadline(start_router, daia, clock):
    a = await daia()
    a.fail(lambda: web.Response(status=429, headers={"Retry-After": "2"}), times=1)
    router = await start_router({"a": a.settings()})
    waiting = ask(router, "a.1")
    await until(lambda: router.service.consortium.members["a"].main.limiter.queued)
    await clock.advance(2.01)
    assert await waiting == "ok"


async def test_a_write_whose_turn_comes_too_late_is_not_sent(start_router, daia, clock):
    a = await daia()
    member = (await start_router({"a": a.settings()})).service.consortium.members["a"]
    member.main.limiter.pause(19.5)
    writing = asyncio.create_task(
        member.write(Statuses, lambda b: b.context.transport.request("POST", a.url))
    )
    await clock.advance(19.6)
    await until(writing.done)
    assert (a.requests, member.main.limiter.on_wire, member.up) == ([], 0, None)
    assert writing.exception().code == "timeout"
