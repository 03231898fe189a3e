"""Who may act for a card, and loans, holds and fines."""

from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace

from backends.contract import HoldStatus, OutcomeUnknown, PickupPoint, Reason, Refused, Unreachable
from router.locum.call import FUNCTIONS
from tests.backends.sip2.conftest import fake  # noqa: F401
from tests.backends.sip2.library import IDLE as SIP2_CARD
from tests.backends.sip2.library import Copy
from tests.locum.support import BUSY, IDLE, OPAC_KEY, PLAIN_KEY, alter_rows, asked, fail, library

BODIES = {
    "patron_checkouts": {},
    "patron_holds": {},
    "patron_fines": {},
    "renew_items": {"items": None},
    "update_holds": {"cancel": ["5"]},
    "place_hold": {"bnum": 1},
    "check_payment": {"varnames": None, "total": "2.50"},
    "pay_patron_fines": {"varnames": ["fine__F1"], "total": "2.50", "reference": "r"},
}


@pytest.mark.parametrize("function", BODIES)
async def test_only_an_explicit_null_from_a_trusted_client_goes_without_a_pin(door, function):
    body = BODIES[function] | {"cardnum": "1001"}
    assert await door.code(function, **body) == "bad_request"
    assert await door.code(function, **body, pin=False) == "bad_request"
    assert await door.code(function, **body, pin=None, key=PLAIN_KEY) == "forbidden"
    assert await door.code(function, **body, pin="1234", key=OPAC_KEY) == "forbidden"
    assert await door.code(function, **body, pin="1234", key=None) == "unauthorized"
    assert await door.code(function, **body, pin="") == "invalid_patron"
    assert asked(door.router, "north") == 0
    assert await door.code(function, **body, pin=" ") == "invalid_patron"
    assert asked(door.router, "north") == asked(door.router, "north", "login") == 1
    assert await door(function, **body, pin=None)


async def test_every_function_is_documented_and_counted_under_the_door(door):
    assert set(FUNCTIONS) == {*BODIES, "item_status", "scrape_bib", "patron_info"}
    document = await (await door.router.client.get("/openapi.json")).json()
    assert {f"/v1/locum/{name}" for name in FUNCTIONS} <= set(document["paths"])
    assert await door.code("drop_table") == "unknown_method"
    await door("patron_fines", **BUSY)
    for method in ("unknown", "patron_fines"):
        assert await door.router.metric("router_calls_total", door="locum", method=method) == 1


async def test_the_servers_limits_hold(start_door):
    door = await start_door(server={"max_ids": 2, "max_id_length": 8})
    assert await door.code("patron_fines", cardnum="1" * 9, pin="1") == "too_large"
    assert await door.code("renew_items", items=dict.fromkeys("abc", "x"), **BUSY) == "too_large"
    assert await door.code("update_holds", cancel=list("abc"), **BUSY) == "too_large"
    assert await door.code("check_payment", varnames=list("abc"), total="1", **BUSY) == "too_large"


async def test_guesses_at_a_pin_are_throttled_and_not_logged(door, logs):
    codes = [await door.code("patron_fines", cardnum="1001", pin=f"guess{n}") for n in range(6)]
    assert codes == ["invalid_patron"] * 5 + ["rate_limited"]
    assert [line["door"] for line in logs() if line["event"] == "call"] == ["locum"] * 6
    assert "guess" not in str(logs())


async def test_patron_info(door):
    assert await door("patron_info", pid=" 1001 ") == {
        "pnum": "north.1001",
        "cardnum": "1001",
        "checkouts": 3,
        "homelib": "north.main",
        "balance": 2.5,
        "expires": "2027-03-10T23:59:59",
        "name": "Demo Patron 1001",
        "address": "1 Example Street, Exampleton, 00000",
        "tel1": "555-0100",
        "tel2": "",
        "email": "1001@north.example",
    }
    assert await door("patron_info", pid="north.1001") == await door("patron_info", pid="1001")
    assert (await door("patron_info", pid="south.1001"))["cardnum"] == "south.1001"
    assert [await door("patron_info", pid=pid) for pid in ("9", "", "suoth.1001")] == [None] * 3
    assert await door.code("patron_info", pid="1001", key=PLAIN_KEY) == "forbidden"


