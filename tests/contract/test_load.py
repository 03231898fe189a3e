"""What reaches a member that has a rate limit, or is down."""

import asyncio
import json
import re
from collections import Counter

import pytest
from aiohttp import web

from backends.contract import Fault, PagedHoldings, Statuses
from tests.contract.fake import UNCACHED
from tests.contract.kinds import kinds_with
from tests.support.clock import settle, until

RATE, DEADLINE, TICKS_A_SECOND = 25, 3, 50
#: The defaults: calls that fail before the breaker opens, its cooldown, tries of a read, calls at once.
FAILURES, COOLDOWN, TRIES, CONCURRENCY = 5, 30, 3, 16
CALLS = {
    "one record": lambda scenario, patron: ("getStatus", {"id": f"a.{scenario.record}"}),
    "a batch": lambda scenario, patron: ("getStatuses", {"ids": [f"a.{id}" for id in scenario.records]}),
    "holdings": lambda scenario, patron: ("getHolding", {"id": f"a.{scenario.record}"}),
    "loans": lambda scenario, patron: ("getMyTransactions", {"patron": patron}),
    "holds": lambda scenario, patron: ("getMyHolds", {"patron": patron}),
    "fines": lambda scenario, patron: ("getMyFines", {"patron": patron}),
}


@pytest.fixture
async def router(scenario, start_router):
    return await start_router({"a": scenario.settings}, defaults=UNCACHED)


@pytest.fixture
def member(router):
    return router.service.consortium.members["a"]


@pytest.fixture(params=["own format", "html"])
def go_down(request, scenario):
    """From then on the member answers every request with HTTP 500."""

    def html():
        return web.Response(status=500, text="<html><h1>Server Error</h1></html>", content_type="text/html")

    return lambda: scenario.fake.fail(html if request.param == "html" else scenario.fake.crash)


async def look_up(member, scenario):
    """One that takes several requests. It goes past the batching, which would merge it with its like."""
    deadline = member.clock.monotonic() + DEADLINE
    ids = [scenario.long_record, *scenario.records[1:]]
    try:
        if "paged_holdings" in member.capabilities:
            await member.read(
                PagedHoldings, lambda backend: backend.holdings(scenario.record, 0, 10), deadline
            )
        else:
            await member.read(Statuses, lambda backend: backend.statuses(ids), deadline)
    except Fault as fault:
        return fault.code
    return "ok"


async def run_for(seconds, member, fake):
    """The requests that arrived in each tick. The clock stands still while any is under way."""
    arrivals, before = [], len(fake.requests)
    for _ in range(seconds * TICKS_A_SECOND):
        await member.clock.advance(1 / TICKS_A_SECOND)
        await until(lambda: not member.main.limiter.on_wire)
        await settle()
        arrivals.append(len(fake.requests) - before)
        before = len(fake.requests)
    return arrivals


@pytest.mark.parametrize("warm", [False, True], ids=["cold", "warm"])
@kinds_with("availability", http=True)
async def test_the_rate_holds_on_the_wire(start_router, scenario, warm):
    router = await start_router({"a": scenario.settings | {"rate_limit": RATE}}, defaults=UNCACHED)
    member = router.service.consortium.members["a"]
    if warm:
        for _ in range(2):
            alone = asyncio.create_task(look_up(member, scenario))
            cost = sum(await run_for(1, member, scenario.fake))
            assert alone.result() == "ok"
        assert cost > 1
    callers = [asyncio.create_task(look_up(member, scenario)) for _ in range(200)]
    await settle()
    refused_at_once = [caller.result() for caller in callers if caller.done()]
    arrivals = await run_for(DEADLINE + 1, member, scenario.fake)
    assert max(sum(arrivals[tick : tick + TICKS_A_SECOND]) for tick in range(len(arrivals))) == RATE
    assert not any(arrivals[DEADLINE * TICKS_A_SECOND :])
    assert set(refused_at_once) == {"rate_limited"} and len(refused_at_once) >= 200 - RATE * DEADLINE
    outcomes = Counter(caller.result() for caller in callers)
    assert set(outcomes) <= {"ok", "rate_limited"}
    # Calls that have begun go first, so few requests are spent on answers that nobody gets.
    assert outcomes["ok"] >= (0.75 * sum(arrivals) // cost if warm else 1)
    assert await router.metric("router_member_up", member="a") == 1


async def spend(router, member, method, body):
    """The error codes in a call's answer, and the requests that it cost."""
    before = member.stats.requests
    _, answer = await router.post(method, body)
    codes = set(re.findall(r'"(?:error_)?code": "(\w+)"', json.dumps(answer)))
    return codes, member.stats.requests - before


@pytest.mark.parametrize(
    ("call", "idle_for"), [*((call, 0) for call in CALLS), ("a batch", 7200), ("loans", 7200)]
)
@kinds_with("availability", http=True)
async def test_an_outage_costs_few_requests_and_then_none(router, member, scenario, go_down, call, idle_for):
    request = CALLS[call](scenario, await router.login("a", *scenario.busy))
    codes, healthy_cost = await spend(router, member, *request)
    assert not codes and healthy_cost
    router.clock.time += idle_for  # Tokens, logins and look-up tables lapse.
    go_down()
    for failures in (FAILURES, 1):
        for _ in range(failures):
            codes, cost = await spend(router, member, *request)
            assert codes == {"member_error"} and 0 < cost <= TRIES * healthy_cost
        for _ in range(2):
            assert await spend(router, member, *request) == ({"circuit_open"}, 0)
            await router.clock.advance(COOLDOWN / 2)
    assert len(scenario.fake.requests) <= member.stats.requests
    scenario.fake.recover()
    assert (await spend(router, member, *request))[0] == set()


@kinds_with("login", http=True)
async def test_logins_in_an_outage_cost_one_request_each_and_then_none(router, member, scenario, go_down):
    await router.login("a", *scenario.busy)
    go_down()
    body = {"username": f"a.{scenario.idle[0]}", "password": scenario.idle[1]}
    costs = [await spend(router, member, "patronLogin", body) for _ in range(FAILURES + 2)]
    assert costs == [({"member_error"}, 1)] * FAILURES + [({"circuit_open"}, 0)] * 2


@kinds_with("availability", http=True)
async def test_a_queue_of_look_ups_does_not_reach_a_member_that_is_down(member, scenario, go_down):
    assert await look_up(member, scenario) == "ok"
    healthy_cost = len(scenario.fake.requests)
    go_down()
    outcomes = Counter(await asyncio.gather(*(look_up(member, scenario) for _ in range(200))))
    assert set(outcomes) == {"member_error", "circuit_open"}
    assert outcomes["member_error"] < CONCURRENCY + FAILURES
    # The budget allows under a fifth of the calls a retry.
    assert len(scenario.fake.requests) - healthy_cost <= 1.2 * outcomes["member_error"] * healthy_cost
