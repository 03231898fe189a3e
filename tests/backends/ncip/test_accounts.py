"""Patrons, holds and the desk over the wire."""

import asyncio
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from backends.contract import Checkout, HoldRequest, Reason, Refused
from router.core import desk
from tests.backends.ncip.answers import amount, answer, el, ident, message, problem, reply, transaction, user
from tests.backends.ncip.fake import NUMBER, PRIVATE, asking, find, find_all
from tests.backends.ncip.scenario import ALL_SERVICES, BUSY, IDLE
from tests.support.clock import until


def member(router):
    return router.service.consortium.members["a"]


async def account(router, who=IDLE):
    return await router.service.patrons.login(member(router), *who)


async def test_the_pin_is_sent_once_and_the_members_own_id_after_that(router, fake, busy):
    await router.call("getMyProfile", patron=busy)
    login, profile = fake.sent("LookupUser")
    assert tuple(each[0].text for each in find_all(login, "AuthenticationInput")) == BUSY
    assert [each.text for each in find_all(profile, "UserId")[0]] == ["PEOPLE", NUMBER, "701"]
    assert not find_all(profile, "AuthenticationInput") and busy["id"] == "a.701"


async def test_a_login_answered_with_an_id_alone_still_has_a_name(router, fake):
    fake.fail(reply(user()), times=1)
    assert (await router.login("a", *BUSY))["lastname"] == "Patron 701"


@pytest.mark.parametrize(
    "body",
    [
        problem("Unknown User"),
        problem("Invalid credentials provided"),
        problem("404 Not Found"),
        problem("", "Lookup User Failed: SomeException: PIN check failed"),
        ident("User", "701") + problem("USER_AUTHENTICATION_FAILED"),
    ],
)
async def test_wrong_credentials_are_known_in_many_wordings(router, fake, body):
    fake.fail(reply(answer("LookupUser", body)))
    assert await router.call("patronLogin", username="a.1", password="x") is None


@pytest.mark.parametrize(
    "kind", ["Temporary Processing Failure", "Processing IOException error.", "Needed Data Missing"]
)
async def test_another_problem_at_login_is_no_wrong_pin_and_cannot_open_the_breaker(router, fake, kind):
    fake.fail(reply(answer("LookupUser", problem(kind, PRIVATE[1]))))
    for card in range(7):
        failure = await router.problem("patronLogin", username=f"a.{card}", password="x")
        assert failure["code"] == "member_error" and PRIVATE[1] not in str(failure)


async def test_a_login_that_names_nobody_is_a_bad_response(router, fake):
    fake.fail(reply(answer("LookupUser")))
    assert (await router.problem("patronLogin", username="a.1", password="x"))["code"] == "bad_response"


async def test_a_server_that_checks_only_pins_is_not_trusted_with_a_password(start, fake):
    ids = ident("User", "2002", "barcode"), el("UserOptionalFields", ident("User", "0-1", "uuid"))
    fake.fail(reply(answer("LookupUser", *ids)))
    failure = await (await start()).problem("patronLogin", username="a.2002", password="x")
    assert failure["code"] == "unsupported"
    fake.requests.clear()
    await (await start(username_input="Barcode", pin_input="PIN")).login("a", *IDLE)
    assert [each[2].text for each in find_all(fake.sent("LookupUser")[0], "AuthenticationInput")] == [
        "Barcode",
        "PIN",
    ]


async def test_a_patron_is_found_without_a_pin(router, fake):
    found = await router.service.patrons.look_up(member(router), BUSY[0])
    assert (found.patron.id, found.patron.card, found.patron.password) == ("701", BUSY[0], None)
    assert [loan.title for loan in await found.loans()] == ["Title 2"]
    assert not any(b"AuthenticationInput" in seen.body for seen in fake.requests)
    for nobody in ("200", "200*", "\x00"):
        assert await router.service.patrons.look_up(member(router), nobody) is None


async def test_a_loose_match_without_a_pin_is_nobody(router, fake):
    fake.fail(reply(user()))
    assert await router.service.patrons.look_up(member(router), "70*") is None


@pytest.mark.parametrize(
    ("body", "code"),
    [(user(), "bad_response"), (answer("LookupUser", problem("Unknown User")), "invalid_patron")],
)
async def test_an_answer_for_someone_else_or_nobody_is_no_empty_account(router, fake, idle, body, code):
    fake.fail(reply(body))
    assert (await router.problem("getMyTransactions", patron=idle))["code"] == code


async def test_a_first_page_of_loans_is_not_passed_off_as_all(router, fake, busy):
    more = el("LoanedItemsCount", LoanedItemCountValue=11), el("Ext/SubsequentElementControl", NextElement=2)
    fake.fail(reply(user(el("LoanedItem", ident("Item", "1")), *more)))
    assert (await router.problem("getMyTransactions", patron=busy))["code"] == "bad_response"
    assert await router.call("getMyHolds", patron=busy) == []