async def test_a_failed_list_is_not_a_balance_of_zero(start_door):
    door = await start_door({"south": {"disable": ["fines", "profile"]}})
    fail(door.router, "fines", Unreachable())
    assert await door.code("patron_info", pid="1001") == "unreachable"
    info = await door("patron_info", pid="south.1001")
    assert (info["name"], info["checkouts"], info["balance"]) == ("Demo Patron 1001", 3, 0)


@pytest.mark.parametrize(
    ("card", "member"), [("1001", "south"), ("1002", "north"), ("2001", "north"), ("north.1001", "north")]
)
async def test_a_card_reaches_one_member_by_code_longest_prefix_or_default(start_door, card, member):
    door = await start_door(locum={"cards": {"10": "south", "1002": "north"}})
    await door.post("patron_fines", {"cardnum": card, "pin": "1234"})
    assert {code for code in ("north", "south") if asked(door.router, code)} == {member}


async def test_a_card_that_fits_nothing_reaches_nobody(start_door):
    door = await start_door(locum={"default_member": None})
    assert await door.code("patron_fines", **BUSY) == "unknown_member"
    door = await start_door(locum={"default_member": None}, default_member="south")
    assert await door.code("patron_fines", cardnum="nrth.1001", pin="1234") == "unknown_member"
    assert asked(door.router, "south") == 0
    assert (await door("patron_info", pid="1001"))["pnum"] == "south.1001"


async def test_renewal_by_the_guides_map_or_its_reverse(door):
    first, second, third = await door("patron_checkouts", **BUSY)
    theirs, *_ = await door("patron_checkouts", cardnum="1003", pin="1234")
    items = {
        first["inum"]: first["varname"],
        second["varname"]: second["inum"],
        theirs["inum"]: theirs["varname"],
    }
    results = await door("renew_items", items=items, **BUSY)
    assert results[first["inum"]] == {
        "num_renews": 1,
        "error": None,
        "varname": first["varname"],
        "new_duedate": "2026-04-14T23:59:00",
    }
    assert results[second["inum"]]["num_renews"] == 1
    assert results[theirs["inum"]]["error"] == "This is not on your account"
    assert (third["inum"] in results, asked(door.router, "north", "renew")) == (False, 2)
    assert await door("renew_items", items={}, **BUSY) == {}


async def test_renewing_all_tries_only_what_can_be_renewed(door):
    card, loan = library(door.router).loans["north-2-1"]
    library(door.router).loans["north-2-1"] = card, replace(loan, renewals=3)
    results = await door("renew_items", items=None, **BUSY)
    assert [(each["num_renews"], each["error"]) for each in results.values()] == [
        (3, "This item has been renewed as often as it can be"),
        (1, None),
        (1, None),
    ]
    assert results["north-2-1"]["new_duedate"] == "2026-03-24T23:59:00"
    assert asked(door.router, "north", "renew") == 2


async def test_loans_that_share_an_item_id_are_told_apart(door):
    alter_rows(door.router, "loans", item_id='a"] b')
    loans = await door("patron_checkouts", **BUSY)
    results = await door("renew_items", items={loans[1]["inum"]: loans[1]["varname"]}, **BUSY)
    assert list(results) == [loans[1]["inum"]]
    assert [loan["numrenews"] for loan in await door("patron_checkouts", **BUSY)] == [0, 1, 0]


async def test_a_renewal_of_unknown_outcome_says_so(door):
    fail(door.router, "renew", OutcomeUnknown())
    results = await door("renew_items", items={"north-2-1": ""}, **BUSY)
    assert results["north-2-1"]["error"] == OutcomeUnknown.text


