"""Who gets to see and do what."""

import pytest

from router.sip2.visit import VISIT_SECONDS

DETAILS = ("Demo", "example", "Example", "555", "north-2-1", "2.50")
PINLESS = {"require_pin": False}


async def test_patron_information_has_the_counts_the_balance_and_the_profile(site):
    reply = await (await site.kiosk(card="1001")).account()
    assert reply.head == f"64{' ' * 14}00120260310    150000000000010003000100000001"
    assert reply.get("AO AA AE BL CQ BH BV") == ("lib", "1001", "Demo Patron 1001", "Y", "Y", "USD", "2.50")
    assert reply.get("BD BE BF") == ("1 Example Street, Exampleton, 00000", "1001@north.example", "555-0100")
    assert reply.get("AQ PA PC AU") == ("main", "20270310", "adult", None)


async def test_each_list_and_a_range_of_it(site):
    kiosk = await site.kiosk(card="1001")

    async def rows(tag, **fields):
        return (await kiosk.account(tag, **fields)).all(tag)

    assert await rows("AU") == ["north-2-1", "north-3-1", "north-4-1"]
    assert await rows("AU", BP="2", BQ="2") == ["north-3-1"]
    assert await rows("AU", BP="0003", BQ="9999") == await rows("AT") == ["north-4-1"]
    assert await rows("AU", BP="4") == await rows("AS") == await rows("BU") == []
    assert await rows("AV") == ['F10 $2.50 "Overdue" A Field Guide to Orchards']
    assert await rows("CD") == ["A Field Guide to Railways"]
    await kiosk.checkin("north-5-1")
    assert (await rows("AS"), await rows("CD")) == (["north-5-1"], [])


async def test_a_members_text_cannot_forge_a_field(site):
    library = site.library()
    library.cards["1001"].last_name = "X|CQN|\rAB"
    [placed] = library.holds.values()
    placed.hold = type(placed.hold)(id=placed.hold.id, title="Either|BLN\nOr")
    kiosk = await site.kiosk(card="1001")
    reply = await kiosk.account("CD")
    assert (reply.all("CQ"), reply.all("BL"), reply.all("CD")) == (["Y"], ["Y"], ["Either BLN Or"])
    assert (await kiosk.hold("-", reply["CD"])).ok


@pytest.mark.parametrize(
    ("card", "status", "screen"),
    [("1004", "YYYY      Y", "You owe too much"), ("1005", "YYYY", "Your card has expired")],
)
async def test_blocks_show_as_flags_and_words(site, card, status, screen):
    kiosk = await site.kiosk(card=card)
    reply = await kiosk.patron()
    assert (reply.status, reply.screen, reply["BL"], reply["CQ"]) == (status, screen, "Y", "Y")
    assert (await kiosk.checkout("north-1-1")).screen == screen


@pytest.mark.parametrize("terminal", [{"offline": True}, PINLESS])
async def test_a_wrong_pin_gets_no_details_and_changes_nothing(start, terminal):
    site = await start(terminal=terminal)
    kiosk = await site.kiosk(card="1001", pin="0000")
    site.library().cards["1001"].kiosk_block = True
    for reply in (await kiosk.patron(), await kiosk.account("AU"), await kiosk.enable()):
        assert (reply.status, *reply.get("AE BL CQ")) == ("YYYY", "", "Y", "N")
        assert not [detail for detail in DETAILS if detail in reply.text]
    assert not any((await kiosk.account()).counts.values())
    assert site.library().cards["1001"].kiosk_block
    site.library().cards["1001"].kiosk_block = False
    writes = [
        await kiosk.checkout("north-1-1"),
        await kiosk.checkout("north-1-1", AD=None),
        await kiosk.checkout("north-1-1", offline="Y"),
        await kiosk.checkout("north-1-2", BI="Y"),
        await kiosk.renew("north-2-1"),
        await kiosk.renew_all(),
        await kiosk.hold("+", "north-1-1"),
        await kiosk.hold("-", "north-5-1"),
        await kiosk.pay("1.00"),
    ]
    assert [reply for reply in writes if reply.ok or "PIN is not valid" not in reply.screen] == []
    assert not site.borrower("north-1-1") and site.loan("north-2-1").renewals == 0


async def test_an_unknown_card_is_not_valid(kiosk):
    for reply in (
        await kiosk.patron(AA="9"),
        await kiosk.account(AA="9", AD=None),
        await kiosk.patron(AA=""),
    ):
        assert (reply.status, *reply.get("AE BL")) == ("YYYY", "", "N")


async def test_a_member_without_look_ups_judges_card_and_pin_together(start):
    kiosk = await (await start(north={"disable": ["patron_lookup"]})).kiosk()
    assert (await kiosk.patron(AD=None)).get("BL CQ AF") == ("Y", "N", "Please enter your PIN")
    assert (await kiosk.patron(AD="0000")).get("AE BL CQ") == ("", "N", "N")


