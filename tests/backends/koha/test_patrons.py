import asyncio
from datetime import date
from decimal import Decimal

import pytest
from aiohttp import web

from backends.contract import (
    BadResponse,
    Checkout,
    HoldChange,
    HoldRequest,
    HoldStatus,
    MemberAuth,
    Reason,
    Refused,
    Routing,
    Unsupported,
)
from router.core import desk
from tests.backends.koha.library import LATELY, STAFF_NOTE, STRANGER

ME = 10
STANDING = [
    {"expiry_date": "2026-03-09"},
    {"restricted": True},
    {"patron_card_lost": True},
    {"incorrect_address": True},
    {"account_balance": 100.01},
]


@pytest.fixture
def copies(koha):
    koha.add_patron(ME)
    return koha.add_record(1, copies=2)


@pytest.fixture
def sign_in(copies, start):
    async def sign_in(**settings):
        router = await start(**settings)
        return await router.service.patrons.login(router.service.consortium.members["a"], f"C{ME}", "1234")

    return sign_in


@pytest.fixture
async def me(sign_in):
    return await sign_in()


async def refusal(work):
    with pytest.raises(Refused) as caught:
        await work
    return caught.value.reason


def request(copy=None, record="1", **more):
    return HoldRequest(record_id=record, item_id=copy and str(copy["item_id"]), **more)


def lend(account, copy, **more):
    return account.check_out(Checkout(barcode=copy["external_id"], **more))


async def test_a_login_name_and_pin_reach_koha_untouched(koha, router):
    koha.add_patron(ME, userid="first.last@example.org")
    koha.pins[ME] = "a.secret"
    assert (await router.login("a", "first.last@example.org", "a.secret"))["id"] == f"a.{ME}"
    assert not [seen for seen in koha.requests if "a.secret" in f"{seen.path}{list(seen.query.items())}"]


@pytest.mark.parametrize("fields", [{"login_attempts": 3}, {"password_expired": True}])
async def test_a_locked_account_or_an_expired_pin_does_not_log_in(koha, router, fields):
    koha.add_patron(ME, **fields)
    assert await router.call("patronLogin", username=f"a.C{ME}", password="1234") is None


@pytest.mark.parametrize(
    ("status", "body"), [(400, {"errors": [{"path": "/body"}]}), (400, {"error": "Proxy"}), (201, {})]
)
async def test_another_answer_than_kohas_no_is_not_a_wrong_pin(koha, router, copies, status, body):
    koha.answer("/validation", body, status=status)
    assert (await router.problem("patronLogin", username=f"a.C{ME}", password="1234"))["status"] == 502


async def test_a_look_up_needs_one_exact_match(koha, router):
    koha.add_patron(1, cardnumber="A100")
    koha.add_patron(2, cardnumber="A1000", userid="twice")
    koha.add_patron(3, cardnumber="twice")
    koha.add_patron(4, login_attempts=-1)
    find = router.backend("a").find_patron
    assert [(await find(name)).id for name in ("A100", "user1")] == ["1", "1"]
    assert [await find(name) for name in ("A10", "a100", "A100 ", "%", "twice", "C4", "\x00")] == [None] * 7


async def test_rows_of_others_are_dropped_even_if_koha_sends_them(koha, me, copies):
    loan, hold = koha.lend(copies[0], 101), koha.add_hold(1, 101)
    for end, row in (("/checkouts", loan), ("/holds", hold)):
        koha.answer(end, [row], headers={"X-Total-Count": "1"})
    assert (await me.loans(), await me.holds(), (await me.history(0, 5)).loans) == ([], [], ())


@pytest.mark.parametrize("fields", STANDING)
async def test_a_patron_out_of_standing_can_neither_hold_nor_renew(koha, me, copies, fields):
    koha.lend(copies[0], ME)
    listed = await me.loans()
    koha.patrons[ME] |= fields
    assert len(await me.blocks()) == 1
    assert await refusal(me.place_hold(request())) is Reason.BLOCKED
    assert (await me.renew(listed, [listed[0].id]))[0].error.reason is Reason.BLOCKED
    assert await refusal(lend(me, copies[0])) is Reason.BLOCKED
    assert (await me.loans())[0].renewable is False
    assert koha.writes == []