async def test_a_hold_has_the_guides_keys(door):
    [hold] = await door("patron_holds", **BUSY)
    options = {"north.main": "Main Library", "north.branch": "Riverside Branch"}
    assert hold == {
        "varname": hold["varname"],
        "bnum": 5,
        "title": "A Field Guide to Railways",
        "ill": 0,
        "status": "Number 1 in the queue",
        "is_frozen": 0,
        "can_freeze": 1,
        "pickuploc": {"selectid": hold["varname"], "options": options, "selected": "north.main"},
        "start_suspend": "",
        "end_suspend": "",
    }
    fail(door.router, "pickup_points", Unreachable())
    [hold] = await door("patron_holds", **BUSY)
    assert hold["pickuploc"]["options"] == {"north.main": "Main Library"}
    alter_rows(door.router, "holds", status=HoldStatus.READY, collect_by=date(2026, 3, 17), updatable=False)
    [hold] = await door("patron_holds", **BUSY)
    assert (hold["status"], hold["can_freeze"]) == ("Ready for pickup until 2026-03-17", 0)


@pytest.mark.parametrize("key", ["bnum", "varname"])
async def test_a_hold_is_frozen_moved_thawed_and_cancelled_by_either_name(door, key):
    async def change(**changes):
        assert await door("update_holds", **changes, **BUSY) == {"success": True, "errors": {}}
        return [(h["status"], h["pickuploc"]["selected"]) for h in await door("patron_holds", **BUSY)]

    name = str((await door("patron_holds", **BUSY))[0][key])
    assert await change(freeze={name: True}, pickup={name: "north.branch"}) == [("Frozen", "north.branch")]
    days = {"suspend_from": {name: "3/10/26"}, "suspend_to": {name: "4/1/2026"}}
    assert await change(**days) == [("Frozen through 2026-04-01", "north.branch")]
    assert (await door("patron_holds", **BUSY))[0]["end_suspend"] == "4/1/2026"
    await change(freeze={name: True}, pickup={name: "branch"}, **days)
    assert asked(door.router, "north", "update_hold") == 2
    assert await change(freeze={name: False}, **days) == [("Number 1 in the queue", "north.branch")]
    assert await change(cancel=[name], freeze={name: True}) == []


async def test_a_refused_change_does_not_stop_the_others(door):
    await door("place_hold", bnum=1, **BUSY)
    result = await door("update_holds", cancel=["7", "1"], suspend_from={"5": "3/11/2026"}, **BUSY)
    assert result == {
        "success": False,
        "errors": {"7": "This is not on your account", "5": "A hold can only be frozen from today"},
    }
    assert [(h["bnum"], h["is_frozen"]) for h in await door("patron_holds", **BUSY)] == [(5, 0)]


async def test_changes_under_both_names_of_a_hold_all_count(door):
    [hold] = await door("patron_holds", **BUSY)
    result = await door("update_holds", freeze={"5": True}, pickup={hold["varname"]: "branch"}, **BUSY)
    [hold] = await door("patron_holds", **BUSY)
    assert (result["success"], hold["is_frozen"], hold["pickuploc"]["selected"]) == (True, 1, "north.branch")


async def test_a_change_of_unknown_outcome_is_not_called_a_failure_and_stops_no_other(door):
    await door("place_hold", bnum=1, **BUSY)
    fail(door.router, "cancel_hold", OutcomeUnknown())
    assert await door.code("update_holds", cancel=["1"], freeze={"5": True}, **BUSY) == "outcome_unknown"
    assert {h["bnum"]: h["is_frozen"] for h in await door("patron_holds", **BUSY)} == {1: 0, 5: 1}


async def test_a_bad_day_changes_nothing(door):
    await door("place_hold", bnum=1, **BUSY)
    assert (
        await door.code("update_holds", cancel=["1"], suspend_to={"5": "2/30/2026"}, **BUSY) == "bad_request"
    )
    assert len(await door("patron_holds", **BUSY)) == 2


