"""The PAIA half, on data of our own."""

import asyncio
import json

import pytest
from aiohttp import web
from hypothesis import given
from hypothesis import strategies as st

from backends.contract import Hold
from backends.daia.paia.rows import reference, with_ids
from tests.backends.daia.fake import ITEM, PREFIX, error, on_shelf
from tests.backends.daia.fake_paia import BRANCH, CLIENT, DESK, FEE, PLACES, STORAGE, document
from tests.support.clock import until

PURPOSE = {"option": [{"id": "x:study", "about": "Study"}]}
CHARGE = {"option": [{"id": "x:fee", "about": "Reservation", "amount": "0.80 EUR"}]}


@pytest.fixture
async def busy(router):
    return await router.login("a", "busy", "1234")


@pytest.fixture
async def idle(router):
    return await router.login("a", "idle", "1234")


def sent(fake):
    return [body["doc"][0] for body in fake.written]


async def place(router, patron, **form):
    return await router.call("placeHold", holdDetails={"patron": patron, "id": "a.1", **form})


async def renew(router, patron):
    [loan] = (await router.call("getMyTransactions", patron=patron))["records"]
    result = await router.call(
        "renewMyItems", renewDetails={"patron": patron, "details": [loan["renew_details"]]}
    )
    return result["details"][loan["item_id"]]


async def test_without_paia_url_there_is_only_availability(fake, start_router):
    router = await start_router({"a": {"kind": "daia", "url": fake.url, "probe_interval": "0s"}})
    assert router.service.consortium.members["a"].capabilities == {"availability"}
    assert (await router.problem("patronLogin", username="a.busy", password="1234"))["code"] == "unsupported"
    assert not fake.requests


async def test_names_are_split_either_way_round(busy, idle):
    assert (busy["id"], busy["firstname"], busy["lastname"]) == ("a.p/1 ä", "Busy Test", "Patron")
    assert (idle["firstname"], idle["lastname"]) == ("Idle Test", "Patron")


async def test_credentials_reach_the_member_untouched(fake, router):
    fake.accounts["first.last+x@example.org"] = fake.accounts["idle"] | {"pin": "a.s&cr t=ü"}
    assert (await router.login("a", "first.last+x@example.org", "a.s&cr t=ü"))["id"] == "a.p2"


async def test_a_token_serves_its_own_patron_alone_and_no_cookie_is_kept(fake, router, busy, idle):
    for patron in (busy, idle, busy):
        await router.call("getMyFines", patron=patron)
    await router.call("getStatus", id="a.1")
    tokens = [seen.headers.get("Authorization") for seen in fake.requests[-4:]]
    assert tokens == ["Bearer token-1", "Bearer token-2", "Bearer token-1", None]
    assert not [seen for seen in fake.requests if "Cookie" in seen.headers]
    assert "token-" not in json.dumps([busy, idle])


@pytest.mark.parametrize("under", [None, 200])
async def test_an_expired_token_costs_one_login_for_all_who_wait(fake, router, busy, under):
    fake.errors_under = under
    fake.expire_tokens()
    results = await asyncio.gather(*(router.call("getMyFines", patron=busy) for _ in range(50)))
    assert [len(fines) for fines in results] == [1] * 50
    assert len(fake.patron_logins) == 2


async def test_a_token_past_its_lifetime_is_not_sent(fake, router, busy, clock):
    await clock.advance(29)
    await router.call("getMyFines", patron=busy)
    assert [seen.path.rpartition("/")[2] for seen in fake.requests[2:]] == ["login", "fees"]


@pytest.mark.parametrize("change", [{"pin": "changed"}, {"id": "someone-else"}])
async def test_credentials_that_no_longer_fit_are_tried_once(fake, router, busy, change):
    fake.expire_tokens()
    fake.accounts["busy"] |= change
    # A call that came after the first refusal would find the login forgotten, and rightly try it anew.
    fake.fail("hang")
    asking = asyncio.gather(*(router.problem("getMyFines", patron=busy) for _ in range(10)))
    await until(lambda: fake.active == 10)
    fake.recover()
    assert {problem["code"] for problem in await asking} == {"invalid_patron"}
    assert len(fake.patron_logins) == 2
    assert await router.metric("router_member_up", member="a") == 1


