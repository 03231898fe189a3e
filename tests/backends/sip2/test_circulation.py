"""Copies, loans and holds."""

from datetime import UTC, date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backends.contract import (
    BadResponse,
    Checkout,
    HoldChange,
    HoldRequest,
    HoldStatus,
    Reason,
    Refused,
    Routing,
    State,
)
from backends.sip2.items import unique_ids
from router.core import desk
from tests.backends.sip2.library import BUSY, IDLE, NOW, OTHER, Copy
from tests.backends.sip2.test_patrons import information
from tests.support.daia import SimpleDaia

ZONE = ZoneInfo("America/New_York")


async def refused(work):
    with pytest.raises(Refused) as caught:
        await work
    return caught.value.reason, caught.value.message


def about(barcode):
    return lambda seen: seen.code == "17" and seen.fields["AB"] == barcode


async def test_a_copy_comes_with_all_that_the_server_tells(fake, backend):
    fake.say(
        "17",
        f"18070306{NOW}AB7|AJA title|AQMAIN|APEAST|BGOWNER|CTWEST|CK005|CSQA76|CF2|BV1.50|CHheavy|"
        "AH20260320    235900|CJ20260312|CM20260317|AFHandle with care|",
    )
    details = await backend.item_by_barcode("7")
    item = details.item
    assert (item.state, item.status_code, item.location_code, item.holds) == (State.RECALLED, "07", "MAIN", 2)
    assert (item.due, item.callnumber) == (datetime(2026, 3, 20, 23, 59, tzinfo=ZONE), "QA76")
    assert (details.owner, details.current_location, details.destination) == ("OWNER", "EAST", "WEST")
    assert (details.recalled, details.collect_by) == (date(2026, 3, 12), date(2026, 3, 17))
    assert (details.fee, details.fee_type, details.security_marker) == (Decimal("1.50"), "06", "03")
    assert (details.media_type, details.properties, details.message) == ("005", "heavy", "Handle with care")


@pytest.mark.parametrize(
    ("code", "fields", "wording"),
    [("01", "AFItem is damaged|", "Item is damaged"), ("01", "", "Other"), ("14", "", "Status 14")],
)
async def test_a_status_that_nobody_mapped_is_unknown_in_the_members_words(
    fake, backend, code, fields, wording
):
    fake.say("17", f"18{code}0201{NOW}AB7|AJA title|{fields}")
    item = (await backend.item_by_barcode("7")).item
    assert (item.availability, item.status, item.status_code) == (3, wording, code)


@pytest.mark.parametrize("reply", [f"18010001{NOW}AB7|AJUnknown|AQ|", f"18030201{NOW}AB70|AJAnother|"])
async def test_a_placeholder_or_another_copy_is_not_found(fake, backend, reply):
    fake.say("17", reply)
    assert await backend.item_by_barcode("7") is None


async def test_the_members_wording_applies_to_codes(connect):
    router = await connect(statuses={"03": "In"}, locations={"MAIN": "Main Library"})
    item = (await desk.find_item(router.service.consortium.members["a"], "3001")).item
    assert (item.status, item.location) == ("In", "Main Library")


@pytest.mark.parametrize("barcode", ["3001|AB3002", "3001\r", "３００１", "3" * 256, " "])
async def test_a_barcode_is_never_sent_as_another(fake, connect, barcode):
    backend = (await connect(encoding="latin-1")).backend("a")
    patron = await backend.login(*IDLE)
    sent = len(fake.requests)
    assert await backend.item_by_barcode(barcode) is None
    await refused(backend.check_out(patron, Checkout(barcode=barcode)))
    await refused(backend.check_in(barcode, None, None))
    await refused(backend.place_hold(patron, HoldRequest(barcode=barcode)))
    await refused(backend.set_item_properties(barcode, "x"))
    assert len(fake.requests) == sent


async def test_properties_are_stored_exactly_or_refused(fake, backend):
    details = await backend.set_item_properties("3001", "weight 300g")
    assert (details.title, details.properties) == ("Title 1", "weight 300g")
    assert (await backend.item_by_barcode("3001")).properties == "weight 300g"
    assert (await refused(backend.set_item_properties("3001", "a|b")))[0] is Reason.NOT_ALLOWED
    assert (await refused(backend.set_item_properties("nothing", "a")))[0] is Reason.UNKNOWN
    assert len(fake.writes) == 1
    fake.say("19", f"200{NOW}AB3001|")
    await refused(backend.set_item_properties("3001", "a"))


