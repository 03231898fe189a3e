"""Logins, profiles, blocks, proxies and loans."""

import json
from datetime import date

import pytest
from aiohttp import web

from backends.contract import BlockKind
from tests.backends.folio.circulation import refuse
from tests.backends.folio.tenant import STAFF, uid


async def who(router, name, password):
    patron = await router.call("patronLogin", username=f"a.{name}", password=password)
    return patron and patron["id"].removeprefix("a.")


def patron_login(folio):
    return lambda seen: seen.path.startswith(("/authn", "/patron-pin")) and not folio.is_login(seen)


@pytest.mark.parametrize("keycloak", [False, True])
async def test_a_patron_logs_in_by_name_or_card(folio, router, keycloak):
    folio.keycloak = keycloak
    folio.data.user("first.last@example.org", "a.secret")
    assert {await who(router, name, "busy-secret") for name in ("busy", "BUSY", "21001")} == {uid("busy")}
    assert await who(router, "first.last@example.org", "a.secret") == uid("first.last@example.org")
    assert await who(router, "busy", "idle-secret") is None
    assert await who(router, "büsy", "busy-secret") is None


async def test_a_look_up_without_a_pin_needs_exactly_one_exact_match(folio, start_router):
    folio.data.user("21003", "x")
    clients = {"sso": {"key": "k", "scopes": ["patron", "trusted_login"]}}
    router = await start_router({"a": folio.settings()}, clients=clients)

    async def look_up(name):
        return (await router.post("patronLogin", {"username": f"a.{name}"}, key="k"))[1]["result"]

    patron = await look_up("21001")
    assert patron["id"] == f"a.{uid('busy')}"
    assert len((await router.post("getMyFines", {"patron": patron}, key="k"))[1]["result"]) == 2
    for name in ("21003", "2100", "bus*", "bus?", "büsy", 'x" or username=="busy', "\x00"):
        assert await look_up(name) is None
    assert list(folio.tokens.values()) == ["router"]


async def test_other_fields_can_name_a_patron(folio, connect):
    folio.data.user(
        "sso", "s", externalSystemId="E1", personal={"lastName": "Patron", "email": "p@example.org"}
    )
    router = await connect(login_fields=["externalSystemId", "personal.email"])
    assert [await who(router, name, "s") for name in ("E1", "p@example.org", "sso")] == [uid("sso")] * 2 + [
        None
    ]


@pytest.mark.parametrize(
    ("secret", "pin", "password"), [("password", False, True), ("pin", True, False), ("either", True, True)]
)
async def test_the_secret_is_a_password_a_pin_or_either(folio, connect, secret, pin, password):
    folio.data.pins[uid("busy")] = "1234"
    router = await connect(login_secret=secret)
    assert bool(await who(router, "busy", "1234")) is pin
    assert folio.failed_logins["busy"] == (0 if pin else 1)
    assert bool(await who(router, "busy", "busy-secret")) is password
    assert await who(router, "busy", "4321") is None


async def test_no_password_is_tried_for_a_user_who_is_inactive_or_has_no_name(folio, router):
    folio.data.user("gone", "s", active=False)
    del folio.data.user("nameless", "s", barcode="7")["username"]
    assert [await who(router, name, "s") for name in ("gone", "7")] == [None, None]
    assert not list(filter(patron_login(folio), folio.requests))


@pytest.mark.parametrize("secret", ["password", "pin"])
@pytest.mark.parametrize("how", ["html", "500", "broken", "drop", lambda: web.Response(status=403)])
async def test_a_failing_check_of_the_secret_is_neither_yes_nor_no(folio, connect, secret, how):
    router = await connect(login_secret=secret)
    folio.fail(how, when=patron_login(folio))
    assert (await router.problem("patronLogin", username="a.busy", password="x"))["status"] == 502