async def test_a_card_is_good_on_its_last_day(koha, me):
    koha.patrons[ME]["expiry_date"] = "2026-03-10"
    assert await me.blocks() == []


@pytest.mark.parametrize("fields", [{"restricted": "perhaps"}, {"account_balance": None}])
async def test_a_standing_that_cannot_be_read_is_not_a_good_one(koha, me, fields):
    koha.patrons[ME] |= fields
    with pytest.raises(BadResponse):
        await me.place_hold(request())


@pytest.mark.parametrize(
    ("settings", "owed", "stops"),
    [
        ({}, 5.000000000000001, []),
        ({}, 5.01, [(True, False)]),
        ({"hold_fine_limit": "20", "renewal_fine_limit": "2.50"}, 5.01, [(False, True)]),
    ],
)
async def test_debts_have_a_limit_for_holds_and_one_for_renewals(koha, sign_in, settings, owed, stops):
    koha.charge(ME, owed)
    blocks = await (await sign_in(**settings)).blocks()
    assert [(block.stops_holds, block.stops_renewals) for block in blocks] == stops


async def test_loans_keep_their_rows_whatever_is_missing(koha, me, copies):
    koha.lend(copies[0], ME)
    koha.lend(copies[1], ME, due=None)
    koha.lend(koha.add_item(1), ME, due_date="", item_id=None)
    koha.fail("500", when=lambda seen: seen.path.endswith("allows_renewal"))
    loans = sorted(await me.loans(), key=lambda loan: loan.id)
    assert [(loan.record_id, bool(loan.due), loan.renewable) for loan in loans] == [
        ("1", True, None),
        ("1", False, None),
        (None, False, None),
    ]


async def test_many_loans_are_all_listed_at_a_bounded_cost(koha, me):
    for copy in koha.add_record(2, copies=130):
        koha.lend(copy, ME)
    koha.requests.clear()
    loans = await me.loans()
    assert len(loans) == 130 and all(loan.title == "Title 2" for loan in loans)
    assert len(koha.requests) <= 31


async def test_each_refused_renewal_has_its_reason(koha, me, copies):
    koha.lend(copies[0], ME, renewals_count=2)
    koha.lend(copies[1], ME)
    copies[1]["lost_status"] = 1
    koha.lend(*koha.add_record(2, copies=1), ME)
    koha.add_hold(2, STRANGER)
    loans = await me.loans()
    attempts = await me.renew(loans, [loan.id for loan in loans])
    assert [a.error.reason for a in attempts] == [
        Reason.LIMIT,
        Reason.NOT_ALLOWED,
        Reason.REQUESTED_BY_OTHERS,
    ]
    assert [(False, a.error.message) for a in attempts] == [(loan.renewable, loan.message) for loan in loans]


async def test_history_is_paged_in_both_directions(koha, me, copies):
    for day in range(1, 8):
        koha.lend(copies[0], ME, checkout_date=f"2026-01-0{day}T10:00:00-05:00")
        koha.take_back(copies[0])
    koha.lend(copies[1], ME)
    for oldest_first, days in ((True, [3, 4, 5]), (False, [5, 4, 3])):
        history = await me.history(2, 3, oldest_first)
        assert (history.total, [loan.borrowed.day for loan in history.loans]) == (7, days)


@pytest.mark.parametrize(
    "fields",
    [
        {"lost_status": 1},
        {"withdrawn": 1},
        {"not_for_loan_status": 1},
        {"effective_not_for_loan_status": 1},
        {"restricted_status": 1},
        {"location": "STAFF"},
    ],
)
async def test_a_copy_that_the_opac_would_not_offer_cannot_be_held(koha, me, fields):
    koha.add_record(2)
    copy = koha.add_item(2, **fields)
    for asked in (request(copy, "2"), request(None, "2"), request(None, None, barcode=copy["external_id"])):
        assert await refusal(me.place_hold(asked)) in (Reason.NOT_ALLOWED, Reason.UNKNOWN)
    assert koha.writes == []
    koha.add_item(2, not_for_loan_status=-1)
    assert (await me.place_hold(request(None, "2"))).record_id == "2"


