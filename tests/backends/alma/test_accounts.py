import asyncio
import json
from decimal import Decimal

import pytest
from aiohttp import web

from tests.backends.alma import shapes
from tests.backends.alma.shapes import STAFF_NOTE, coded
from tests.support.clock import until

ID = "test.patron"


async def place(router, patron, **form):
    return await router.call(
        "placeHold", holdDetails={"patron": patron, "id": "a.991", "pickUpLocation": "LAW"} | form
    )


async def test_login_gives_the_primary_id_and_keeps_the_pin_out_of_the_url(router, fake):
    fake.add_user("first.last@example.org", "21002", "a.secret")
    for name in ("first.last@example.org", "21002"):
        patron = await router.login("a", name, "a.secret")
        assert (patron["id"], patron["email"]) == ("a.first.last@example.org", "patron@example.org")
    assert fake.requests[0].headers["Exl-User-Pw"] == "a.secret"
    assert not [seen for seen in fake.requests if "a.secret" in seen.query.values()]


@pytest.mark.parametrize("password", ["pä&ß=図+%", " 1234 "])
async def test_a_password_that_a_header_would_change_arrives_as_it_is(router, fake, password):
    assert await router.call("patronLogin", username="a.21001", password=password) is None
    assert len(fake.requests) == 1
    fake.passwords[ID] = password
    await router.login("a", "21001", password)


async def test_a_lost_card_or_a_deleted_account_does_not_log_in(router, fake):
    assert await router.call("patronLogin", username="a.lost-21001", password="1234") is None
    assert await router.backend("a").find_patron("lost-21001") is None
    fake.users[ID]["status"] = coded("DELETED", "Deleted")
    assert await router.call("patronLogin", username="a.21001", password="1234") is None


@pytest.mark.parametrize(
    "answer", [web.Response, lambda: web.json_response({}), lambda: shapes.error("401652")]
)
async def test_only_204_proves_a_pin_and_a_general_error_does_not_disprove_it(router, fake, answer):
    fake.fail(answer, times=1)
    assert (await router.problem("patronLogin", username="a.21001", password="1234"))["status"] == 502


async def test_a_bare_400_is_a_wrong_pin(router, fake):
    fake.fail(lambda: web.Response(status=400))
    assert await router.call("patronLogin", username="a.21001", password="1234") is None


async def test_a_patron_is_looked_up_without_a_pin_in_one_call(router, fake):
    patron = await router.backend("a").find_patron("Test.Patron")
    assert (patron.id, patron.card, patron.password) == (ID, "21001", None)
    assert [seen.method for seen in fake.requests] == ["GET"]
    for name in ("2100", "2100*", "21001/loans", "21001?x", "..", "", "\n", "x" * 300):
        assert await router.backend("a").find_patron(name) is None
    fake.fail(lambda: web.json_response(fake.users[ID]))
    assert await router.backend("a").find_patron("someone.else") is None


async def test_the_profile_has_the_preferred_contacts(router, patron):
    profile = await router.call("getMyProfile", patron=patron)
    assert {key: value for key, value in profile.items() if value} == {
        "firstname": "Test",
        "lastname": "Patron",
        "email": "patron@example.org",
        "address1": "1 Test Road",
        "city": "Testville",
        "phone": "555-0100",
        "mobile_phone": "555-0101",
        "group": "Undergraduate",
        "expiration_date": "2030-01-16",
        "birthdate": "1990-01-01",
    }


async def test_blocks_are_those_in_force_without_their_notes(router, fake, patron):
    def block(name, **fields):
        return {
            "block_description": coded("01", name),
            "block_status": "ACTIVE",
            "block_note": STAFF_NOTE,
        } | fields

    fake.users[ID]["expiry_date"] = "2026-03-10Z"
    fake.users[ID]["user_block"] = [
        block("Too many overdue"),
        block("Lifted", block_status="Inactive"),
        block("Lapsed", expiry_date="2026-03-10T14:00:00Z"),
    ]
    assert await router.call("getAccountBlocks", patron=patron) == ["Too many overdue"]
    fake.users[ID] |= {"expiry_date": "2026-03-09Z", "status": coded("INACTIVE"), "user_block": []}
    assert await router.call("getAccountBlocks", patron=patron) == [
        "Your card has expired",
        "Your account is not active",
    ]