async def test_an_account_that_keycloak_will_not_admit_cannot_open_the_breaker(folio, router):
    folio.fail(lambda: refuse("Failed to obtain a token", status=400), when=patron_login(folio))
    codes = [(await router.problem("patronLogin", username="a.busy", password="x"))["code"] for _ in range(6)]
    assert codes == ["member_error"] * 5 + ["rate_limited"]
    assert await router.metric("router_member_breaker_state", member="a") == 0


async def test_a_profile_has_the_primary_address_the_group_and_days_that_stay_days(folio, router):
    addresses = [{"city": "Elsewhere"}, {"city": "Testville", "postalCode": 12345, "primaryAddress": True}]
    personal = {"lastName": "Patron", "addresses": addresses, "dateOfBirth": "2000-01-02T00:00:00.000+00:00"}
    folio.data.user("full", "s", personal=personal, expirationDate="2030-05-30T00:00:00.000+0000")
    backend = router.backend("a")
    profile = await backend.profile(await backend.find_patron("full"))
    assert (profile.city, profile.zip, profile.group, profile.group_code) == (
        "Testville",
        "12345",
        "Undergraduate",
        "undergrad",
    )
    assert (profile.birthdate, profile.expires) == (date(2000, 1, 2), date(2030, 5, 30))


async def test_a_patron_deleted_since_the_login_is_invalid(folio, router, idle):
    folio.data.users.remove(folio.data.one(folio.data.users, uid("idle")))
    assert (await router.problem("getMyProfile", patron=idle))["code"] == "invalid_patron"


async def test_blocks_come_from_the_card_from_staff_and_from_the_limits(folio, router):
    data = folio.data
    data.user("barred", "s", active=False, expirationDate="2026-03-01T04:59:59.000+00:00")
    block = {"userId": uid("barred"), "desc": STAFF, "staffInformation": STAFF}
    data.add(data.manual_blocks, block | {"requests": True})
    data.add(data.manual_blocks, block | {"borrowing": True, "expirationDate": "2026-03-10T14:00:00Z"})
    data.add(data.manual_blocks, block | {"borrowing": False})
    limit = {"patronBlockConditionId": "cf7a0d5f-a327-4ca1-aa9e-dc55ec006b8a", "message": "Zu viele Gebühren"}
    data.automated_blocks[uid("barred")] = [limit | {"blockRenewals": True}]
    backend = router.backend("a")
    blocks = await backend.blocks(await backend.find_patron("barred"))
    assert [(each.kind, each.stops_loans, each.stops_renewals, each.stops_holds) for each in blocks] == [
        (BlockKind.EXPIRED, True, True, True),
        (BlockKind.OTHER, False, False, True),
        (BlockKind.FINES, False, True, False),
    ]
    assert STAFF not in repr(blocks)
    data.user("paused", "s", active=False)
    assert [each.message for each in await backend.blocks(await backend.find_patron("paused"))] == [
        "Your account is not active."
    ]


@pytest.mark.parametrize(
    ("change", "counts"),
    [
        ({}, True),
        ({"status": "Inactive"}, False),
        ({"requestForSponsor": "No"}, False),
        ({"expirationDate": "2026-01-01T00:00:00Z"}, False),
    ],
)
async def test_a_proxy_must_be_active_and_allowed_to_request(folio, router, busy, idle, change, counts):
    link = {"userId": uid("idle"), "proxyUserId": uid("busy"), "status": "Active", "requestForSponsor": "Yes"}
    folio.data.add(folio.data.proxies, link | change)
    assert [*(await router.call("getProxiedUsers", patron=busy)).values()] == ["Patron 2, Test"] * counts
    assert [*(await router.call("getProxyingUsers", patron=idle)).values()] == ["Patron 1, Test"] * counts