async def test_a_new_token_that_is_refused_starts_no_loop(fake, router, busy):
    fake.answer("/fees", {"error": "invalid_grant"}, status=401)
    assert (await router.problem("getMyFines", patron=busy))["code"] == "member_auth"
    assert len(fake.patron_logins) == 2


async def test_a_second_login_that_fails_is_not_retried(fake, router, busy):
    fake.expire_tokens()
    fake.answer("/login", {}, status=503)
    assert (await router.problem("getMyFines", patron=busy))["code"] == "member_error"
    assert len(fake.patron_logins) == 2


async def test_a_write_refused_for_its_token_is_carried_out_once(fake, router, idle):
    fake.expire_tokens()
    assert (await place(router, idle))["success"]
    assert len(fake.accounts["idle"]["doc"]) == 1


@pytest.mark.parametrize(
    ("response", "code"),
    [
        (lambda: web.Response(status=403, text="Forbidden"), "member_auth"),
        (lambda: web.Response(status=404), "member_error"),
        (lambda: error("bad_gateway", 502, under=200), "member_error"),
        (lambda: error("invalid_request", 422), "bad_request"),
        (lambda: web.json_response({"access_token": "t"}), "bad_response"),
        (lambda: web.json_response({"access_token": "t\r\nX: y", "patron": "p2"}), "bad_response"),
    ],
)
async def test_only_a_refusal_is_taken_for_a_wrong_pin(fake, router, response, code):
    fake.fail(response)
    assert (await router.problem("patronLogin", username="a.idle", password="1234"))["code"] == code


async def test_fewer_scopes_limit_the_patron_and_do_not_blame_the_member(fake, router):
    fake.accounts["busy"]["scope"] = "read_patron read_items"
    busy = await router.login("a", "busy", "1234")
    [loan] = (await router.call("getMyTransactions", patron=busy))["records"]
    assert not loan["renewable"]
    assert not any(hold["cancel_details"] for hold in await router.call("getMyHolds", patron=busy))
    assert len(await router.call("getAccountBlocks", patron=busy)) == 1
    assert not (await place(router, busy))["success"]
    for _ in range(6):
        assert (await router.problem("getMyFines", patron=busy))["code"] == "unsupported"
    assert await router.metric("router_member_up", member="a") == 1


async def test_a_patron_whose_name_may_not_be_read_still_logs_in(fake, router):
    fake.accounts["idle"]["scope"] = "read_items"
    assert (await router.login("a", "idle", "1234"))["id"] == "a.p2"


@pytest.mark.parametrize(
    ("profile", "words"),
    [
        ({"status": 1}, ["not active"]),
        ({"status": 4}, ["expired", "fees"]),
        ({"status": "3"}, ["fees"]),
        ({"status": 17}, ["not active"]),
        ({"status": 2, "expires": "2026-03-09"}, ["expired"]),
        ({"expires": "2026-03-09"}, ["expired"]),
        ({"expires": "2026-03-10T14:00Z"}, ["expired"]),
        ({"expires": "2026-03-10", "status": None}, []),
    ],
)
async def test_blocks_come_from_the_status_and_the_expiry(fake, router, idle, profile, words):
    fake.accounts["idle"]["profile"] |= profile
    blocks = await router.call("getAccountBlocks", patron=idle) or []
    assert all(word in block for word, block in zip(words, blocks, strict=True))
    valid = await router.call("checkRequestIsValid", id="a.1", data={}, patron=idle)
    assert valid == ({"valid": False, "status": blocks[0]} if words else True)


async def test_loans_invent_neither_dates_nor_ids(fake, connect):
    fake.accounts["idle"]["doc"] = [
        document(3, "0", endtime="2026-04-01T23:30-01:00"),
        document(3, "1", edition="", endtime=""),
        document("3", "2", edition="http://elsewhere.example/2", queue="many"),
        "odd",
        document(5, "3"),
    ]
    router = await connect(id_prefix="ppn:", timezone="Europe/Berlin")
    loans = await router.call("getMyTransactions", patron=await router.login("a", "idle", "1234"))
    assert [(loan.get("id"), loan.get("duedate"), loan["renewable"]) for loan in loans["records"]] == [
        ("a.0", "2026-04-02", True),
        (None, None, True),
        (None, None, True),
    ]