async def test_a_hold_must_name_a_public_record_and_a_copy_of_it(koha, me, copies):
    [other] = koha.add_record(2, copies=1)
    koha.add_record(3, copies=1, suppressed=1)
    wrong = [request(other), request(barcode=other["external_id"]), request(record="3"), request(record="1x")]
    for asked in (*wrong, request({"item_id": "abc"}), request(record=None), request(barcode="B")):
        assert await refusal(me.place_hold(asked)) is Reason.UNKNOWN
    assert koha.writes == []


async def test_a_hold_carries_its_details_and_defaults_to_the_home_library(koha, me, copies):
    asked = request(None, None, barcode=copies[1]["external_id"], needed_by=date(2026, 4, 1), comment='"é"')
    hold = await me.place_hold(asked)
    assert (hold.item_id, hold.pickup, hold.expires) == (str(copies[1]["item_id"]), "MAIN", date(2026, 4, 1))
    assert koha.holds[int(hold.id)]["notes"] == '"é"'


async def test_duplicates_are_refused_but_other_copies_are_not(koha, me, copies):
    await me.place_hold(request(copies[0]))
    assert [await refusal(me.place_hold(request(c))) for c in (copies[0], None)] == [Reason.DUPLICATE] * 2
    await me.place_hold(request(copies[1]))
    koha.holds.clear()
    koha.add_hold(1, ME, copies[0], "W")
    assert await refusal(me.place_hold(request(copies[1]))) is Reason.DUPLICATE


async def test_a_double_click_places_one_hold(koha, me):
    await asyncio.gather(*(me.place_hold(request()) for _ in range(3)), return_exceptions=True)
    assert len(koha.writes) == len(koha.holds) == 1


@pytest.mark.parametrize(
    ("settings", "out", "allowed"),
    [
        ({"on_shelf_holds": "if_any_unavailable"}, 0, [False, False, False]),
        ({"on_shelf_holds": "if_any_unavailable"}, 1, [True, True, False]),
        ({"on_shelf_holds": "if_all_unavailable"}, 1, [False, False, False]),
        ({"on_shelf_holds": "if_all_unavailable"}, 2, [True, True, True]),
        ({"item_holds": "forbid"}, 0, [True, False, False]),
        ({"item_holds": "force"}, 0, [False, True, True]),
    ],
)
async def test_the_sites_rules_for_holds_apply(koha, start, copies, settings, out, allowed):
    for copy in copies[:out]:
        koha.lend(copy, STRANGER)
    router = await start(**settings)
    patron = await router.login("a", f"C{ME}", "1234")
    forms = [{}, *({"item_id": str(copy["item_id"])} for copy in copies)]
    checks = [await router.call("checkRequestIsValid", id="a.1", data=form, patron=patron) for form in forms]
    assert [check is True for check in checks] == allowed


async def test_a_pickup_point_that_needs_an_override_is_not_one(koha, me):
    koha.may_override = True
    points = await me.member.main.backend.pickup_points(me.patron, request())
    assert [(point.id, point.default) for point in points] == [("EAST", False), ("MAIN", True)]
    assert [p.id for p in await me.member.main.backend.pickup_points(None, HoldRequest())] == ["EAST", "MAIN"]
    assert await me.member.main.backend.pickup_points(me.patron, request(record="99")) == []
    assert await refusal(me.place_hold(request(pickup="DEPOT"))) is Reason.PICKUP
    id = str(koha.add_hold(1, ME)["hold_id"])
    [attempt] = await me.update_holds(await me.holds(), [id], HoldChange(pickup="DEPOT", frozen=True))
    assert attempt.error.reason is Reason.PICKUP
    assert koha.writes == []


