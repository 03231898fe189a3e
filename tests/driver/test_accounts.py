"""Loans, holds and money, through a member with real state."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from backends.contract import Fine, Loan, OutcomeUnknown, Unsupported


def returning(value):
    async def method(*args):
        return value

    return method


async def test_absent_record_ids_stay_absent_and_zero_is_an_id(router, busy, monkeypatch):
    loans = [Loan(id=f"L{number}", record_id=id) for number, id in enumerate((None, "", "0"))]
    monkeypatch.setattr(router.backend("a"), "loans", returning(loans))
    records = (await router.call("getMyTransactions", patron=busy))["records"]
    assert [row.get("id") for row in records] == [None, None, "a.0"]
    assert not [row for row in records if "duedate" in row]


async def test_due_dates_land_on_the_members_own_day(router, busy, monkeypatch):
    dues = [
        datetime(2026, 3, 11, 3, 59, tzinfo=UTC),
        date(2026, 3, 10),
        date(2026, 3, 9),
        datetime.max.replace(tzinfo=UTC),
    ]
    monkeypatch.setattr(
        router.backend("a"), "loans", returning([Loan(id=str(n), due=d) for n, d in enumerate(dues)])
    )
    records = (await router.call("getMyTransactions", patron=busy))["records"]
    assert [(row["duedate"], row.get("dueTime"), row.get("dueStatus")) for row in records] == [
        ("2026-03-10", "23:59", "due"),
        ("2026-03-10", None, "due"),
        ("2026-03-09", None, "overdue"),
        ("9999-12-31", "18:59", None),
    ]


async def test_loans_are_paged_on_request(router, busy):
    everything = await router.call("getMyTransactions", patron=busy, params=[])
    page = await router.call("getMyTransactions", patron=busy, params={"page": "2", "limit": 2})
    assert page == {"count": 3, "records": everything["records"][2:]}


async def test_a_token_given_twice_renews_once_and_drops_the_cached_record(router, busy):
    loan = (await router.call("getMyTransactions", patron=busy))["records"][0]
    token = await router.call("getRenewDetails", checkOutDetails=loan)
    await router.call("getStatus", id=loan["id"])
    result = await router.call(
        "renewMyItems", renewDetails={"patron": busy, "details": {"0": token, "4": token}}
    )
    assert (await router.call("getMyTransactions", patron=busy))["records"][0]["renew"] == 1
    assert (await router.call("getStatus", id=loan["id"]))[0]["duedate"] == result["details"][
        loan["item_id"]
    ]["new_date"]


async def test_a_blocked_patrons_renewals_name_the_block(router, busy):
    router.backend("a").library.cards["1001"].kiosk_block = True
    tokens = [
        row["renew_details"] for row in (await router.call("getMyTransactions", patron=busy))["records"]
    ]
    result = await router.call("renewMyItems", renewDetails={"patron": busy, "details": tokens})
    assert (
        result["blocks"]
        == await router.call("getRequestBlocks", patron=busy)
        == ["Your card was blocked at a kiosk"]
    )


async def test_three_holds_are_cancelled_with_the_values_just_listed(router, idle):
    for form in (
        {"id": "a.1"},
        {"id": "a.2", "item_id": "a-2-2"},
        {"id": "a.3", "item_id": "a-3-1", "level": "title"},
    ):
        assert await router.call("placeHold", holdDetails={"patron": idle, **form}) == {"success": True}
    holds = await router.call("getMyHolds", patron=idle)
    assert [hold["item_id"].startswith("a.hold-") for hold in holds] == [True, False, True]
    tokens = [await router.call("getCancelHoldDetails", hold=hold, patron=idle) for hold in holds]
    result = await router.call("cancelHolds", cancelDetails={"patron": idle, "details": tokens})
    assert result["count"] == 3
    assert result["items"] == {
        hold["item_id"]: {"success": True, "status": "hold_cancel_success"} for hold in holds
    }


async def test_a_hold_on_another_members_record_is_refused_with_a_reason(router, idle, calls):
    result = await router.call("placeHold", holdDetails={"patron": idle, "id": "b.1"})
    assert (result["success"], result["sysMessage"]) == (False, "ILSMessages::hold_wrong_user_institution")
    assert (await router.call("checkRequestIsValid", id="b.1", data=[], patron=idle))["valid"] is False
    assert await router.call("getPickUpLocations", patron=idle, holdDetails={"id": "b.1"}) == []
    assert await router.call("getRequestGroups", id="b.1", patron=idle) == []
    assert calls(router, "b") == calls(router, "a", "place_hold") == 0


async def test_a_token_that_looks_prefixed_leads_nowhere_else(router, busy, calls):
    result = await router.call("updateHolds", holdsDetails=["b.H9"], fields={"frozen": True}, patron=busy)
    assert result["b.H9"]["refusal"] == "unknown"
    assert calls(router, "b") == 0


async def test_a_hold_is_frozen_until_a_day_and_thaws_after_it(router, busy, clock):
    [hold] = await router.call("getMyHolds", patron=busy)
    fields = {
        "frozen": "1",
        "frozenThrough": "03-12-2026",
        "frozenThroughTS": 1773374399,
        "requiredBy": "2026-06-01",
    }
    await router.call("updateHolds", holdsDetails=[hold["updateDetails"]], fields=fields, patron=busy)
    [hold] = await router.call("getMyHolds", patron=busy)
    assert (hold["frozen"], hold["frozenThrough"], hold["expire"]) == (True, "2026-03-12", "2026-06-01")
    clock.time += 3 * 86400
    assert (await router.call("getMyHolds", patron=busy))[0]["frozen"] is False


async def test_a_date_that_cannot_be_read_is_named_and_nothing_is_placed(router, idle):
    problem = await router.problem(
        "placeHold", holdDetails={"patron": idle, "id": "a.1", "requiredBy": "01/02/2027"}
    )
    assert (problem["code"], "`requiredBy`" in problem["detail"]) == ("bad_request", True)
    assert await router.call("getMyHolds", patron=idle) == []


async def test_only_a_proxy_places_holds_for_another_patron(router, busy, idle):
    proxy = await router.login("a", "1003", "1234")
    assert list(await router.call("getProxiedUsers", patron=proxy)) == ["1001"]
    assert list(await router.call("getProxyingUsers", patron=busy)) == ["1003"]
    placed = [
        (await router.call("placeHold", holdDetails={"patron": patron, "id": "a.1", "proxiedUser": 1001}))[
            "success"
        ]
        for patron in (idle, proxy)
    ]
    assert placed == [False, True]
    assert (await router.call("getMyHolds", patron=busy))[-1]["proxiedBy"] == "Demo Patron 1003"


async def test_the_hold_form_is_filled(router, idle):
    assert await router.call("checkRequestIsValid", id="a.1", data={}, patron=idle) is True
    assert await router.call("getDefaultPickUpLocation", patron=idle, holdDetails=None) == "main"
    assert len(await router.call("getPickUpLocations", patron=False, holdDetails={"id": "b.1"})) == 2
    group = (await router.call("getRequestGroups", id="a.1", patron=idle))[1]["id"]
    assert (
        len(await router.call("getPickUpLocations", patron=idle, holdDetails={"requestGroupId": group})) == 1
    )
    assert await router.call("getDefaultRequestGroup", patron=idle) == "all"
    last = await router.call("getHoldDefaultRequiredDate", patron=idle, holdInfo=[])
    assert datetime.fromtimestamp(last, UTC) == datetime(2026, 9, 6, 16, tzinfo=UTC)


async def test_a_storage_request_is_placed_listed_and_cancelled(router, idle, busy):
    assert (await router.call("getHolding", id="a.40"))["holdings"][0]["addStorageRetrievalRequestLink"]
    assert (await router.call("checkStorageRetrievalRequestIsValid", id="a.1", data=[], patron=idle))[
        "valid"
    ] is False
    assert (
        await router.call(
            "placeStorageRetrievalRequest", details={"patron": idle, "id": "a.40", "year": 2001}
        )
    )["success"]
    [request] = await router.call("getMyStorageRetrievalRequests", patron=idle)
    assert (request["id"], request["year"]) == ("a.40", "2001")
    token = await router.call("getCancelStorageRetrievalRequestDetails", details=request, patron=idle)
    counts = [
        (
            await router.call(
                "cancelStorageRetrievalRequests", cancelDetails={"patron": who, "details": [token]}
            )
        )["count"]
        for who in (busy, idle)
    ]
    assert counts == [0, 1]


async def test_history_is_sorted_and_purged_by_its_owner_only(router, busy, idle):
    async def history(**params):
        return (await router.call("getMyTransactionHistory", patron=busy, params=params))["transactions"]

    rows = await history()
    assert [row["id"] for row in rows] == ["a.12", "a.11"]
    assert await history(sort="checkout asc", limit=1) == rows[1:]
    assert not (await router.call("purgeTransactionHistory", patron=idle, ids=[rows[0]["row_id"]]))["success"]
    for ids, left in (([], rows), ([rows[0]["row_id"]], rows[1:]), (None, [])):
        assert (await router.call("purgeTransactionHistory", patron=busy, ids=ids))["success"]
        assert await history() == left


async def test_what_is_payable_comes_from_the_member_and_only_ones_own_fines_are_paid(router, busy):
    debtor = await router.login("a", "1004", "1234")
    [fine] = await router.call("getMyFines", patron=busy)
    details = await router.call("getOnlinePaymentDetails", patron=busy, fines=[fine | {"balance": 1}])
    assert details == {"payable": True, "amount": 250, "fines": [fine]}
    assert not (await router.call("registerPayment", patron=debtor, amount=250, fineIds=[fine["fine_id"]]))[
        "success"
    ]
    for amount in (0, -5, 251):
        assert not (await router.call("registerPayment", patron=busy, amount=amount))["success"]
    assert (await router.call("registerPayment", patron=busy, amount=250, fineIds=[fine["fine_id"]]))[
        "success"
    ]
    assert await router.call("getMyFines", patron=busy) == []


async def test_a_payment_of_unknown_outcome_is_not_sent_again(router, busy, monkeypatch):
    sent = []

    async def lose_the_answer(patron, payment):
        sent.append(payment.amount)
        raise OutcomeUnknown

    monkeypatch.setattr(router.backend("a"), "pay", lose_the_answer)
    for _ in range(2):
        problem = await router.problem("registerPayment", patron=busy, amount=110, localPaymentIdentifier="x")
        assert problem["code"] == "outcome_unknown"
    assert sent == [Decimal("1.10")]


@pytest.mark.parametrize(("currency", "minor"), [("EUR", 3500), ("JPY", 35), ("KWD", 35000)])
async def test_minor_units_follow_the_currency(start_router, currency, minor):
    router = await start_router({"a": {"kind": "demo", "currency": currency}})
    [fine] = await router.call("getMyFines", patron=await router.login("a", "1004", "1234"))
    assert (fine["balance"], fine["currency"]) == (minor, currency)


async def test_a_write_that_the_member_says_it_does_not_offer_is_not_of_unknown_outcome(
    router, idle, monkeypatch
):
    async def decline(patron, request):
        await router.backend("a").reach(write=True)
        raise Unsupported

    monkeypatch.setattr(router.backend("a"), "place_hold", decline)
    assert (await router.problem("placeHold", holdDetails={"patron": idle, "id": "a.1"}))[
        "code"
    ] == "unsupported"


async def test_a_fine_in_another_currency_is_neither_payable_nor_added_up(router, monkeypatch):
    fines = [Fine(id=code, amount=Decimal(5), balance=Decimal(5), currency=code) for code in ("USD", "JPY")]
    monkeypatch.setattr(router.backend("a"), "fines", returning(fines))
    account = await router.service.patrons.login(router.service.consortium.members["a"], "1001", "1234")
    assert [fine.payable for fine in await account.fines()] == [True, False]
    assert account.owed(fines) == 5