async def test_loans_with_a_good_a_missing_an_empty_and_an_odd_due_date(fake, backend, idle):
    dues = {"1": "AH20260320|", "2": "", "3": "AH|", "4": "AH03/04/2026|"}
    fake.say("63", information("AEx|BLY|AU1|AU2|AU3|AU4|", counts="000000000004"))
    fake.fail(
        lambda seen: f"18040201{NOW}AB{seen.fields['AB']}|AJx|{dues[seen.fields['AB']]}",
        when=lambda s: s.code == "17",
    )
    assert [(loan.due, loan.message, loan.record_id) for loan in await backend.loans(idle)] == [
        (date(2026, 3, 20), None, None),
        (None, None, None),
        (None, None, None),
        (None, "Due 03/04/2026", None),
    ]


@pytest.mark.parametrize(
    ("form", "text", "due"),
    [
        ("%d/%m/%Y", "03/04/2026", date(2026, 4, 3)),
        ("%m/%d/%Y,%H:%M", "03/04/2026,23:59", datetime(2026, 3, 4, 23, 59, tzinfo=UTC)),
        ("%d/%m/%Y", "20260403", date(2026, 4, 3)),
    ],
)
async def test_a_site_can_say_how_its_due_dates_read(fake, connect, form, text, due):
    fake.say("17", f"18040201{NOW}AB7|AJx|AH{text}|")
    assert (await (await connect(date_format=form)).backend("a").item_by_barcode("7")).item.due == due


async def test_a_long_list_comes_whole_over_few_connections(fake, backend, idle):
    barcodes = [str(5000 + number) for number in range(1050)]
    fake.library.copies |= {each: Copy("A title", "04", IDLE[0], date(2026, 4, 1)) for each in barcodes}
    fake.library.page = 100
    loans = await backend.loans(idle)
    assert [loan.barcode for loan in loans if loan.due] == barcodes
    assert (len(fake.sent("63")), fake.peak) == (1 + 11, 4)


async def test_rows_that_are_counted_but_never_named_are_listed_as_such(fake, backend, idle):
    fake.say("63", information("AEx|BLY|AU3002|AU|", counts="000000000003"))
    loans = await backend.loans(idle)
    assert [(loan.id, loan.renewable) for loan in loans] == [
        ("3002", None),
        ("unnamed", False),
        ("unnamed#2", False),
    ]
    assert len(fake.sent("63")) == 1 + 2
    await refused(backend.renew(idle, loans[1]))
    assert not fake.writes


async def test_a_list_without_end_is_a_bad_response(fake, backend, idle):
    fake.fail(lambda seen: information(f"AEx|BLY|AU{len(fake.requests)}|", counts="000000009999"))
    with pytest.raises(BadResponse, match="pages"):
        await backend.loans(idle)


@given(st.lists(st.sampled_from(["", "a", "a#2", "a#3", "unnamed"]) | st.text(max_size=3)))
def test_every_row_gets_an_id_of_its_own(names):
    ids = unique_ids(names)
    assert len(set(ids)) == len(names) and all(ids)


async def test_one_unreadable_copy_does_not_lose_the_other_loans(fake, backend, busy):
    fake.fail("500", when=about("3002"))
    assert [(loan.barcode, loan.title) for loan in await backend.loans(busy)] == [
        ("3002", None),
        ("3003", "Title 3"),
    ]


async def test_a_server_that_lists_titles_is_answered_in_titles(fake, backend, busy):
    fake.library.lists_titles = True
    fake.library.copies["3005"].title = "Title 4"
    loan = (await backend.loans(busy))[0]
    assert (loan.title, loan.barcode, loan.due) == ("Title 2", None, None)
    assert (await backend.renew(busy, loan)).due.date() == date(2026, 4, 3)
    holds = await backend.holds(busy)
    assert [(hold.id, hold.cancellable) for hold in holds] == [
        ("Title 6", True),
        ("Title 4", False),
        ("Title 4#2", False),
    ]
    await backend.cancel_hold(busy, holds[0])
    assert [(seen.fields.get("AB"), seen.fields["AJ"]) for seen in fake.writes] == [
        (None, "Title 2"),
        (None, "Title 6"),
    ]
    assert not fake.sent("17")


async def test_a_server_without_item_information_is_never_asked_for_it(fake, connect):
    router = await connect(item_information=False, disable=["update_hold"])
    backend, offered = router.backend("a"), router.service.consortium.members["a"].capabilities
    assert not offered & {"item_lookup", "update_hold", "pickup_points", "availability"}
    patron = await backend.login(*BUSY)
    assert [loan.barcode for loan in await backend.loans(patron)] == ["3002", "3003"]
    assert [hold.status for hold in await backend.holds(patron)] == ["ready", "queued", "queued"]
    assert (await backend.set_item_properties("3001", "x")).properties == "x"
    assert not fake.sent("17")


async def test_a_renewal_is_refused_with_the_librarys_reason(backend, busy):
    free, wanted = await backend.loans(busy)
    assert (await refused(backend.renew(busy, wanted)))[0] is Reason.REQUESTED_BY_OTHERS
    assert [(await backend.renew(busy, free)).due.day for _ in range(2)] == [3, 17]
    assert await refused(backend.renew(busy, free)) == (Reason.LIMIT, "Item has reached maximum renewals")