async def test_kohas_refusal_is_a_result_and_a_missing_permission_is_not(koha, me):
    for code, reason in (("tooManyReserves", Reason.LIMIT), ("somethingNew", Reason.NOT_ALLOWED)):
        koha.hold_refusal = code
        assert await refusal(me.place_hold(request())) is reason
    for day in ({"starts": date(2026, 4, 1)}, {"needed_by": date(2026, 3, 1)}):
        koha.hold_refusal = None
        assert await refusal(me.place_hold(request(**day))) is Reason.NOT_ALLOWED
    body = {"error": "Authorization failure.", "required_permissions": {"reserveforothers": "1"}}
    koha.fail(lambda: web.json_response(body, status=403), when=koha.is_write)
    with pytest.raises(MemberAuth, match="reserveforothers"):
        await me.place_hold(request())


@pytest.mark.parametrize(("code", "status"), [("W", "ready"), ("T", "in_transit"), ("P", "queued")])
async def test_a_hold_that_has_its_copy_cannot_be_cancelled_or_changed(koha, me, copies, code, status):
    koha.add_hold(1, ME, copies[0], code)
    [hold] = holds = await me.holds()
    assert (hold.status, hold.position, hold.expires) == (HoldStatus(status), None, None)
    assert hold.collect_by == (date(2026, 3, 17) if code == "W" else None)
    assert (await me.cancel_holds(holds, [hold.id]))[0].error
    assert (await me.update_holds(holds, [hold.id], HoldChange(pickup="EAST")))[0].error
    assert koha.writes == []


async def test_a_waiting_hold_is_never_cancelled_behind_the_staffs_back(koha, sign_in, copies):
    me = await sign_in(cancel_waiting_holds=True)
    row = koha.add_hold(1, ME, copies[0], "W")
    [attempt] = await me.cancel_holds(await me.holds(), [str(row["hold_id"])])
    assert attempt.error is None and koha.cancellation_requests == {row["hold_id"]}
    assert [hold.cancellable for hold in await me.holds()] == [False]


async def test_a_hold_is_frozen_through_its_last_day(koha, me):
    row = koha.add_hold(1, ME)

    async def change(**fields):
        [attempt] = await me.update_holds(await me.holds(), [str(row["hold_id"])], HoldChange(**fields))
        [hold] = await me.holds()
        return attempt.error is None, hold.frozen, hold.frozen_through

    assert await change(frozen=True, frozen_through=date(2026, 3, 31)) == (True, True, date(2026, 3, 31))
    assert row["suspended_until"].startswith("2026-04-01")
    assert await change(frozen=True) == (True, True, None)
    assert await change(frozen=False) == (True, False, None)
    for day in (date(2026, 3, 9), date.max):
        assert await change(frozen=True, frozen_through=day) == (False, False, None)


async def test_a_site_chooses_which_changes_are_offered(sign_in):
    assert (await sign_in(hold_changes=["move"])).member.main.backend.hold_update_fields == {"pickup"}
    assert "update_hold" not in (await sign_in(hold_changes=[])).member.capabilities


async def test_a_maintenance_page_does_not_confirm_a_write(koha, me):
    id = str(koha.add_hold(1, ME)["hold_id"])
    koha.fail("html", when=koha.is_write)
    assert (await me.cancel_holds(await me.holds(), [id]))[0].error.code == "outcome_unknown"


async def test_fines_are_exact_and_a_payment_goes_to_those_chosen(koha, me, copies):
    koha.charge(ME, 0.1, item_id=copies[0]["item_id"])
    chosen = koha.charge(ME, 0.2, debit_type="NEW_CARD")
    koha.charge(ME, -8.65)
    fines = await me.fines()
    assert [(fine.balance, fine.type, fine.title, fine.payable) for fine in fines] == [
        (Decimal("0.1"), "Overdue", "Title 1", True),
        (Decimal("0.2"), "New card", None, True),
        (Decimal("-8.65"), "Payment", None, False),
    ]
    assert STAFF_NOTE not in repr(fines)
    await me.pay(Decimal("0.20"), [str(chosen["account_line_id"])], "txn-1")
    assert [fine.id for fine in await me.fines()] == [fines[0].id, fines[2].id]
    [sent] = koha.written
    assert (sent["amount"], sent["note"], sent["payment_type"]) == (0.2, "txn-1", "ONLINE")