@pytest.mark.parametrize(
    ("balance", "charges", "owed"),
    [(350, [100, "2.50"], [350]), (None, [100, "2.50"], None), (None, ["2.50"], None), ("2.50", [], None)],
)
async def test_an_amount_that_cannot_be_read_never_lessens_a_debt(router, fake, busy, balance, charges, owed):
    rows = (transaction(f"f{at}", "Assess", minor) for at, minor in enumerate(charges))
    fake.fail(reply(user(el("UserFiscalAccount", amount("AccountBalance", balance), *rows))))
    if owed:
        assert [fine["balance"] for fine in await router.call("getMyFines", patron=busy)] == owed
    else:
        assert (await router.problem("getMyFines", patron=busy))["code"] == "bad_response"
    assert await router.call("getMyHolds", patron=busy) == []


@pytest.mark.parametrize(
    "owed", [transaction("a", "Assess", 2517, currency="KWD"), amount("AccountBalance", 2517, "kwd")]
)
async def test_a_fine_in_another_currency_is_not_payable(router, fake, owed):
    patron = await account(router, BUSY)
    fake.fail(reply(user(el("UserFiscalAccount", owed))))
    assert [(fine.currency, fine.payable) for fine in await patron.fines()] == [("KWD", False)]


async def test_bare_loans_get_titles_and_fall_due_on_the_members_day(start):
    router = await start(timezone="Europe/Prague")
    [loan] = (await router.call("getMyTransactions", patron=await router.login("a", *BUSY)))["records"]
    assert (loan["id"], loan["title"], loan["duedate"]) == ("a.2", "Title 2", "2026-03-21")


@pytest.mark.parametrize("how", ["500", "hang"])
async def test_loans_come_without_titles_rather_than_not_at_all(router, fake, busy, clock, how):
    fake.fail(how, when=asking("LookupItem"))
    listing = asyncio.create_task(router.call("getMyTransactions", patron=busy))
    await until(lambda: fake.sent("LookupItem"))
    await clock.advance(2)
    [loan] = (await listing)["records"]
    assert loan["duedate"] == "2026-03-20" and "title" not in loan


async def test_a_second_renewal_is_refused_in_the_members_words_without_its_notes(router):
    patron = await account(router, BUSY)
    loans = await patron.loans()
    [first], [second] = [await patron.renew(loans, ["B2-1"]) for _ in range(2)]
    assert (first.error, first.row.renewals) == (None, 1)
    assert (second.error.reason, second.error.message) == (Reason.LIMIT, "Maximum Renewals Exceeded")


@pytest.mark.parametrize(
    ("body", "status", "code"),
    [
        (message(), 200, None),
        (message(problem("User Blocked")), 400, None),
        (message(problem("User Blocked")), 403, None),
        (message(problem("Duplicate Request")), 500, None),
        (answer("RequestItem", ident("Request", "-1"), problem("Temporary Processing Failure")), 200, None),
        (answer("RequestItem"), 200, "outcome_unknown"),
        (answer("RequestItem", problem("Processing IOException error.")), 200, "outcome_unknown"),
        (message(problem("Temporary Processing Failure")), 500, "outcome_unknown"),
    ],
)
async def test_a_refused_hold_is_told_from_an_unknown_outcome(router, fake, idle, body, status, code):
    fake.fail(reply(body, status))
    _, result = await router.post("placeHold", {"holdDetails": {"patron": idle, "id": "a.1"}})
    assert result.get("code") == code
    assert code or (result["result"]["success"] is False and result["result"]["sysMessage"])
    assert len(fake.writes) == 1


async def test_a_hold_on_a_copy_carries_its_days_in_the_members_zone(start, fake):
    router = await start(timezone="America/New_York")
    form = {"id": "a.1", "item_id": "B1-1", "requiredBy": "2026-07-01", "startDate": "2026-04-01"}
    assert (await router.call("placeHold", holdDetails=form | {"patron": await router.login("a", *IDLE)}))[
        "success"
    ]
    [asked] = fake.sent("RequestItem")
    assert [find(asked, name) for name in ("RequestScopeType", "EarliestDateNeeded", "NeedBeforeDate")] == [
        "Item",
        "2026-04-01T00:00:00-04:00",
        "2026-07-01T23:59:59-04:00",
    ]


async def test_the_hold_that_placing_returns_can_be_cancelled(router, fake):
    patron = await account(router)
    hold = await patron.place_hold(HoldRequest(barcode="B1-1"))
    assert [attempt.error for attempt in await patron.cancel_holds([hold], [hold.id])] == [None]
    assert not fake.people["702"].requests


async def test_a_hold_without_a_request_id_is_cancelled_by_its_item(router, fake):
    patron = await account(router, BUSY)
    fake.fail(reply(user(el("RequestedItem", ident("Item", "7")))), when=asking("LookupUser"))
    fake.fail(reply(answer("CancelRequestItem", ident("Item", "7"))), when=fake.is_write)
    [attempt] = await patron.cancel_holds(await patron.holds(), ["item-7"])
    assert attempt.error is None
    [asked] = fake.sent("CancelRequestItem")
    assert (find(asked, "ItemId/ItemIdentifierValue"), find_all(asked, "RequestId")) == ("7", [])