@pytest.mark.parametrize("method", ["getMyProfile", "getMyTransactions", "getMyHolds", "getMyFines"])
async def test_a_list_of_another_shape_or_of_a_vanished_patron_is_not_empty(router, fake, patron, method):
    fake.fail(lambda: web.json_response({"message": "x"}), times=1)
    assert (await router.problem(method, patron=patron))["code"] == "bad_response"
    fake.users.clear()
    assert (await router.problem(method, patron=patron))["code"] == "invalid_patron"


async def test_loans_invent_neither_ids_nor_dates(router, fake, patron):
    for record, due in ((None, "2026-03-20T03:59:00Z"), ("", None), (0, "")):
        fake.add_loan(ID, fake.add_item("991"), mms_id=record, due_date=due)
    loans = (await router.call("getMyTransactions", patron=patron))["records"]
    assert [(loan.get("id"), loan.get("duedate")) for loan in loans] == [
        (None, "2026-03-19"),
        (None, None),
        ("a.0", None),
    ]


async def test_long_lists_come_whole_with_no_call_to_spare(router, fake, patron):
    for _ in range(200):
        fake.add_loan(ID, fake.add_item("991"))
        fake.add_hold(ID, "991")
    assert (await router.call("getMyTransactions", patron=patron))["count"] == 200
    assert len(await router.call("getMyHolds", patron=patron)) == 200
    assert len(fake.requests) == 4


@pytest.mark.parametrize(("words", "blocked"), [("Item is requested", False), ("Patron has blocks", True)])
async def test_a_refused_renewal_is_a_result_in_almas_words(router, fake, patron, words, blocked):
    loan = fake.add_loan(ID, fake.add_item("991"))
    fake.fail(lambda: shapes.error("401822", words, xml=fake.xml), when=fake.is_write)
    result = await router.call("renewMyItems", renewDetails={"patron": patron, "details": [loan["loan_id"]]})
    [renewal] = result["details"].values()
    assert (renewal["success"], renewal["sysMessage"]) == (False, words)
    assert result["blocks"] == (blocked and [words])


async def test_holds_show_how_far_they_have_come(router, fake, patron):
    dates = {"expiry_date": "2026-03-17Z", "last_interest_date": "2026-05-01Z", "comment": STAFF_NOTE}
    fake.add_hold(ID, "991", request_status="IN_PROCESS", task_name="Pickup From Shelf", **dates)
    fake.add_hold(ID, "991", request_status="In Process", task_name="Transit Item")
    fake.add_hold(ID, "991", request_status="On Hold Shelf" if fake.xml else "ON_HOLD_SHELF", **dates)
    fake.add_hold(ID, "991", request_type="DIGITIZATION")
    holds = await router.call("getMyHolds", patron=patron)
    assert [(h["in_transit"], h["available"], h.get("expire"), h.get("last_pickup_date")) for h in holds] == [
        (False, False, "2026-05-01", None),
        (True, False, None, None),
        (False, True, None, "2026-03-17"),
    ]
    assert not holds[2]["updateDetails"] and STAFF_NOTE not in json.dumps(holds)