@pytest.mark.parametrize("body", [{"message": "Down"}, [], {"doc": "x", "fee": "x", "amount": "x"}])
async def test_an_answer_of_another_shape_is_not_an_empty_account(fake, router, busy, body):
    fake.answer("", body)
    for method in ("getMyTransactions", "getMyHolds", "getMyFines", "getMyProfile"):
        assert (await router.problem(method, patron=busy))["code"] == "bad_response"


async def test_holds_and_orders_from_the_stacks_are_told_apart(fake, router, busy):
    holds = await router.call("getMyHolds", patron=busy)
    assert [(hold["id"], hold["available"], hold.get("last_pickup_date")) for hold in holds] == [
        ("a.3", False, None),
        ("a.4", False, None),
        ("a.5", True, "2026-03-15"),
    ]
    [order] = await router.call("getMyStorageRetrievalRequests", patron=busy)
    details = {"patron": busy, "details": [order["cancel_details"]]}
    assert (await router.call("cancelStorageRetrievalRequests", cancelDetails=details))["count"] == 1
    assert sent(fake) == [{"item": ITEM + "6-1"}]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (
            {"doc": [{"status": 3, "error": "Reserved by another patron"}]},
            {"sysMessage": "Reserved by another patron"},
        ),
        ({"doc": [{"status": 5}]}, {"success": False, "error_code": None}),
        ({"doc": [{"status": 3}]}, {"success": True, "new_date": None}),
        (
            {"doc": [document(3, "9", error="Other"), document(3, "2", endtime="2026-05-01")]},
            {"new_date": "2026-05-01"},
        ),
        ({"doc": []}, {"success": False, "error_code": "outcome_unknown"}),
        ({"error": "not_implemented", "code": 501}, {"success": False, "error_code": None}),
    ],
)
async def test_a_renewal_is_judged_by_its_document(fake, router, busy, body, expected):
    fake.answer("/renew", body)
    result = await renew(router, busy)
    assert {key: result.get(key) for key in expected} == expected
    assert len(fake.writes) == 1


@pytest.mark.parametrize("done", [True, False])
async def test_a_cancellation_with_a_vague_answer_is_checked_on_the_account(fake, router, busy, done):
    def vague():
        if done:
            del fake.accounts["busy"]["doc"][1]
        return web.json_response({"doc": []})

    fake.fail(vague, when=fake.is_write)
    result = await router.call("cancelHolds", cancelDetails={"patron": busy, "details": [ITEM + "3-1"]})
    assert (result["count"], len(fake.writes)) == (int(done), 1)


async def test_a_hold_names_the_copy_the_pickup_point_and_the_comment(fake, router, idle):
    assert (await place(router, idle, item_id=ITEM + "1-1", pickUpLocation=BRANCH, comment='"Soon"'))[
        "success"
    ]
    assert sent(fake) == [{"item": ITEM + "1-1", "comment": '"Soon"', "confirm": {STORAGE: [BRANCH]}}]


async def test_a_title_hold_uses_the_whole_uri_that_daia_tells(fake, connect):
    fake.answer("/daia", {"document": [{"id": PREFIX + "1", "requested": "ppn:1", "item": [on_shelf()]}]})
    router = await connect(id_prefix="ppn:")
    assert (await place(router, await router.login("a", "idle", "1234")))["success"]
    assert sent(fake) == [{"edition": PREFIX + "1"}]


async def test_choosing_a_pickup_point_keeps_the_other_defaults(fake, router, idle):
    fake.condition["x:purpose"] = PURPOSE | {"default": []}
    assert (await place(router, idle, pickUpLocation=BRANCH))["success"]
    assert sent(fake)[-1]["confirm"] == {STORAGE: [BRANCH], "x:purpose": []}
    assert [doc["storageid"] for doc in fake.accounts["idle"]["doc"]] == [BRANCH]