async def test_only_the_patrons_own_unmistakable_hold_is_cancelled(door):
    for copy in ("north-50-1", "north-50-2"):
        assert (await door("place_hold", bnum=50, varname=copy, **IDLE))["success"]
    [theirs] = await door("patron_holds", **BUSY)
    result = await door("update_holds", cancel=["50", "5", theirs["varname"]], **IDLE)
    assert (len(result["errors"]), asked(door.router, "north", "cancel_hold")) == (3, 0)
    assert "several holds" in result["errors"]["50"]


async def test_a_hold_without_a_number_can_be_cancelled_by_its_stand_in(door):
    alter_rows(door.router, "holds", record_id=None)
    [hold] = await door("patron_holds", **BUSY)
    assert (await door("update_holds", cancel=[str(hold["bnum"])], **BUSY))["success"]
    assert await door("patron_holds", **BUSY) == []


async def test_a_member_that_cannot_change_holds_still_cancels(start_door):
    door = await start_door({"north": {"disable": ["update_hold"]}})
    assert (await door("patron_holds", **BUSY))[0]["can_freeze"] == 0
    result = await door("update_holds", freeze={"5": True}, **BUSY)
    assert result["errors"] == {"5": "This library cannot change holds"}
    assert (await door("update_holds", cancel=["5"], **BUSY))["success"]


async def test_a_hold_shows_in_the_status_at_once(start_door):
    door = await start_door(defaults={"probe_interval": "0s"})
    assert (await door("item_status", bnum=1))["holds"] == 0
    placed = await door("place_hold", bnum="1", pickup_loc="north.branch", **IDLE)
    assert placed == {"success": 1, "error": None, "selection": None, "choose_location": None}
    assert (await door("item_status", bnum=1))["holds"] == 1
    assert (await door("place_hold", bnum=1, **IDLE))["error"] == "You already have a hold on this"


@pytest.mark.parametrize(
    ("body", "error"),
    [
        ({"bnum": 1001}, "This can only be requested with a card of South Library"),
        ({"bnum": 5000}, "This record is not known"),
        ({"bnum": 999}, "This record is not known"),
        ({"bnum": 1, "varname": "north-2-2"}, "This copy is not known"),
        ({"bnum": 1, "pickup_loc": "south.main"}, "Please choose where to collect this"),
    ],
)
async def test_a_hold_that_cannot_be_is_not_sent(door, body, error):
    result = await door("place_hold", **body, **IDLE)
    assert (result["success"], result["error"]) == (0, error)
    assert asked(door.router, "south") == asked(door.router, "north", "place_hold") == 0


async def test_with_no_default_the_patron_chooses_where_to_collect(door):
    async def points(patron, request):
        return [PickupPoint("main", "Main"), PickupPoint("branch", "Riverside")]

    door.router.backend("north").pickup_points = points
    result = await door("place_hold", bnum=1, **IDLE)
    assert result["choose_location"] == {"options": {"north.main": "Main", "north.branch": "Riverside"}}


async def test_of_a_serial_the_patron_chooses_an_issue(door):
    result = await door("place_hold", bnum=50, **IDLE)
    assert (result["success"], len(result["selection"])) == (0, 120)
    choice = result["selection"][6]
    assert (choice["callnum"], choice["status"]) == ("Q150 .S50 no. 7", "AVAILABLE")
    assert (await door("place_hold", bnum=50, varname=choice["varname"], **IDLE))["success"]
    assert [placed.hold.item_id for placed in library(door.router).holds.values()][-1] == "north-50-7"


async def test_a_member_that_holds_titles_only_or_copies_only_gets_what_it_takes(door):
    fail(door.router, "check_hold", Refused(Reason.NOT_ALLOWED, "Please request the title"))
    assert (await door("place_hold", bnum=50, **IDLE))["success"] == 1
    fail(door.router, "place_hold", Refused(Reason.NOT_ALLOWED, "Please request a copy"), "south")
    result = await door("place_hold", bnum=1008, cardnum="south.1002", pin="1234")
    assert [choice["varname"] for choice in result["selection"]] == ["south-8-1", "south-8-2", ""]