@pytest.mark.parametrize("keys", [("item_id", "holdings_id"), ("item_id",), ("barcode",)])
async def test_a_hold_on_a_copy_names_that_copy(router, fake, patron, keys):
    fake.add_item("991", holding="2277")
    row = (await router.call("getHolding", id="a.991"))["holdings"][1]
    form = {key: row[key] for key in keys}
    assert await router.call("checkRequestIsValid", id="a.991", data=form, patron=patron) is True
    assert (await place(router, patron, comment='<b>"&', requiredBy="2026-06-01", **form))["success"]
    [write] = fake.writes
    assert write.path == f"/almaws/v1/bibs/991/holdings/2277/items/{row['item_id']}/requests"
    assert json.loads(write.body) == {
        "request_type": "HOLD",
        "pickup_location_type": "LIBRARY",
        "pickup_location_library": "LAW",
        "last_interest_date": "2026-06-01Z",
        "comment": '<b>"&',
    }


async def test_a_hold_on_a_title_can_name_a_volume(router, fake, patron):
    assert (await place(router, patron, volume="v. 2"))["success"]
    assert fake.written[0]["description"] == "v. 2"


async def test_a_hold_that_cannot_be_right_is_refused_unsent(router, fake, patron):
    elsewhere = fake.add_item(fake.add_record("992"))["item_data"]["barcode"]
    hidden = fake.add_item("991", hidden=True)["item_data"]
    fake.suppressed.add(fake.add_record("993", copies=1))
    forms = [{"id": "a.991/holdings"}, {"id": "a.993"}, {"item_id": "../1", "holdings_id": "1"}]
    forms += [{"barcode": elsewhere}, {"barcode": hidden["barcode"]}, {"item_id": hidden["pid"]}]
    for form in (*forms, {"pickUpLocation": None}, {"pickUpLocation": "\x00"}):
        assert not (await place(router, patron, **form))["success"], form
    assert not fake.writes


async def test_almas_refusals_of_a_hold_are_results(router, fake, patron):
    fake.add_record("992")
    assert not (await router.call("checkRequestIsValid", id="a.992", data={}, patron=patron))["valid"]
    assert (await place(router, patron, id="a.992"))["sysMessage"] == "No copy of this can be requested"
    assert not (await place(router, patron, pickUpLocation="MOON"))["success"]
    assert (await place(router, patron))["success"]
    assert (await place(router, patron))["sysMessage"] == "You have already requested this"
    assert await router.metric("router_member_up", member="a") == 1


async def test_a_web_page_is_not_taken_for_a_write_that_worked(router, fake, patron):
    token = fake.add_hold(ID, "991")["request_id"]
    fake.fail("html", when=fake.is_write)
    form = {"patron": patron, "id": "a.991", "pickUpLocation": "LAW"}
    assert (await router.problem("placeHold", holdDetails=form))["code"] == "outcome_unknown"
    result = await router.call("cancelHolds", cancelDetails={"patron": patron, "details": [token]})
    assert [each["error_code"] for each in result["items"].values()] == ["outcome_unknown"]


async def test_an_update_sends_the_whole_request_back(router, fake, patron):
    desk = {"pickup_location_type": "CIRCULATION_DESK", "pickup_location_circulation_desk": "D1"}
    hold = fake.add_hold(ID, "991", comment="Large print", **desk)
    token, fields = hold["request_id"], {"pickUpLocation": "LAW", "requiredBy": "2026-06-01"}
    assert (await router.call("updateHolds", holdsDetails=[token], fields=fields, patron=patron))[token][
        "success"
    ]
    assert (hold["comment"], hold["last_interest_date"]) == ("Large print", "2026-06-01Z")
    assert (hold["pickup_location_type"], hold["pickup_location_library"]) == ("LIBRARY", "LAW")
    assert "pickup_location_circulation_desk" not in hold


async def test_the_libraries_are_read_once_in_ten_minutes(router, fake, clock):
    await asyncio.gather(*(router.call("getPickUpLocations", holdDetails={"id": "a.991"}) for _ in range(5)))
    assert len(fake.requests) == 1
    await clock.advance(600)
    assert len(await router.call("getPickUpLocations", holdDetails={"id": "a.991"})) == 2
    assert len(fake.requests) == 2


