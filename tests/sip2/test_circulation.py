"""Loans, returns, holds, payments and items."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from backends.contract import Item, ItemDetails, State
from tests.backends.sip2.library import BUSY, OTHER

RIVERS = "A Field Guide to Rivers"
EARLIER, PROMISED = "20260308    101500", "20260420    180000"


async def test_a_checkout_shows_in_availability_at_once_and_so_does_its_return(site, kiosk):
    async def available():
        return (await site.router.call("getStatus", id="north.1"))[0]["availability"]

    assert await available() == 1
    reply = await kiosk.checkout("north-1-1")
    assert reply.flags == "121NNY"
    assert reply.get("AO AA AB AJ AH CK") == ("lib", "1002", "north-1-1", RIVERS, "20260331    235900", "001")
    assert await available() == 0
    reply = await kiosk.checkin("north-1-1")
    assert (reply.flags, *reply.get("AB AQ AJ CS CV AA")) == (
        "101YNN",
        "north-1-1",
        "main",
        RIVERS,
        "Q101 .R1",
        None,
        None,
    )
    assert await available() == 1


async def test_times_are_in_the_members_zone(start):
    site = await start(north={"timezone": "Asia/Tokyo"}, terminal={"offline": True})
    reply = await (await site.kiosk()).checkout(
        "north-1-1", offline="Y", at=EARLIER, due="20260420   Z180000"
    )
    assert (reply.head[6:], reply["AH"]) == ("20260311    000000", "20260421    030000")
    assert site.loan("north-1-1").borrowed == datetime(2026, 3, 8, 1, 15, tzinfo=UTC)


@pytest.mark.parametrize(
    ("barcode", "screen"),
    [
        ("north-2-1", "This item is on loan to someone else"),
        ("north-7-2", "This item cannot be borrowed"),
        ("nothing", "This item is not known"),
        ("south-1-1", "This item is not known / This item belongs to South Library"),
        ("", "No item barcode was read"),
    ],
)
async def test_a_refused_checkout_says_why_and_does_not_desensitize(kiosk, barcode, screen):
    reply = await kiosk.checkout(barcode)
    assert (reply.head[:4], reply.head[5], reply["AB"], reply["AH"], reply.screen) == (
        "120N",
        "N",
        barcode,
        "",
        screen,
    )


async def test_a_second_checkout_renews_only_if_the_terminal_may(site, kiosk):
    assert (await kiosk.checkout("north-1-1", renew="N")).ok
    assert (await kiosk.checkout("north-1-1", renew="N")).screen == "You already have this item on loan"
    assert site.loan("north-1-1").renewals == 0
    assert (await kiosk.checkout("north-1-1")).flags == "121YNY"


async def test_a_fee_must_be_accepted(remote, fake):
    fake.library.copies["3001"].fee = "1.50"
    fake.say("17", "1803000620260310    100000AB3001|AJTitle 1|BHUSD|BV1.50|")
    kiosk = await remote.patron()
    reply = await kiosk.checkout("3001")
    assert (reply.ok, *reply.get("BT BH BV")) == (False, "06", "USD", "1.50")
    assert (await kiosk.checkout("3001", BO="Y")).ok


async def test_magnetic_media_are_neither_desensitized_nor_resensitized(remote, fake):
    fake.say("11", "121NYN20260310    100000AO|AA21000002|AB3001|AJTape|AH20260401    235900|")
    fake.say("09", "101NYN20260310    100000AO|AB3001|AQMAIN|CL3|")
    kiosk = await remote.patron()
    assert (await kiosk.checkout("3001")).flags == "121NYN"
    reply = await kiosk.checkin("3001")
    assert (reply.flags, reply["CL"]) == ("101NYN", "3")


async def test_a_loan_for_use_in_the_library_is_not_desensitized(site, kiosk):
    reply = await kiosk.checkout("north-7-2", offline="Y")
    assert (reply.flags, reply.screen) == ("121NNN", "Library use only")


async def test_renewing_by_barcode_or_title_and_never_for_another(site):
    kiosk = await site.kiosk(card="1001")
    reply = await kiosk.renew("north-2-1")
    assert (reply.flags, reply["AH"]) == ("301YNN", "20260414    235900")
    assert (await kiosk.renew(None, AJ="A Field Guide to Clouds")).get("AB AH") == (
        "north-3-1",
        "20260407    235900",
    )
    for barcode in ("north-5-1", "north-1-1", None):
        assert (await kiosk.renew(barcode, third_party="Y")).screen == "This item is not on loan to you"
    assert "several loans" in (await kiosk.renew(None, AA="1003", AJ="A Field Guide to Railways")).screen
    assert (await kiosk.renew("north-5-1", AA="1003")).screen == "Someone else is waiting for this item"


async def test_renew_all_lists_both_kinds(site):
    kiosk = await site.kiosk(card="1001")
    await kiosk.hold("+", "north-3-1", AA="1002")
    reply = await kiosk.renew_all()
    assert (reply.head[:11], reply.all("BM"), reply.all("BN")) == (
        "66100020001",
        ["north-2-1", "north-4-1"],
        ["north-3-1"],
    )


@pytest.mark.parametrize(
    ("barcode", "place", "routed"),
    [
        ("north-5-1", "main", ("101YNY", "01", "main")),
        ("north-5-1", "branch", ("101YNY", "02", "main")),
        ("north-2-1", "branch", ("101YNY", "04", "main")),
        ("north-8-3", "branch", ("101YNY", "99", None)),
        ("north-1-1", "main", ("101YNN", None, None)),
        ("nothing", "main", ("100NUY", None, None)),
    ],
)
async def test_a_return_is_routed(kiosk, barcode, place, routed):
    reply = await kiosk.checkin(barcode, AP=place)
    assert (reply.flags, *reply.get("CV CT")) == routed
    assert "100" not in reply.text[24:]


async def test_the_terminals_place_outranks_what_it_sends(start):
    kiosk = await (await start(terminal={"place": "branch"})).kiosk()
    assert (await kiosk.checkin("north-2-1", AP="main")).get("CV CT") == ("04", "main")
    assert (await kiosk.hold("+", "north-1-1"))["BS"] == "branch"


async def test_a_return_is_back_dated_on_purpose_and_not_by_a_wrong_clock(site, kiosk, clock):
    await kiosk.checkin("north-2-1", returned=EARLIER)
    await kiosk.checkin("north-3-1", returned=PROMISED)
    kiosk.date = EARLIER
    await kiosk.checkin("north-4-1")
    times = [loan.returned for loan in site.library().cards["1001"].history[-3:]]
    assert times == [datetime(2026, 3, 8, 10, 15, tzinfo=UTC), clock.now(), clock.now()]


async def test_another_members_item_is_checked_in_at_its_owner(site, kiosk):
    reply = await kiosk.checkin("south-2-1", AP="branch")
    assert (reply.flags, *reply.get("CV CT AJ")) == ("101YNY", "04", "south", "A Field Guide to Bridges")
    assert reply.screen == "This item belongs to South Library"
    assert not site.borrower("south-2-1", "south") and site.borrower("north-2-1")
    assert (await kiosk.checkin("south-5-1")).get("CV CT") == ("02", "south")
    assert (await kiosk.item("south-3-1")).get("BG AH") == ("south", "20260317    235900")
    assert not (await kiosk.update("south-3-1", "mine")).ok


async def test_the_longest_prefix_wins(start):
    site = await start(more={"north-east": {"kind": "demo"}})
    assert (await (await site.kiosk()).checkin("north-east-2-1"))["CT"] == "north-east"
    assert (await (await site.kiosk("north-east")).checkin("north-east-3-1")).flags == "101YNN"


async def test_another_members_patrons_never_appear_and_ours_never_reach_it(start, fake):
    kiosk = await (await start(south=fake.settings(barcode_prefixes=["30"]))).kiosk()
    await kiosk.patron()
    replies = [
        await kiosk.checkin("3003", AP="main"),
        await kiosk.checkout("3001"),
        await kiosk.hold("+", "3001"),
    ]
    assert replies[0].get("CV CT") == ("02", "south")
    fake.say("09", f"101YNN20260310    100000AO|AB3002|AQMAIN|AA{BUSY[0]}|AFThank you, Busy|CL7|", times=1)
    fake.say("09", "100NNY20260310    100000AO|AB3002|AQMAIN|AFLost by Other Borrower|", times=1)
    fake.say("17", "1808000120260310    100000AB3002|AJTitle|AFHeld for Other Borrower|")
    replies += [await kiosk.checkin("3002"), await kiosk.checkin("3002"), await kiosk.item("3002")]
    assert [reply.ok for reply in replies[3:5]] == [True, False]
    for word in (BUSY[0], OTHER[0], "Busy", "Other", "CL7"):
        assert word not in repr(replies)
    assert not [seen.text for seen in fake.requests if "AA" in seen.fields or "main" in seen.text]


async def test_an_offline_loan_is_booked_as_it_was_made_whatever_the_rules(start):
    site = await start(terminal={"offline": True})
    kiosk = await site.kiosk(card="1005", pin=None)
    reply = await kiosk.checkout("north-1-1", offline="Y", at=EARLIER, due=PROMISED)
    assert (reply.ok, reply["AH"]) == (True, PROMISED)
    assert site.loan("north-1-1").borrowed == datetime(2026, 3, 8, 10, 15, tzinfo=UTC)
    assert (await site.router.call("getStatus", id="north.1"))[0]["availability"] == 0
    assert (await kiosk.renew("north-1-1", offline="Y", due="20260501    120000"))[
        "AH"
    ] == "20260501    120000"
    assert not (await kiosk.renew("north-2-1", offline="Y", due=PROMISED)).ok
    assert site.borrower("north-2-1") == "1001"
    reply = await kiosk.checkin("north-1-1", offline="Y", returned="20260309    090000")
    assert (reply.ok, reply.screen) == (True, "")
    assert site.library().cards["1005"].history[0].returned == datetime(2026, 3, 9, 9, tzinfo=UTC)
    assert (await kiosk.checkout("north-1-2", offline="Y", at=EARLIER, due=EARLIER))[
        "AH"
    ] == "20260331    235900"


async def test_offline_reports_leave_the_visit_of_the_patron_at_the_terminal_alone(start):
    kiosk = await (await start(terminal={"offline": True})).kiosk()
    await kiosk.patron()
    assert (await kiosk.checkout("north-1-1", offline="Y", AA="1003", AD=None)).ok
    assert not (await kiosk.checkout("north-6-1", AA="1003", AD=None, offline="Y", BI="Y")).ok
    await kiosk.patron()
    assert (await kiosk.checkout("north-6-2", offline="Y", AA="1003", AD=None)).ok
    assert (await kiosk.checkout("north-1-2", AD=None)).ok


@pytest.mark.parametrize(
    ("settings", "fields"),
    [
        ({}, {"AD": None}),
        ({"north": {"disable": ["offline_loans"]}, "terminal": {"offline": True}}, {}),
        ({}, {"due": "20261399    000000"}),
        ({}, {"due": "99991231    235959"}),
    ],
)
async def test_an_offline_loan_that_cannot_be_honoured_is_refused_and_logged(start, logs, settings, fields):
    site = await start(**settings)
    kiosk = await site.kiosk(card="1001")
    for reply in (
        await kiosk.checkout("north-1-1", offline="Y", **fields),
        await kiosk.renew("north-2-1", offline="Y", **fields),
    ):
        assert not reply.ok and reply.screen.startswith("This offline transaction was not recorded.")
    assert not site.borrower("north-1-1") and site.loan("north-2-1").renewals == 0
    assert [line["method"] for line in logs() if line["level"] == "warning" and line["offline"]] == [
        "checkout",
        "renew",
    ]


@pytest.mark.parametrize("booked", ["", "20260511    180000"])
async def test_an_offline_loan_says_so_where_its_due_date_was_not_kept(remote, fake, booked):
    fake.say("11", f"121NNY20260310    100000AO|AA21000002|AB3001|AJTitle|AH{booked}|")
    reply = await (await remote.patron()).checkout("3001", offline="Y", due=PROMISED)
    assert reply.ok and reply.screen.endswith("did not confirm the due date 2026-04-20")


async def test_an_offline_return_says_so_where_its_date_may_be_lost(start):
    kiosk = await (await start(north={"disable": ["offline_loans"]})).kiosk()
    reply = await kiosk.checkin("north-2-1", offline="Y", returned=EARLIER)
    assert reply.ok and reply.screen.startswith("Returned on 2026-03-08, but")


async def test_a_cancelled_checkout_ends_the_loan_that_it_began_and_no_other(site, kiosk):
    await kiosk.checkout("north-1-1")
    assert (await kiosk.checkin("north-1-1", BI="Y")).flags == "101YNN"
    assert not site.borrower("north-1-1")
    assert not (await kiosk.checkout("north-2-1")).ok
    assert "nothing to undo" in (await kiosk.checkin("north-2-1", BI="Y")).screen
    assert (await kiosk.checkout("north-3-1", AA="1001")).flags == "121YNY"
    assert not (await kiosk.checkin("north-3-1", BI="Y")).ok
    assert site.borrower("north-2-1") == site.borrower("north-3-1") == "1001"


async def test_a_cancelled_checkin_lends_again_and_never_renews(site):
    kiosk = await site.kiosk(card="1001")
    await kiosk.checkin("north-2-1")
    assert "cannot be undone" in (await kiosk.checkout("north-2-1", BI="Y", AA="")).screen
    assert (await kiosk.checkout("north-2-1", BI="Y", AD=None)).screen == "Please enter your PIN"
    assert (await kiosk.checkout("north-2-1", BI="Y")).flags == "121NNY"
    assert site.borrower("north-2-1") == "1001"
    # The checkin never arrived.
    assert (await kiosk.checkout("north-3-1", BI="Y")).flags == "121NNY"
    assert site.loan("north-3-1").renewals == 0
    await kiosk.checkin("north-1-1")
    assert not (await kiosk.checkout("north-1-1", BI="Y")).ok


async def test_a_cancelled_checkin_that_failed_leaves_the_loan(remote, fake):
    kiosk = await remote.patron(BUSY)
    fake.say("09", "100NNY20260310    100000AO|AB3002|AQMAIN|AFNot here|")
    assert not (await kiosk.checkin("3002")).ok
    assert "nothing to undo" in (await kiosk.checkout("3002", BI="Y")).screen
    assert not fake.sent("11")


async def test_a_hold_is_added_altered_and_cancelled(site, kiosk):
    reply = await kiosk.hold("+", "north-5-2", BS="branch", BW="20260601    000000")
    assert (reply.head[:4], *reply.get("BR BS BW")) == ("161N", "2", "branch", "20260601    235959")
    assert reply["AJ"] == "A Field Guide to Railways"
    [hold] = [each.hold for each in site.library().holds.values() if each.card.number == "1002"]
    assert (hold.record_id, hold.item_id, hold.expires) == ("5", None, date(2026, 6, 1))
    assert (await kiosk.hold("+", "north-5-1")).screen == "You already have a hold on this"
    assert (await kiosk.hold("*", "north-5-1", BS="main")).get("BS BW") == ("main", "20260601    235959")
    assert site.library().holds[hold.id].hold.pickup == "main"
    assert not (await kiosk.hold("*", "north-5-1", BS="moon")).ok
    assert (await kiosk.hold("-", "north-5-3")).ok
    assert (await kiosk.hold("-", "north-5-3")).screen == "You have no hold on this"
    assert [each.card.number for each in site.library().holds.values()] == ["1001"]


async def test_holds_on_a_copy_and_by_record_id(site, kiosk):
    for barcode in ("north-2-1", "north-2-2"):
        assert (await kiosk.hold("+", barcode, BY="3")).ok
    assert "several holds" in (await kiosk.hold("-", AJ="A Field Guide to Bridges")).screen
    assert (await kiosk.hold("-", "north-2-2")).ok
    assert (await kiosk.hold("+", AJ="north.9")).ok
    assert (await kiosk.account("CD")).all("CD") == ["north-2-1", "A Field Guide to Glass"]
    assert (await kiosk.hold("-", AJ="north.9")).ok
    bad = [
        ("+", None, {"AJ": "9"}),
        ("+", None, {"AJ": "south.9"}),
        ("+", "nothing", {}),
        ("?", "north-1-1", {}),
    ]
    for mode, barcode, fields in (*bad, ("+", "north-1-1", {"BW": "soon"}), ("-", None, {})):
        assert not (await kiosk.hold(mode, barcode, **fields)).ok


async def test_a_payment_is_booked_once_for_its_transaction_id(site):
    kiosk = await site.kiosk(card="1001")
    for _ in range(2):
        assert (await kiosk.pay("1.00", BK="T1")).get("BK AF") == ("T1", None)
    assert (await kiosk.patron())["BV"] == "1.50"
    assert (await kiosk.pay("0.50")).ok and (await kiosk.pay("0.50")).ok
    assert (await kiosk.patron())["BV"] == "0.50"


async def test_one_transaction_can_pay_equal_fines_one_by_one(site, kiosk):
    library = site.library()
    for _ in range(3):
        library.charge(library.cards["1002"], "1.00", "Overdue", library.titles["1"])
    first, *others = [row.split()[0] for row in (await kiosk.account("AV")).all("AV")]
    for fine in others:
        assert (await kiosk.pay("1", BK="T1", CG=fine)).ok
    assert list(library.cards["1002"].fines) == [first]


@pytest.mark.parametrize(
    ("amount", "fields"),
    [
        ("2.51", {}),
        ("0", {}),
        ("-1", {}),
        ("0.001", {}),
        ("NaN", {}),
        (None, {}),
        ("1", {"currency": "EUR"}),
        ("1", {"CG": "F11"}),
    ],
)
async def test_a_payment_that_does_not_fit_is_refused(site, amount, fields):
    kiosk = await site.kiosk(card="1001")
    reply = await kiosk.pay(amount, **fields)
    assert not reply.ok and reply.screen
    assert (await kiosk.patron())["BV"] == "2.50"


async def test_item_information_has_every_field(site, kiosk):
    async def item_by_barcode(barcode):
        item = Item(
            availability=0, state=State.RECALLED, status="", location="Stacks", due=date(2026, 4, 1), holds=2
        )
        return ItemDetails(
            item=item,
            title="Tapes",
            owner="main",
            current_location="branch",
            collect_by=date(2026, 4, 3),
            recalled=date(2026, 4, 2),
            fee=Decimal("1.50"),
            fee_type="06",
            media_type="005",
            security_marker=marker,
            properties="300 g",
            message="Two parts",
        )

    site.router.backend("north").item_by_barcode = item_by_barcode
    marker = "03"
    reply = await kiosk.item("x")
    assert reply.head[:8] == "18070306"
    assert dict(reply.fields) == {
        "AB": "x",
        "AJ": "Tapes",
        "CF": "2",
        "BG": "main",
        "BH": "USD",
        "BV": "1.50",
        "CK": "005",
        "AH": "20260401    235959",
        "CJ": "20260402    235959",
        "CM": "20260403    235959",
        "AQ": "Stacks",
        "AP": "branch",
        "CH": "300 g",
        "AF": "Two parts",
    }
    marker = "RFID"
    assert (await kiosk.item("x")).head[:8] == "18070006"


async def test_circulation_statuses(kiosk):
    await kiosk.checkin("north-5-1", AP="main")
    expected = {"1-1": "03", "2-1": "04", "5-1": "08", "8-3": "13", "14-3": "02", "16-2": "01"}
    assert {copy: (await kiosk.item(f"north-{copy}")).head[2:4] for copy in expected} == expected
    assert (await kiosk.item("north-16-2")).screen == "Damaged"
    reply = await kiosk.item("nothing")
    assert (reply.head[2:4], reply["AJ"], reply.screen) == ("01", "", "This item is not known")


async def test_item_properties_are_stored(kiosk):
    assert (await kiosk.update("north-1-1", "300 g")).get("AJ CH") == (RIVERS, "300 g")
    assert (await kiosk.checkout("north-1-1"))["CH"] == "300 g"
    await kiosk.checkin("north-1-1", CH="310 g")
    assert not (await kiosk.update("north-1-1", None)).ok
    assert (await kiosk.item("north-1-1"))["CH"] == "310 g"


@pytest.mark.parametrize(
    ("north", "terminal", "flags", "supported"),
    [
        ({}, {}, "YYYYYN", "YYYYYYYYYYYYYYYY"),
        ({}, {"offline": True}, "YYYYYY", "YYYYYYYYYYYYYYYY"),
        (
            {"disable": ["checkin", "loans", "fines", "offline_loans"]},
            {"offline": True},
            "YNYNYN",
            "YYNYYYYYYNYYYYNN",
        ),
        ({"disable": ["patron_lookup"]}, {"offline": True}, "YYYYNN", "YYYNYYYYYYYYYYYY"),
        ({"disable": ["patron_lookup"]}, {"require_pin": False}, "YYNNNN", "NNYNYYYNYNYYNNNN"),
        ({"login": False}, {}, "YYNNNN", "NNYNYYYNYNYYNNNN"),
        ({"maintenance": True}, {}, "NYYYYN", "YYYYYYYYYYYYYYYY"),
        ({"kind": "daia", "url": "http://127.0.0.1:9/"}, {}, "YNNNNN", "NNNNYYYNYNNNNNNN"),
    ],
)
async def test_the_status_reply_tells_what_the_member_supports(start, north, terminal, flags, supported):
    site = await start(north={"name": "North College"} | north, terminal={"place": "main"} | terminal)
    reply = await (await site.kiosk()).status()
    assert reply.head == f"98{flags}10000320260310    1500002.00"
    assert reply.get("AO AM AN BX") == ("north", "North College", "main", supported)