async def test_a_card_alone_is_valid_but_gets_nothing(site):
    kiosk = await site.kiosk(card="1001", pin=None)
    reply = await kiosk.account("AU")
    assert (*reply.get("AE BL CQ AU"), reply.screen) == ("", "Y", "N", None, "Please enter your PIN")
    assert not (await kiosk.checkout("north-1-1")).ok


@pytest.mark.parametrize("later", [None, ""])
async def test_a_pin_given_at_the_start_serves_the_visit(site, kiosk, later):
    await kiosk.patron()
    assert (await kiosk.account(AD=None))["AE"] == "Demo Patron 1002"
    assert (await kiosk.checkout("north-1-1", AD=later)).ok
    assert not (await (await site.kiosk()).checkout("north-1-2", AD=later)).ok


@pytest.mark.parametrize(
    "end",
    [
        lambda kiosk, clock: kiosk.end(),
        lambda kiosk, clock: kiosk.patron(AA="1001"),
        lambda kiosk, clock: kiosk.checkout("north-1-2", AA="1003", AD=None),
        lambda kiosk, clock: kiosk.patron(AD="0000"),
        lambda kiosk, clock: kiosk.patron(AD=""),
        lambda kiosk, clock: kiosk.patron(AA=""),
        lambda kiosk, clock: kiosk.block(AA="1003"),
        lambda kiosk, clock: kiosk.login(),
        lambda kiosk, clock: clock.advance(VISIT_SECONDS),
    ],
)
async def test_what_ends_a_visit(site, kiosk, clock, end):
    await kiosk.patron()
    await end(kiosk, clock)
    assert not (await kiosk.checkout("north-1-1", AD=None)).ok
    assert not site.borrower("north-1-1") and not site.borrower("north-1-2")


async def test_a_visit_lasts_while_it_is_used_but_not_past_a_change_of_pin(site, kiosk, clock):
    await kiosk.patron()
    for barcode in ("north-1-1", "north-1-2"):
        await clock.advance(VISIT_SECONDS - 1)
        assert (await kiosk.checkout(barcode, AD=None)).ok
    site.library().cards["1002"].pin = "5678"
    await clock.advance(61)
    assert not (await kiosk.checkout("north-6-1", AD=None)).ok


async def test_a_terminal_that_asks_for_no_pins(start):
    site = await start(terminal=PINLESS)
    kiosk = await site.kiosk(pin=None)
    assert (await kiosk.patron(AD="")).get("AE BL CQ") == ("Demo Patron 1002", "Y", None)
    assert (await kiosk.checkout("north-1-1")).ok
    assert (await kiosk.checkout("north-1-2", AA="9")).screen == "This card is not valid"


async def test_a_repeated_wrong_pin_is_one_guess_and_many_guesses_lock_the_card(site, kiosk):
    for _ in range(8):
        await kiosk.account(AD="0000")
    assert (await kiosk.patron())["CQ"] == "Y"
    for guess in range(5):
        await kiosk.patron(AD=f"000{guess}")
    reply = await kiosk.patron()
    assert "Too many wrong PINs" in reply.screen and reply.get("BL CQ") == (None, None)


async def test_a_block_needs_no_pin_and_shows_no_name_but_lifting_it_does(site, kiosk):
    reply = await kiosk.block()
    assert (reply.status, *reply.get("AE BL")) == ("YYYY", "", "Y")
    assert (await kiosk.enable(AD=None)).status == "YYYY"
    assert (await kiosk.checkout("north-1-1")).screen == "Your card was blocked at a kiosk"
    reply = await kiosk.enable()
    assert (reply.status, *reply.get("AE BL CQ")) == ("", "Demo Patron 1002", "Y", "Y")
    assert (await kiosk.checkout("north-1-1")).ok
    assert (await kiosk.block())["AE"] == "Demo Patron 1002"
    assert (await kiosk.block(AA="9"))["BL"] == "N"


async def test_enabling_leaves_other_blocks(kiosk):
    assert (await kiosk.enable(AA="1005")).status == "YYYY"


async def test_a_block_that_the_member_cannot_book_is_not_confirmed(start):
    reply = await (await (await start(north={"disable": ["block_patron"]})).kiosk()).block()
    assert (reply.status, reply.screen) == ("", "This cannot be done here. Please ask at the desk.")


async def test_what_a_member_does_not_list_is_unknown_and_not_zero(start):
    site = await start(north={"disable": ["holds", "fines", "profile", "blocks"]})
    reply = await (await site.kiosk(card="1001")).account("AV")
    assert reply.counts == {"AS": None, "AT": 1, "AU": 3, "AV": None, "BU": None, "CD": None}
    assert reply.get("BL CQ BV BD") == ("Y", "Y", None, None)


async def test_a_terminal_reaches_its_own_member_only(site):
    site.library("south").cards["1002"].pin = "9999"
    kiosk = await site.kiosk()
    assert (await kiosk.account(AO="south"))["BE"] == "1002@north.example"
    assert (await kiosk.patron(AA="south.1002", AD="9999"))["BL"] == "N"
    assert (await kiosk.patron(AO=""))["AO"] == "north"
    assert not site.router.service.consortium.members["south"].stats.calls
