"""Payments, and copies in hand."""

from datetime import UTC, datetime
from decimal import Decimal

import pytest
from aiohttp import web

from backends.contract import Checkout, Fine, Payment, Reason, Refused, Routing, Unsupported
from tests.backends.folio.tenant import BINDERY, BRANCH, MAIN, uid


async def pay(router, patron, amount):
    return await router.post(
        "registerPayment", {"patron": patron, "amount": amount, "localPaymentIdentifier": "p1"}
    )


@pytest.mark.parametrize(
    ("amount", "sent", "left"),
    [(5, ["0.05"], [105, 110, 110]), (330, ["3.30"], []), (229, ["2.20", "0.09"], [101])],
)
async def test_a_payment_settles_fines_in_turn_with_at_most_two_writes(
    folio, router, idle, amount, sent, left
):
    for _ in range(3):
        folio.data.charge("idle", 1.1)
    assert await pay(router, idle, amount) == (200, {"result": {"success": True}})
    assert [body["amount"] for body in folio.written] == sent
    assert [fine["balance"] for fine in await router.call("getMyFines", patron=idle)] == left


@pytest.mark.parametrize(("settings", "desk"), [({}, BRANCH), ({"service_point": "Bindery"}, BINDERY)])
async def test_a_payment_says_where_how_and_under_what_reference(folio, connect, settings, desk):
    router = await connect(**settings)
    await pay(router, await router.login("a", "busy", "busy-secret"), 100)
    expected = {
        "paymentMethod": "Online",
        "userName": "router",
        "notifyPatron": False,
        "transactionInfo": "p1",
    }
    assert folio.written == [{"amount": "1.00", "servicePointId": desk, **expected}]


async def test_a_payment_that_is_half_booked_is_never_sent_again(folio, router, busy):
    refusal = {"errorMessage": "Fee/fine is already closed"}
    folio.fail(lambda: web.json_response(refusal, status=422), when=lambda _: len(folio.writes) == 2)
    for _ in range(2):
        assert (await pay(router, busy, 300))[1]["code"] == "outcome_unknown"
        folio.recover()
    assert len(folio.writes) == 2


@pytest.mark.parametrize(
    ("known", "amount", "reason", "writes"),
    [(True, "9", Reason.AMOUNT, 1), (False, "1", Reason.UNKNOWN, 1), (True, "0.125", Reason.AMOUNT, 0)],
)
async def test_a_payment_is_refused(folio, router, known, amount, reason, writes):
    backend, amount = router.backend("a"), Decimal(amount)
    fine = Fine(id=folio.data.accounts[0]["id"] if known else uid("x"), amount=amount, balance=amount)
    with pytest.raises(Refused) as caught:
        await backend.pay(await backend.find_patron("busy"), Payment(amount=amount, shares=((fine, amount),)))
    assert (caught.value.reason, len(folio.writes)) == (reason, writes)


async def test_odd_and_suspended_fines_do_not_lose_the_rest(folio, router, idle):
    rows = [
        {"id": "a", "remaining": "0.29"},
        {"id": "a", "remaining": 1, "amount": 4.35},
        {"id": "b", "remaining": None},
        {"id": "c", "remaining": 2, "paymentStatus": {"name": "Suspended claim returned"}},
    ]
    folio.fail(lambda: web.json_response({"accounts": rows, "totalRecords": 4}))
    fines = await router.call("getMyFines", patron=idle)
    assert [(fine["fine_id"], fine["amount"], fine["balance"], fine["payable_online"]) for fine in fines] == [
        ("a", 29, 29, True),
        ("a-2", 435, 100, False),
        ("c", 200, 200, False),
    ]


async def test_an_item_has_its_record_its_owner_and_its_due_date(router):
    details = await router.backend("a").item_by_barcode("out-1")
    assert (details.record_id, details.title, details.owner) == ("out", "Title out", "main")
    assert (details.item.callnumber, details.item.due) == (
        "QA76",
        datetime(2026, 4, 2, 3, 59, 59, tzinfo=UTC),
    )


