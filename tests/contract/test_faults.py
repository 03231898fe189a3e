"""What every kind must do when its member misbehaves."""

import asyncio

import pytest
from aiohttp import web

from tests.contract.kinds import kinds_with
from tests.contract.test_patrons import hold_form
from tests.support.clock import until

BROKEN = {"500": "member_error", "html": "bad_response", "broken": "bad_response", "empty": "bad_response"}
BROKEN["drop"] = "unreachable"


@pytest.mark.parametrize("how", BROKEN)
@kinds_with("availability", wire=True)
async def test_an_outage_is_an_error_for_each_of_the_members_ids_alone(router, scenario, how):
    scenario.fake.fail(how, when=lambda seen: not scenario.fake.is_login(seen))
    ids = ["b.1", f"a.{scenario.records[0]}", f"a.{scenario.records[1]}", "zz.1"]
    result = await router.call("getStatuses", ids=ids)
    assert [rows[0].get("error_code") for rows in result] == [
        None,
        BROKEN[how],
        BROKEN[how],
        "unknown_member",
    ]
    assert [rows[0]["availability"] for rows in result] == [1, 3, 3, 3]
    [row] = (await router.call("getHolding", id=ids[1]))["holdings"]
    assert row["error_code"] == BROKEN[how]


@pytest.mark.parametrize("body", [{}, {"message": "Forbidden"}, "ok"])
@kinds_with("availability", wire=True)
async def test_json_of_another_shape_is_not_taken_for_no_copies(router, scenario, body):
    scenario.fake.fail(lambda: web.json_response(body), when=lambda seen: not scenario.fake.is_login(seen))
    [row] = await router.call("getStatus", id=f"a.{scenario.record}")
    assert row["error_code"] in ("bad_response", "member_error")


@pytest.mark.parametrize("how", ["500", "html", "drop"])
@kinds_with("login", wire=True)
async def test_an_outage_is_not_taken_for_a_wrong_pin_and_not_retried(router, scenario, how):
    scenario.fake.fail(how)
    problem = await router.problem("patronLogin", username=f"a.{scenario.busy[0]}", password=scenario.busy[1])
    assert (problem["status"], problem["member"]) == (502, "a")
    assert await router.metric("router_member_retries_total", member="a") == 0


@kinds_with("loans", wire=True)
async def test_a_dropped_read_is_tried_again(router, scenario, busy):
    scenario.fake.fail("drop", times=1)
    assert (await router.call("getMyTransactions", patron=busy))["count"] >= 1


@kinds_with("place_hold", "holds", wire=True)
async def test_a_hold_whose_answer_is_lost_is_sent_once(router, scenario, idle):
    scenario.fake.fail("drop_after", when=scenario.fake.is_write)
    problem = await router.problem("placeHold", holdDetails=hold_form(router, scenario, idle))
    assert (problem["status"], problem["code"]) == (502, "outcome_unknown")
    assert len(scenario.fake.writes) == 1
    assert len(await router.call("getMyHolds", patron=idle)) == 1


@kinds_with("cancel_hold", wire=True)
async def test_a_cancellation_whose_answer_is_lost_is_sent_once(router, scenario, busy):
    token = next(
        h["cancel_details"] for h in await router.call("getMyHolds", patron=busy) if h["cancel_details"]
    )
    scenario.fake.fail("drop_after", when=scenario.fake.is_write)
    result = await router.call("cancelHolds", cancelDetails={"patron": busy, "details": [token]})
    assert [item["error_code"] for item in result["items"].values()] == ["outcome_unknown"]
    assert len(scenario.fake.writes) == 1


@kinds_with("availability", wire=True)
async def test_a_dripping_member_is_cut_off_at_the_deadline(router, scenario, clock):
    scenario.fake.fail("drip", when=lambda seen: not scenario.fake.is_login(seen))
    asking = asyncio.create_task(router.call("getStatuses", ids=[f"a.{scenario.record}", "b.1"]))
    await until(lambda: scenario.fake.active and not scenario.fake.is_login(scenario.fake.requests[-1]))
    await clock.advance(3)
    assert [rows[0].get("error_code") for rows in await asking] == ["timeout", None]
    await until(lambda: not scenario.fake.active)


@kinds_with("availability", wire=True)
async def test_nothing_is_sent_while_a_retry_after_lasts(router, scenario, clock):
    id = f"a.{scenario.record}"
    await router.call("getStatus", id=id)
    await clock.advance(611)  # Too old to stand in.
    scenario.fake.fail(lambda: web.Response(status=429, headers={"Retry-After": "30"}))
    assert (await router.call("getStatus", id=id))[0]["error_code"] == "rate_limited"
    await until(lambda: not scenario.fake.active)
    scenario.fake.recover()
    sent = await router.metric("router_member_requests_total", member="a")
    await clock.advance(20)
    assert (await router.call("getStatus", id=id))[0]["error_code"] == "rate_limited"
    assert await router.metric("router_member_requests_total", member="a") == sent
    await clock.advance(10)
    assert "error" not in (await router.call("getStatus", id=id))[0]


async def fifty_lookups(router, scenario):
    # Pages of holdings travel alone, so these are fifty calls at the member.
    pages = [{"offset": offset, "itemLimit": 1} for offset in range(50)]
    results = await asyncio.gather(
        *(router.call("getHolding", id=f"a.{scenario.long_record}", options=p) for p in pages)
    )
    return [result["holdings"][0].get("error_code") for result in results]


@kinds_with("availability", tokens=True)
async def test_an_expired_token_is_renewed_once_for_all_who_wait(router, scenario):
    await router.call("getStatus", id=f"a.{scenario.record}")
    scenario.fake.expire_tokens()
    assert await fifty_lookups(router, scenario) == [None] * 50
    assert len(scenario.fake.logins) == 2


@kinds_with("availability", tokens=True)
async def test_refused_credentials_are_tried_once(router, scenario):
    await router.call("getStatus", id=f"a.{scenario.record}")
    scenario.fake.expire_tokens()
    scenario.fake.refuse_credentials = True
    assert {"member_auth"} <= set(await fifty_lookups(router, scenario)) <= {"member_auth", "circuit_open"}
    assert len(scenario.fake.logins) == 2
