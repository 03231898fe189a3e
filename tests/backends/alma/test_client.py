"""The key, the quota, and what errors mean."""

import asyncio

import pytest
from aiohttp import web

from backends.contract import BadResponse, MemberAuth
from tests.backends.alma import shapes
from tests.backends.alma.fake import KEY
from tests.support.clock import until


async def code(router, id="a.991"):
    return (await router.call("getStatus", id=id))[0].get("error_code")


async def test_the_key_travels_in_a_header_and_a_trailing_slash_is_harmless(fake, connect):
    router = await connect(url=fake.settings["url"] + "/")
    assert await code(router) is None
    [seen] = fake.requests
    assert seen.headers["Authorization"] == f"apikey {KEY}" and "apikey" not in seen.query


async def test_the_quota_is_a_metric_and_errors_update_it_too(router, fake):
    fake.quota = 500
    await code(router)
    assert await router.metric("router_member_quota_remaining", member="a") == 499
    assert await code(router, "a.404") == "not_found"
    assert await router.metric("router_member_quota_remaining", member="a") == 498


async def test_a_spent_quota_is_not_retried_and_pauses_the_member_until_the_hour(router, fake, clock):
    await clock.advance(600)
    fake.quota = 0
    assert await code(router) == "rate_limited"
    assert await router.metric("router_member_quota_remaining", member="a") == 0
    fake.quota = 1000
    await clock.advance(2900)
    assert await code(router) == "rate_limited"
    assert len(fake.requests) == 1
    await clock.advance(100)
    assert await code(router) is None


async def test_a_bare_429_with_nothing_remaining_is_a_spent_quota(router, fake, clock):
    fake.fail(lambda: web.Response(status=429, headers={"X-Exl-Api-Remaining": "0"}))
    assert await code(router) == "rate_limited"
    await clock.advance(60)
    assert await code(router) == "rate_limited"
    assert len(fake.requests) == 1


async def test_the_limit_a_second_is_retried_after_a_pause(router, fake, clock):
    fake.fail(lambda: shapes.error("PER_SECOND_THRESHOLD", status=429, xml=fake.xml), times=1)
    asking = asyncio.create_task(code(router))
    await until(lambda: router.service.consortium.members["a"].main.limiter.queued)
    assert len(fake.requests) == 1
    await clock.advance(1)
    assert await asking is None
    assert len(fake.requests) == 2


@pytest.mark.parametrize(
    "answer",
    [
        lambda: shapes.error("UNAUTHORIZED", "API-key not defined", xml=True),
        lambda: shapes.error("INVALID_REQUEST", "Invalid API Key"),
        lambda: shapes.error("INVALID_REQUEST", status=403),
        lambda: web.Response(status=400, text="Invalid API Key"),
        lambda: web.Response(status=401, text="<html>Unauthorized</html>"),
        lambda: web.json_response(
            {"web_service_result": {"errorList": {"error": {"errorCode": "UNAUTHORIZED"}}}}, status=400
        ),
    ],
)
async def test_a_bad_key_is_neither_a_missing_record_nor_a_wrong_pin(router, fake, answer):
    fake.fail(answer)
    rows = await router.call("getStatuses", ids=["a.991", "a.992"])
    assert [each[0]["error_code"] for each in rows] == ["member_auth"] * 2
    assert (await router.problem("patronLogin", username="a.21001", password="1234"))["code"] == "member_auth"
    assert len(fake.requests) == 2


async def test_a_missing_permission_is_named_and_the_key_is_not(router, fake):
    fake.refuse_credentials = True
    with pytest.raises(MemberAuth, match="Courses") as caught:
        await router.backend("a").courses()
    assert KEY not in caught.value.detail


async def test_a_card_cannot_pose_as_a_bad_key(router):
    for name in ("Invalid API Key", "UNAUTHORIZED", "DAILY_THRESHOLD"):
        assert await router.call("patronLogin", username=f"a.{name}", password="x") is None


async def test_the_probe_is_one_call_and_notices_a_bad_key_or_a_web_page(router, fake):
    await router.backend("a").probe()
    assert [seen.path for seen in fake.requests] == ["/almaws/v1/bibs/test"]
    fake.fail("html", times=1)
    with pytest.raises(BadResponse):
        await router.backend("a").probe()
    fake.refuse_credentials = True
    with pytest.raises(MemberAuth):
        await router.backend("a").probe()


async def test_an_error_keeps_almas_words_out_of_the_detail(router, fake, patron):
    fake.fail(lambda: shapes.error("401652", "Failed for test.patron", status=500, xml=fake.xml))
    assert (await router.problem("getMyFines", patron=patron))["code"] == "member_error"
    assert router.service.consortium.members["a"].stats.last_error.detail == "HTTP 500, Alma error 401652"