@pytest.mark.parametrize("bad", [{"id": "a.\x00"}, {"item_id": "\x01"}, {"pickUpLocation": "elsewhere"}])
async def test_a_hold_that_cannot_be_right_is_refused_unsent(start, fake, bad):
    router = await start(pickup_points={"1": "Desk"})
    form = {"patron": await router.login("a", *IDLE), "id": "a.1"} | bad
    assert not (await router.call("placeHold", holdDetails=form))["success"]
    assert not fake.writes


async def test_configured_pickup_points_need_no_service(start, fake):
    router = await start(pickup_points={"1": "Front desk"}, services=["LookupUser"])
    busy = await router.login("a", *BUSY)
    points = await router.call("getPickUpLocations", patron=busy)
    assert points == [{"locationID": "1", "locationDisplay": "Front desk"}]
    assert {hold["location"] for hold in await router.call("getMyHolds", patron=busy)} == {"Front desk"}


async def test_listed_pickup_points_are_kept_for_ten_minutes(router, fake, busy, clock):
    for wait, requests in ((0, 1), (599, 1), (2, 2)):
        await clock.advance(wait)
        assert len(await router.call("getPickUpLocations", patron=busy)) == 2
        assert len(fake.sent("LookupAgency")) == requests


@pytest.mark.parametrize(
    "body", [answer("LookupAgency", AgencyId="NORTH"), message(problem("Unsupported Service"))]
)
async def test_a_member_without_pickup_points_stops_asking_for_one(router, fake, body):
    assert "pickup" in router.backend("a").hold_fields
    fake.fail(reply(body), when=asking("LookupAgency"))
    await router.backend("a").probe()
    assert "pickup" not in router.backend("a").hold_fields


async def test_a_storage_request_is_placed_listed_apart_and_cancelled(router, fake, idle):
    form = {"patron": idle, "id": "a.1", "item_id": "B1-1", "volume": "3", "year": "1999"}
    assert await router.call("checkStorageRetrievalRequestIsValid", id="a.1", data={}, patron=idle) is True
    assert (await router.call("placeStorageRetrievalRequest", details=form))["success"]
    assert b"vol. 3 (1999)" in fake.writes[0].body
    assert await router.call("getMyHolds", patron=idle) == []
    [row] = await router.call("getMyStorageRetrievalRequests", patron=idle)
    selection = {"patron": idle, "details": [row["cancel_details"]]}
    assert (await router.call("cancelStorageRetrievalRequests", cancelDetails=selection))["count"] == 1
    fake.people["702"].blocks = ["Block Request Item"]
    check = await router.call("checkStorageRetrievalRequestIsValid", id="a.1", data={}, patron=idle)
    assert check == {"valid": False, "status": "Requests are blocked"}


async def test_a_payment_over_two_fines_is_one_message(start, fake):
    patron = await account(await start(services=ALL_SERVICES), BUSY)
    await patron.pay(Decimal("1.15"), None, "receipt-1", "cash")
    assert fake.people["701"].ledger[2:] == [("p2", "Payment", 115, ["f1", "f2"])]
    assert [(fine.id, fine.balance) for fine in await patron.fines()] == [("f2", Decimal("2.35"))]


async def test_a_fee_is_acknowledged_only_when_the_patron_has_accepted_it(router, fake):
    fake.copies["B1-1"].fee = 250
    patron = await account(router)
    with pytest.raises(Refused) as refusal:
        await patron.check_out(Checkout(barcode="B1-1"))
    assert (refusal.value.reason, refusal.value.message) == (
        Reason.FEE_REQUIRED,
        "This needs a fee of 2.50 USD",
    )
    done = await patron.check_out(Checkout(barcode="B1-1", fee_accepted=True))
    assert (done.fee, done.loan.record_id) == (Decimal("2.50"), "1")


async def test_a_return_is_back_dated_and_a_second_one_is_harmless(router, fake):
    first = await desk.check_in(member(router), "B2-1", returned=datetime(2026, 3, 9, 8, tzinfo=UTC))
    assert (first.was_on_loan, first.record_id, first.home) == (True, "2", "Main - Stacks")
    assert (
        find(fake.sent("CheckInItem")[0], "MandatedAction/DateEventOccurred") == "2026-03-09T08:00:00+00:00"
    )
    assert (await desk.check_in(member(router), "B2-1")).was_on_loan is False
    for barcode in ("nothing", "\x00"):
        with pytest.raises(Refused) as refusal:
            await desk.check_in(member(router), barcode)
        assert refusal.value.reason is Reason.UNKNOWN


@pytest.mark.parametrize(("kind", "found"), [("Barcode", False), (None, False), ("Accession Number", True)])
async def test_a_copy_with_another_barcode_is_not_the_one_asked_for(router, fake, kind, found):
    fake.fail(reply(answer("LookupItem", ident("Item", "77", kind))))
    details = await desk.find_item(member(router), "B1-1")
    assert (details and details.item.barcode) == ("B1-1" if found else None)