async def test_a_renewal_that_tells_no_date_does_not_keep_the_old_one(fake, backend, busy):
    fake.say("29", f"301YUN{NOW}AO|AA1|AB3002|AJ|AH|")
    loan = await backend.renew(busy, (await backend.loans(busy))[0])
    assert (loan.due, loan.title) == (None, "Title 2")


async def test_checkouts(fake, backend, idle):
    first = await backend.check_out(idle, Checkout(barcode="3001"))
    assert (first.loan.title, first.loan.due.date(), first.renewed) == ("Title 1", date(2026, 3, 31), False)
    assert (await backend.check_out(idle, Checkout(barcode="3001"))).renewed
    assert (await refused(backend.check_out(idle, Checkout(barcode="3002"))))[0] is Reason.NOT_ALLOWED
    assert (await refused(backend.check_out(idle, Checkout(barcode="none"))))[0] is Reason.UNKNOWN
    fake.library.cards[IDLE[0]].flags = "YYYY"
    assert await refused(backend.check_out(idle, Checkout(barcode="3007"))) == (
        Reason.BLOCKED,
        "Patron Blocked",
    )


async def test_a_fee_must_be_accepted(fake, backend, idle):
    fake.library.copies["3001"].fee = "2.00"
    reason, message = await refused(backend.check_out(idle, Checkout(barcode="3001")))
    assert (reason, "2.00" in message) == (Reason.FEE_REQUIRED, True)
    assert (await backend.check_out(idle, Checkout(barcode="3001", fee_accepted=True))).fee == 2


async def test_an_offline_loan_has_its_own_times_in_the_members_zone(fake, backend, idle):
    fake.library.cards[IDLE[0]].flags = "YYYY"
    at, due = datetime(2026, 3, 9, 14, tzinfo=UTC), datetime(2026, 4, 2, 3, 59, tzinfo=UTC)
    done = await backend.record_offline_loan(idle, Checkout(barcode="3001"), at, due)
    assert fake.writes[0].fixed == "YY20260309    10000020260401    235900"
    assert done.loan.due == due


async def test_an_offline_loan_may_be_due_never(fake, connect, clock):
    backend = (await connect(timezone="Asia/Tokyo")).backend("a")
    patron, never = await backend.login(*IDLE), datetime.max.replace(tzinfo=UTC)
    await backend.record_offline_loan(patron, Checkout(barcode="3001"), clock.now(), never)
    assert fake.writes[0].fixed.endswith("99991231   Z235959")


async def test_an_answer_that_is_neither_yes_nor_no_leaves_the_outcome_unknown(fake, router):
    fake.say("15", f"16 N{NOW}AO|AA1|")
    form = {"patron": await router.login("a", *IDLE), "id": "a.1", "barcode": "3001"}
    assert (await router.problem("placeHold", holdDetails=form))["code"] == "outcome_unknown"


async def test_a_return_is_routed_and_names_no_borrower(fake, backend):
    done = await backend.check_in("3003", "MAIN", datetime(2026, 3, 9, 14, tzinfo=UTC))
    assert (done.routing, done.destination, done.was_on_loan) == (Routing.HOLD_ELSEWHERE, "EAST", True)
    assert (done.title, done.home, done.callnumber) == ("Title 3", "MAIN", "QA76")
    assert not [text for text in (BUSY[0], OTHER[0], "Borrower") if text in repr(done)]
    assert fake.writes[0].fixed == "N20260310    11000020260309    100000"


@pytest.mark.parametrize(
    ("barcode", "flags", "fields", "expected"),
    [
        ("3001", "1YNY", "CV01|", (Routing.HOLD_HERE, None)),
        ("3001", "1YNY", "CV99|", (Routing.SEE_STAFF, None)),
        ("3001", "1YNY", "", (Routing.SEE_STAFF, None)),
        ("3001", "1YNY", "CTEAST|", (Routing.TRANSFER, None)),
        ("3001", "1YUN", "CV|CTDesk 1|", (Routing.SHELVE, None)),
        ("3001", "0YNY", "CV04|CTEAST|AFItem not checked out|", (Routing.TRANSFER, False)),
        ("3001", "0YNY", "AFItem not checked out|", (Routing.SHELVE, False)),
        ("3001", "0YNN", "", (Routing.SHELVE, False)),
        ("3002", "0YNN", "", None),
        ("3002", "0YNY", "CV04|CTEAST|AFCheckin failed|", None),
        ("none", "0NUY", "CV99|AFInvalid Item|", None),
    ],
)
async def test_what_the_answer_to_a_return_means(fake, backend, barcode, flags, fields, expected):
    fake.say("09", f"10{flags}{NOW}AO|AB{barcode}|AQ|{fields}")
    if expected is None:
        await refused(backend.check_in(barcode, None, None))
    else:
        done = await backend.check_in(barcode, None, None)
        assert (done.routing, done.was_on_loan) == expected