async def test_settings_narrow_the_pickup_points_and_name_the_usual_one(fake, connect):
    router = await connect(pickup_libraries=["MAIN", "GONE"], library="MAIN")
    patron = await router.login("a", "21001", "1234")
    assert [each["locationID"] for each in await router.call("getPickUpLocations", patron=patron)] == ["MAIN"]
    assert not (await place(router, patron))["success"]
    assert (await place(router, patron, pickUpLocation=None))["success"]
    assert [hold["pickup_location_library"] for hold in fake.holds[ID]] == ["MAIN"]


async def test_fines_are_exact_and_one_odd_fee_loses_no_other(router, fake, patron):
    fake.fees[ID] += [
        shapes.fee("1", 4.35, original_amount=19.99, creation_time=1767585600000),
        shapes.fee("2", -0.07),
        shapes.fee("3", "NaN"),
        shapes.fee("4", 5, status=coded("INDISPUTE", "In dispute")),
    ]
    fines = await router.call("getMyFines", patron=patron)
    assert [(f["amount"], f["balance"], f["payable_online"]) for f in fines] == [
        (1999, 435, True),
        (-7, -7, False),
        (500, 500, False),
    ]
    assert fines[0]["createdate"] == "2026-01-04"


@pytest.mark.parametrize(
    ("stated", "shown", "minor"), [("NOK", "NOK", 75000), ("JPY", "JPY", 750), ("Kroner", "USD", 75000)]
)
async def test_fees_in_another_currency_are_shown_in_it_and_cannot_be_paid(
    router, fake, patron, stated, shown, minor
):
    fake.currency = stated
    fake.fees[ID].append(shapes.fee("1", 750))
    [fine] = await router.call("getMyFines", patron=patron)
    assert (fine["currency"], fine["amount"], fine["balance"], fine["payable_online"]) == (
        shown,
        minor,
        minor,
        False,
    )
    assert not (await router.call("getOnlinePaymentDetails", patron=patron))["payable"]
    for chosen in (None, ["1"]):
        assert not (await router.call("registerPayment", patron=patron, amount=100, fineIds=chosen))[
            "success"
        ]
    assert not fake.writes


@pytest.fixture
def payment(fake, patron):
    fake.fees[ID] += [shapes.fee("1", 0.1), shapes.fee("2", 0.2)]
    return {"patron": patron, "amount": 30, "localPaymentIdentifier": "p&1"}


async def test_a_payment_that_is_refused_half_way_is_never_booked_again(router, fake, payment):
    fake.fail(lambda: shapes.error("401665"), when=lambda seen: seen.path.endswith("/fees/2"))
    for _ in range(2):
        assert (await router.problem("registerPayment", **payment))["code"] == "outcome_unknown"
    assert [(Decimal(w.query["amount"]), w.query["external_transaction_id"]) for w in fake.writes] == [
        (Decimal("0.1"), "p&1"),
        (Decimal("0.2"), "p&1"),
    ]


async def test_a_payment_that_spends_the_quota_half_way_is_unknown_and_pauses_the_member(
    router, fake, payment
):
    fake.quota = 2  # The list of fees, and the first of them.
    assert (await router.problem("registerPayment", **payment))["code"] == "outcome_unknown"
    assert await router.codes("a.991") == ["rate_limited"]
    assert len(fake.requests) == 3


async def test_a_payment_that_meets_the_limit_a_second_half_way_is_finished(router, fake, clock, payment):
    def busy():
        return shapes.error("PER_SECOND_THRESHOLD", status=429)

    fake.fail(busy, times=1, when=lambda seen: seen.path.endswith("/fees/2"))
    paying = asyncio.create_task(router.call("registerPayment", **payment))
    await until(lambda: router.service.consortium.members["a"].main.limiter.queued)
    await clock.advance(1)
    assert await paying == {"success": True}
    assert [fee["balance"] for fee in fake.fees[ID]] == [0, 0]