@pytest.mark.parametrize("amount", ["0", "0.21"])
async def test_a_payment_of_nothing_or_too_much_never_reaches_koha(koha, me, amount):
    koha.charge(ME, 0.2)
    assert await refusal(me.pay(Decimal(amount), None, None)) is Reason.AMOUNT
    assert koha.writes == []


async def test_a_pin_is_changed_only_with_the_old_one_and_by_kohas_rules(koha, router, copies):
    patron = await router.login("a", f"C{ME}", "1234")
    for old, new, pin in (("wrong", "5678", "1234"), ("1234", "5", "1234"), ("1234", "5678", "5678")):
        details = {"patron": patron, "oldPassword": old, "newPassword": new}
        assert (await router.call("changePassword", details=details))["success"] == (pin == new)
        assert koha.pins[ME] == pin


async def test_a_copy_by_barcode_tells_where_it_is_going_unless_hidden(koha, me, copies):
    koha.send(copies[0], at=LATELY)
    details = await desk.find_item(me.member, copies[0]["external_id"])
    assert (details.item.status, details.destination, details.record_id) == ("In transit", "EAST", "1")
    hidden = [koha.add_item(1, location="STAFF"), *koha.add_record(2, copies=1, suppressed=1)]
    for barcode in (copies[1]["external_id"].lower(), *(copy["external_id"] for copy in hidden)):
        assert await desk.find_item(me.member, barcode) is None


async def test_a_checkout_never_overrides_what_koha_asks_staff_about(koha, me, copies):
    koha.lend(copies[0], STRANGER)
    koha.add_hold(1, STRANGER, copies[1], "W")
    assert await refusal(lend(me, copies[0])) is Reason.NOT_ALLOWED
    assert await refusal(lend(me, copies[1])) is Reason.REQUESTED_BY_OTHERS
    for fields in ({"lost_status": 1}, {"withdrawn": 1}, {"location": "STAFF"}):
        assert await refusal(lend(me, koha.add_item(1, **fields))) is Reason.NOT_ALLOWED
    koha.confirms = {"SOMETHING_NEW": 1}
    assert await refusal(lend(me, koha.add_item(1))) is Reason.NOT_ALLOWED
    assert await refusal(lend(me, {"external_id": "none"})) is Reason.UNKNOWN
    assert koha.writes == []


async def test_a_rental_fee_must_be_accepted(koha, me, copies):
    koha.confirms = {"RENTALCHARGE": "1.50", "PREVISSUE": 1}
    assert await refusal(lend(me, copies[0])) is Reason.FEE_REQUIRED
    assert (await lend(me, copies[0], fee_accepted=True)).fee == Decimal("1.50")


async def test_checking_out_ones_own_loan_renews_it(me, copies):
    first, second = [await lend(me, copies[0]) for _ in range(2)]
    assert (first.renewed, second.renewed, second.loan.id) == (False, True, first.loan.id)
    assert second.loan.due > first.loan.due


async def test_checkin_is_offered_only_when_set_and_a_wrong_setting_is_named(me, sign_in, copies):
    assert "checkin" not in me.member.capabilities
    with pytest.raises(Unsupported, match="no route"):
        await desk.check_in((await sign_in(checkin=True)).member, copies[0]["external_id"])


async def test_a_returned_copy_is_routed(koha, sign_in, copies):
    koha.has_checkin = True
    member = (await sign_in(checkin=True)).member

    async def give_back(place):
        done = await desk.check_in(member, copies[0]["external_id"], place)
        return done.was_on_loan, done.routing, done.destination

    koha.lend(copies[0], ME)
    assert await give_back("Lobby kiosk") == (True, Routing.SHELVE, None)
    assert await give_back("EAST") == (False, Routing.TRANSFER, "MAIN")
    koha.add_hold(1, STRANGER)
    assert await give_back("MAIN") == (False, Routing.HOLD_HERE, "MAIN")
    assert await give_back("EAST") == (False, Routing.HOLD_ELSEWHERE, "MAIN")
    copies[0]["withdrawn"] = 1
    assert await refusal(give_back("MAIN")) is Reason.NOT_ALLOWED