async def test_a_hold_is_ready_with_its_place_and_last_day(backend, busy):
    ready, *queued = await backend.holds(busy)
    assert (ready.status, ready.pickup, ready.collect_by.day) == (HoldStatus.READY, "EAST", 17)
    assert [(hold.id, hold.title, hold.status, hold.pickup) for hold in queued] == [
        ("3004", "Title 4", HoldStatus.QUEUED, None),
        ("3005", "Title 5", HoldStatus.QUEUED, None),
    ]


@pytest.mark.parametrize(
    ("unavailable", "rows", "expected"),
    [
        ("0001", "AS3006|ASA title|CDA title|", ["ready", "queued"]),
        ("0001", "AS3006|CD3006|", ["queued"]),
        ("0000", "AS3002|ASA title|", ["queued", "ready"]),
        ("    ", "AS3006|ASA title|CDCancelled|", ["ready", "queued"]),
    ],
)
async def test_servers_share_holds_between_the_two_lists_differently(
    fake, backend, idle, unavailable, rows, expected
):
    fake.say("63", information(f"AEx|BLY|{rows}", counts=f"{rows.count('AS'):04}{'':16}{unavailable}"))
    assert [hold.status for hold in await backend.holds(idle)] == expected


async def test_a_hold_is_placed_changed_and_cancelled_by_its_barcode(fake, connect):
    backend = (await connect(pickup_points={"MAIN": "Main Library", "EAST": "East"})).backend("a")
    patron, holds = await backend.login(*IDLE), fake.library.cards[IDLE[0]].holds
    request = HoldRequest(barcode="3001", pickup="MAIN", needed_by=date(2026, 5, 1))
    placed = await backend.place_hold(patron, request)
    assert (placed.title, placed.position, placed.pickup_name) == ("Title 1", 1, "Main Library")
    assert fake.writes[0].fields["BW"] == "20260501    235959"
    assert await refused(backend.place_hold(patron, request)) == (
        Reason.OTHER,
        "The hold could not be placed",
    )
    [hold] = await backend.holds(patron)
    assert hold.id == placed.id
    assert (await refused(backend.update_hold(patron, hold, HoldChange(pickup="WEST"))))[0] is Reason.PICKUP
    await backend.update_hold(patron, hold, HoldChange(pickup="EAST"))
    assert holds == {"3001": "EAST"}
    await backend.cancel_hold(patron, hold)
    assert holds == {}


async def test_no_other_id_is_taken_for_a_barcode(fake, backend, idle):
    reason, _ = await refused(backend.place_hold(idle, HoldRequest(record_id="3001", item_id="3001")))
    assert (reason, fake.writes) == (Reason.NOT_ALLOWED, [])


async def test_availability_by_title_is_unsupported(fake, router):
    [[row]] = await router.call("getStatuses", ids=["a.1"])
    assert (row["availability"], row["error_code"], fake.requests) == (3, "unsupported", [])


async def test_availability_can_come_from_daia_which_sees_no_patron(fake, connect, aiohttp_server):
    daia = await SimpleDaia().start(aiohttp_server)
    router = await connect(availability=daia.settings())
    patron = await router.login("a", *BUSY)
    assert (await router.call("getMyTransactions", patron=patron))["count"] == 2
    sent = len(fake.requests)
    [row] = (await router.call("getHolding", id="a.17", patron=patron))["holdings"]
    assert (row["id"], row["availability"], len(fake.requests)) == ("a.17", 1, sent)
    assert daia.requests and not [seen for seen in daia.requests if BUSY[0] in seen.text]
    fake.fail("drop")
    for _ in range(5):
        await router.problem("getMyFines", patron=patron)
    assert (await router.problem("getMyFines", patron=patron))["code"] == "circuit_open"
    assert (await router.call("getStatus", id="a.18"))[0]["availability"] == 1


async def test_a_copy_from_the_other_backends_holdings_is_held_over_sip2(fake, connect):
    router = await connect(availability={"kind": "demo"})
    patron = await router.login("a", *IDLE)
    row = (await router.call("getHolding", id="a.1"))["holdings"][0]
    fake.library.copies[row["barcode"]] = Copy("A title")
    form = {"patron": patron, **{key: row[key] for key in ("id", "item_id", "barcode")}}
    assert (await router.call("placeHold", holdDetails=form))["success"]
    assert list(fake.library.cards[IDLE[0]].holds) == [row["barcode"]]
    assert await router.call("patronLogin", username="a.1001", password="1234") is None