@pytest.mark.parametrize("id_type", ["uuid", "hrid"])
@pytest.mark.parametrize("sends_hrids", [False, True])
async def test_loans_holds_and_fines_carry_the_catalogues_ids(folio, connect, id_type, sends_hrids):
    folio.sends_hrids = sends_hrids
    router = await connect(id_type=id_type)
    busy = await router.login("a", "busy", "busy-secret")
    lent, out, shelf = (f"a.{name if id_type == 'hrid' else uid(name)}" for name in ("lent", "out", "shelf"))
    assert [loan["id"] for loan in (await router.call("getMyTransactions", patron=busy))["records"]] == [lent]
    assert len(folio.asked("/instance-storage/instances")) == (id_type == "hrid" and not sends_hrids)
    assert {hold["id"] for hold in await router.call("getMyHolds", patron=busy)} == {out, shelf}
    assert {fine.get("id") for fine in await router.call("getMyFines", patron=busy)} == {lent, None}


async def test_absent_ids_and_due_dates_are_not_invented(folio, connect):
    router = await connect(timezone="America/New_York")
    idle = await router.login("a", "idle", "idle-secret")
    loans = [
        {"id": "1", "item": {"instanceId": None}, "dueDate": "2026-04-02T03:59:59.000+0000"},
        {"id": "2", "item": {"instanceId": ""}},
        {"id": "3", "item": {"instanceId": 0}, "dueDate": ""},
    ]
    folio.fail(lambda: web.json_response({"loans": loans, "totalRecords": 3}))
    rows = (await router.call("getMyTransactions", patron=idle))["records"]
    assert [(row.get("id"), row.get("duedate")) for row in rows] == [
        (None, "2026-04-01"),
        (None, None),
        ("a.0", None),
    ]


async def test_a_lost_item_is_not_offered_for_renewal(folio, router, busy):
    folio.data.one(folio.data.items, uid("lent-1"))["status"] = {"name": "Aged to lost"}
    [loan] = (await router.call("getMyTransactions", patron=busy))["records"]
    assert (loan["renewable"], loan["message"]) == (False, "Aged to lost")


async def renew(router, patron):
    [loan] = (await router.call("getMyTransactions", patron=patron))["records"]
    result = await router.call(
        "renewMyItems", renewDetails={"patron": patron, "details": [loan["renew_details"]]}
    )
    return result["details"][loan["item_id"]]


async def test_renewals_end_at_the_limit_and_a_block_keeps_its_staff_note(folio, router, busy):
    results = [await renew(router, busy) for _ in range(3)]
    assert [each.get("new_date") for each in results] == ["2026-04-15", "2026-04-29", None]
    assert results[2]["sysMessage"] == "Loan at maximum renewal number"
    folio.data.add(folio.data.manual_blocks, {"userId": uid("busy"), "renewals": True, "desc": STAFF})
    blocked = await renew(router, busy)
    assert not blocked["success"] and STAFF not in json.dumps(blocked)


async def test_a_renewal_that_tells_no_date_has_none_and_a_web_page_is_no_renewal(folio, router, busy):
    folio.fail(lambda: web.json_response({"id": "loan"}), times=1, when=folio.is_write)
    result = await renew(router, busy)
    assert result["success"] and not result.get("new_date")
    folio.fail("html", when=folio.is_write)
    assert (await renew(router, busy))["error_code"] == "outcome_unknown"
    assert len(folio.writes) == 2


async def test_history_is_paged_by_the_day_of_the_loan(folio, router):
    for day in (3, 1, 2):
        closed = {"status": {"name": "Closed"}, "returnDate": "2026-02-20T12:00:00Z"}
        folio.data.lend("busy", "shelf-1", loanDate=f"2026-02-0{day}T12:00:00Z", **closed)
    backend = router.backend("a")
    patron = await backend.find_patron("busy")
    for offset, oldest_first, days in ((0, False, [3, 2]), (0, True, [1, 2]), (2, True, [3]), (9, True, [])):
        history = await backend.loan_history(patron, offset, 2, oldest_first)
        assert history.total == 3
        assert [(loan.borrowed.day, loan.record_id) for loan in history.loans] == [(d, "shelf") for d in days]