async def test_at_a_sip2_member_the_patron_chooses_a_copy(start_door, fake):  # noqa: F811
    member = fake.settings(availability={"kind": "demo"})
    door = await start_door({"sip": member}, {"ranges": {"1-50": "sip"}, "default_member": "sip"})
    fake.library.copies["sip-1-2"] = Copy("A Field Guide to Rivers")
    card = {"cardnum": SIP2_CARD[0], "pin": SIP2_CARD[1]}
    result = await door("place_hold", bnum=1, **card)
    assert [choice["varname"] for choice in result["selection"] or ()] == ["sip-1-1", "sip-1-2"]
    assert (await door("place_hold", bnum=1, varname="sip-1-2", **card))["success"] == 1
    assert [seen.fields["AB"] for seen in fake.writes] == ["sip-1-2"]


@pytest.fixture
async def fines(door):
    """The names of 2.50 and 0.10 owed, and of a credit of 1."""
    owed = library(door.router)
    for amount in ("0.10", "-1"):
        owed.charge(owed.cards["1001"], amount, 'Fee "<x>"', owed.titles["1"])
    return [fine["varname"] for fine in await door("patron_fines", **BUSY)]


async def test_fines_are_listed_with_credits(door, fines):
    assert [(fine["desc"], fine["amount"]) for fine in await door("patron_fines", **BUSY)] == [
        ("Overdue: A Field Guide to Orchards", 2.5),
        ("Fee “‹x›”: A Field Guide to Rivers", 0.1),
        ("Fee “‹x›”: A Field Guide to Rivers", -1),
    ]


async def test_an_amount_must_be_what_the_member_says(door, fines):
    [theirs] = await door("patron_fines", cardnum="1004", pin="1234")
    for varnames, total, error in (
        (fines[:1], "2.49", "The fines come to 2.50 USD, not to the amount given"),
        (None, "2.61", "The fines come to 2.60 USD, not to the amount given"),
        (fines[:1] * 2, "5", "The fines come to 2.50 USD, not to the amount given"),
        (fines, "1.60", "A selected fine cannot be paid here"),
        ([theirs["varname"]], "35", "A selected fine is not on this account"),
        (["F1"], "2.50", "A selected fine is not on this account"),
        ([], "0", "There is nothing to pay"),
    ):
        assert await door("check_payment", varnames=varnames, total=total, **BUSY) == {
            "charge": None,
            "error": error,
        }
    for total in ("NaN", "-1", "1e2", "2.50\n"):
        assert await door.code("check_payment", varnames=None, total=total, **BUSY) == "bad_request"


async def test_a_payment_is_booked_once(door, fines):
    charge = (await door("check_payment", varnames=fines[:2], total="2.6000000000000001", **BUSY))["charge"]
    assert (charge["amount"], charge["minor_units"], charge["currency"]) == ("2.60", 260, "USD")
    assert asked(door.router, "north", "pay") == 0
    payment = {key: charge[key] for key in ("varnames", "total", "reference")}
    for _ in range(2):
        assert await door("pay_patron_fines", **payment, **BUSY) == {"approved": 1, "error": None}
    assert asked(door.router, "north", "pay") == 1
    assert [fine["amount"] for fine in await door("patron_fines", **BUSY)] == [-1]


async def test_a_balance_in_fractions_of_a_cent_is_charged_rounded_and_settled_whole(door):
    owed = library(door.router).cards["1001"].fines
    [(id, fine)] = owed.items()
    owed[id] = replace(fine, balance=Decimal("2.495"))
    charge = (await door("check_payment", varnames=None, total="2.495", **BUSY))["charge"]
    payment = {key: charge[key] for key in ("varnames", "total", "reference")}
    assert (charge["amount"], (await door("pay_patron_fines", **payment, **BUSY))["approved"]) == ("2.50", 1)
    assert owed == {}


async def test_a_payment_card_is_turned_away_and_not_repeated(door, logs):
    status, problem = await door.post(
        "check_payment", BODIES["check_payment"] | BUSY | {"ccnum": "4111111111"}
    )
    assert (status, problem["code"]) == (400, "bad_request")
    assert "4111111111" not in f"{problem}{logs()}"