@pytest.mark.parametrize("table", ["items", "holdings", "instances"])
async def test_a_suppressed_item_is_not_shown_but_can_be_returned(folio, router, table):
    for row in getattr(folio.data, table):
        row["discoverySuppress"] = True
    assert await router.backend("a").item_by_barcode("lent-1") is None
    assert (await router.backend("a").check_in("lent-1", None, None)).was_on_loan


async def lend(router, barcode, place=None, who="idle"):
    backend = router.backend("a")
    return await backend.check_out(await backend.find_patron(who), Checkout(barcode=barcode, place=place))


@pytest.mark.parametrize("barcode", ["shelf-*", "shelf-?", 'x" or barcode=="shelf-1', "shélf-1", "\x00"])
async def test_a_barcode_that_folio_would_widen_lends_and_returns_nothing(folio, router, barcode):
    for attempt in (lend(router, barcode), router.backend("a").check_in(barcode, None, None)):
        with pytest.raises(Refused) as caught:
            await attempt
        assert caught.value.reason is Reason.UNKNOWN
    assert not folio.writes


@pytest.mark.parametrize(
    ("setting", "place", "desk"),
    [
        (None, None, MAIN),
        (None, "BRANCH", BRANCH),
        (BINDERY, None, BINDERY),
        ("bindery", "Foyer", BINDERY),
        ("bindery", MAIN, MAIN),
    ],
)
async def test_a_loan_is_made_at_the_place_named_or_configured_or_the_copys_own(
    folio, connect, setting, place, desk
):
    done = await lend(await connect(id_type="hrid", service_point=setting), "shelf-1", place)
    assert (done.loan.record_id, done.loan.title) == ("shelf", "Title shelf")
    assert folio.written == [{"itemBarcode": "shelf-1", "userBarcode": "21002", "servicePointId": desk}]


async def test_a_loan_is_refused_without_a_desk_a_card_or_a_free_copy(folio, router, connect):
    folio.data.user("cardless", "s")
    for arguments in (("shelf-1", "Foyer"), ("shelf-1", None, "cardless"), ("out-1",)):
        with pytest.raises(Refused):
            await lend(router, *arguments)
    with pytest.raises(Unsupported, match="`service_point`"):
        await lend(await connect(service_point="nowhere"), "shelf-1")
    assert len(folio.writes) == 1


async def test_nothing_is_asked_once_a_write_has_succeeded(folio, router):
    folio.fail("500", when=lambda seen: folio.writes and not folio.is_write(seen))
    assert (await lend(router, "shelf-1")).loan.record_id == "shelf"
    assert folio.requests[-1] is folio.writes[0]


@pytest.mark.parametrize(
    ("barcode", "place", "routing", "destination", "was_on_loan"),
    [
        ("lent-1", None, Routing.SHELVE, None, True),
        ("lent-1", "branch", Routing.TRANSFER, "main", True),
        ("out-1", "main", Routing.HOLD_HERE, "main", True),
        ("out-1", "branch", Routing.HOLD_ELSEWHERE, "main", True),
        ("free-1", None, Routing.SHELVE, None, False),
    ],
)
async def test_a_return_says_where_the_copy_goes(
    folio, router, barcode, place, routing, destination, was_on_loan
):
    folio.data.title("free", "Available")
    done = await router.backend("a").check_in(barcode, place, None)
    assert (done.routing, done.destination, done.was_on_loan) == (routing, destination, was_on_loan)
    assert (done.record_id, done.callnumber) == (barcode[:-2], "QA76")


async def test_a_return_is_dated_back_but_never_forward(folio, router):
    for year in (2025, 2027):
        await router.backend("a").check_in("lent-1", None, datetime(year, 1, 1, tzinfo=UTC))
    assert [body["checkInDate"][:10] for body in folio.written] == ["2025-01-01", "2026-03-10"]