@pytest.mark.parametrize(
    ("condition", "form", "words"),
    [
        ({FEE: CHARGE}, {}, "Reservation (0.80 EUR)"),
        ({FEE: CHARGE | {"default": ["x:fee"]}}, {"pickUpLocation": DESK}, "Reservation (0.80 EUR)"),
        ({"x:purpose": PURPOSE}, {}, "Confirmation required"),
        ({STORAGE: {"option": [{"id": DESK, "about": "Main desk"}]}}, {}, "pickup points: Main desk"),
        ({}, {"pickUpLocation": "x:moon"}, "Main desk; Branch"),
        ({}, {"item_id": "not a URI"}, "does not take"),
    ],
)
async def test_nothing_is_chosen_or_agreed_to_for_the_patron(fake, router, idle, condition, form, words):
    fake.condition |= condition
    result = await place(router, idle, **form)
    assert not result["success"] and words in result["sysMessage"]
    assert (len(fake.writes), fake.accounts["idle"]["doc"]) == (1, [])


async def test_a_hold_that_cannot_be_named_is_not_sent(fake, connect):
    router = await connect(pickup_points=PLACES)
    idle = await router.login("a", "idle", "1234")
    for form in ({"barcode": "123"}, {"pickUpLocation": "x:moon"}):
        assert not (await place(router, idle, **form))["success"]
    assert not fake.writes


@pytest.mark.parametrize(
    ("body", "cents"),
    [
        ({"fee": [{"amount": "0.29 EUR"}, {"amount": "0.29 EUR"}, {"amount": "-1.10 EUR"}]}, [29, 29, -110]),
        ({"amount": "3.00 EUR"}, [300]),
        ({"amount": "3.00 EUR", "fee": [{"amount": 1.15}, {"amount": "some"}]}, [115, 0, 185]),
        ({"amount": "0.00 EUR"}, []),
        ({}, []),
    ],
)
async def test_fees_are_exact_and_none_is_lost(fake, router, idle, body, cents):
    fake.answer("/fees", body)
    assert [fine["balance"] for fine in await router.call("getMyFines", patron=idle)] == cents


@pytest.mark.parametrize(
    ("body", "shown"),
    [
        (
            {"fee": [{"amount": "750 JPY"}, {"amount": "2.517 kwd"}, {"amount": "1.15"}]},
            "750 JPY, 2517 KWD, 115 EUR",
        ),
        ({"amount": "3.00 CHF", "fee": [{"amount": "1.00"}, {}]}, "100 CHF, 0 CHF, 200 CHF"),
        ({"amount": "9.00 CHF", "fee": [{"amount": "750 JPY"}, {}]}, "750 JPY, 0 CHF"),
    ],
)
async def test_a_fee_is_in_its_own_currency_else_the_totals_else_the_members(fake, router, idle, body, shown):
    fake.answer("/fees", body)
    fines = await router.call("getMyFines", patron=idle)
    assert ", ".join(f"{fine['balance']} {fine['currency']}" for fine in fines) == shown


async def test_a_pin_is_changed_or_the_refusal_explained(fake, router, idle):
    async def change(new):
        details = {"patron": idle, "oldPassword": "1234", "newPassword": new}
        return await router.call("changePassword", details=details)

    assert "Too short" in (await change("1")).values()
    assert (await change("n&w pin"))["success"]
    assert fake.accounts["idle"]["pin"] == "n&w pin"


async def test_a_look_up_without_a_pin_needs_the_clients_credentials_and_an_exact_match(
    fake, connect, router
):
    async def find(router, id):
        return await router.service.patrons.look_up(router.service.consortium.members["a"], id)

    assert "patron_lookup" not in router.service.consortium.members["a"].capabilities
    router = await connect(**CLIENT)
    account = await find(router, "p/1 ä")
    fake.expire_tokens()
    assert len(await account.loans()) == 1
    assert await find(router, "p") is None
    fake.answer("/login", {"patron": "p2", "access_token": "t"})
    assert await find(router, "p/1 ä") is None


URIS = st.sampled_from(["x:1", "x:2", "x:12"])


@given(st.lists(st.fixed_dictionaries({}, optional={"item": URIS, "edition": URIS})))
def test_ids_are_unique_and_lead_back_to_their_document(rows):
    named = with_ids(rows)
    assert len(dict(named)) == len(rows)
    for id, row in named:
        uris = reference(Hold(id=id, item_id=row.get("item")))
        assert uris.items() <= row.items() and bool(uris) == bool(row)
        if [each.get("item") for each in rows].count(row.get("item")) > 1:
            assert uris == row
