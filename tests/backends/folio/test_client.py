"""Tokens, logins, paging and settings."""

import asyncio

import pytest
from aiohttp import web

from backends.contract import MemberAuth, MemberError
from backends.folio.client import NoRoute
from router.config import ConfigError
from tests.backends.folio.tenant import uid


async def error_of(router):
    return (await router.call("getStatus", id=f"a.{uid('shelf')}"))[0].get("error_code")


async def test_a_patrons_login_neither_replaces_the_token_nor_leaves_a_cookie(folio, router, busy):
    assert await router.call("getMyFines", patron=busy)
    await router.login("a", "idle", "idle-secret")
    assert (await router.call("getStatus", id="a.shelf"))[0]["availability"] == 1
    assert list(folio.tokens.values()) == ["router", "busy", "idle"]
    for seen in folio.requests:
        assert "Cookie" not in seen.headers
        assert seen.headers.get("X-Okapi-Token") == (None if seen.path.startswith("/authn") else "token.0")


@pytest.mark.parametrize("keycloak", [False, True])
async def test_a_wrong_service_password_never_gets_the_account_blocked(folio, connect, clock, keycloak):
    folio.keycloak = keycloak
    router = await connect(password="wrong")
    tried = []
    for minute in range(120):
        assert await error_of(router) == "member_auth"
        tried += [minute] * (len(folio.logins) - len(tried))
        await clock.advance(60)
    assert tried == [0, 11, 22]
    assert folio.data.users[0]["active"]
    with pytest.raises(MemberAuth, match="restart the router"):
        await router.backend("a").probe()


async def test_a_good_login_after_the_pause_clears_the_count(folio, connect, clock):
    router = await connect()
    for _ in range(4):
        for refused in (True, False):
            folio.refuse_credentials = refused
            assert await error_of(router) == ("member_auth" if refused else None)
            await clock.advance(661)


async def test_nobody_can_guess_at_the_routers_own_account(folio, router):
    folio.data.users[0]["barcode"] = "29999"
    for name, password in [("router", "x"), ("ROUTER", "x"), ("29999", "x"), ("router", "service-secret")]:
        assert await router.call("patronLogin", username=f"a.{name}", password=password) is None
    assert await router.backend("a").find_patron("router") is None
    assert len(folio.logins) == 1


async def test_the_token_is_renewed_before_it_expires(folio, connect, clock):
    router = await connect()
    for seconds, logins in ((0, 1), (500, 1), (50, 2)):
        await clock.advance(seconds)
        assert await error_of(router) is None
        assert len(folio.logins) == logins


async def test_a_release_without_expiring_tokens_still_logs_in(folio, router):
    folio.absent.add("/authn/login-with-expiry")
    assert (await router.login("a", "busy", "busy-secret"))["id"] == f"a.{uid('busy')}"


async def test_a_write_with_an_expired_token_is_carried_out_once(folio, router, idle):
    folio.fail(lambda: web.Response(status=401), times=1, when=folio.is_write)
    form = {"patron": idle, "id": "a.out", "pickUpLocation": "main"}
    assert (await router.call("placeHold", holdDetails=form))["success"]
    assert len(await router.call("getMyHolds", patron=idle)) == 1


async def test_the_probe_names_what_is_wrong(folio, connect):
    with pytest.raises(MemberError, match="check `tenant`"):
        await (await connect(tenant="other")).backend("a").probe()
    backend = (await connect(url=f"{folio.url}/")).backend("a")
    await backend.probe()
    folio.forbidden.add("/locations")
    with pytest.raises(MemberAuth, match=r"/locations: .* lacks the permission"):
        await backend.probe()


async def test_a_fault_names_the_route_but_not_the_patron(folio, router):
    folio.absent.add("/automated-patron-blocks/{id}")
    backend = router.backend("a")
    with pytest.raises(NoRoute, match="/automated-patron-blocks/") as caught:
        await backend.blocks(await backend.find_patron("busy"))
    assert uid("busy") not in caught.value.detail


@pytest.mark.parametrize(
    ("count", "longest", "estimate", "requests"),
    [
        (999, 1000, 0, 1),
        (1000, 1000, 1000, 2),
        (1050, 100, 1000, 11),
        (2100, 1000, 999_999, 3),
        (200, 100, 0, 3),
    ],
)
async def test_a_list_is_read_to_its_end_whatever_the_estimate(
    folio, router, idle, count, longest, estimate, requests
):
    folio.longest_page, folio.estimate = longest, estimate
    ids = [folio.data.charge("idle", 1)["id"] for _ in range(count)]
    assert [fine["fine_id"] for fine in await router.call("getMyFines", patron=idle)] == sorted(ids)
    assert len(folio.asked("/accounts")) == requests


async def test_a_row_that_is_pushed_onto_the_next_page_comes_once(folio, router, idle):
    pages = iter(["ab", "bc", "c"])

    def page():
        return web.json_response(
            {"accounts": [{"id": id, "remaining": 1} for id in next(pages)], "totalRecords": 4}
        )

    folio.fail(page)
    assert [fine["fine_id"] for fine in await router.call("getMyFines", patron=idle)] == ["a", "b", "c"]


@pytest.mark.parametrize(("repeats", "requests"), [(True, 2), (False, 200)])
async def test_a_list_without_an_end_is_an_error(folio, router, idle, repeats, requests):
    def page():
        row = {"id": "a" if repeats else str(len(folio.requests)), "remaining": 1}
        return web.json_response({"accounts": [row], "totalRecords": 5000})

    folio.fail(page)
    assert (await router.problem("getMyFines", patron=idle))["code"] == "bad_response"
    assert len(folio.asked("/accounts")) == requests


@pytest.mark.parametrize("method", ["getMyFines", "getMyHolds", "getMyTransactions", "getAccountBlocks"])
@pytest.mark.parametrize("value", [None, "none", [1]])
async def test_an_answer_without_its_list_is_not_an_empty_account(folio, router, idle, method, value):
    keys = ("accounts", "requests", "loans", "users", "manualblocks", "automatedPatronBlocks")
    folio.fail(lambda: web.json_response(dict.fromkeys(keys, value)))
    assert (await router.problem(method, patron=idle))["code"] == "bad_response"


async def test_a_table_is_fetched_once_for_all_and_again_after_some_minutes(folio, router, clock):
    async def locations():
        pages = (router.call("getHolding", id=f"a.{id}") for id in ("shelf", "out", "lent"))
        return {row["location"] for page in await asyncio.gather(*pages) for row in page["holdings"]}

    assert await locations() == {"Stacks"}
    folio.data.locations[0]["discoveryDisplayName"] = "Moved"
    assert await locations() == {"Stacks"}
    await clock.advance(301)
    assert await locations() == {"Moved"}
    assert len(folio.asked("/locations")) == 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"id_type": "instance"}, "id_type"),
        ({"tenant": "di ku"}, "must be a tenant id"),
        ({"login_fields": []}, "at least one field"),
        ({"login_fields": ["personal.lastName"]}, "login_fields"),
        ({"cancellation_reason": "Patron Cancelled"}, "must be a UUID"),
    ],
)
async def test_a_wrong_setting_is_named(connect, settings, message):
    with pytest.raises(ConfigError, match=message):
        await connect(**settings)
