import asyncio

import pytest

from backends.contract import Checkout, MemberError, Reason, Refused, Routing
from router.core import desk
from tests.backends.sierra.fake import html
from tests.backends.sierra.library import IDLE, link
from tests.support.clock import until

BARCODE, LENT = "31002000001", "31002100000"
TRANSIT = {"status": {"code": "t", "display": "IN TRANSIT"}}


@pytest.fixture
async def account(router, member):
    return await router.service.patrons.login(member, *IDLE)


async def test_a_barcode_finds_one_public_copy_or_none(member, fake):
    fake.add_item(1, 1024364, barcode="hidden", suppressed=True)
    fake.add_item(2, 1024364, barcode="twice")
    fake.add_item(3, 1024364, barcode="twice")
    fake.add_item(4, 1024364, barcode=BARCODE, deleted=True)
    fake.bibs["1100000"]["suppressed"] = True
    details = await desk.find_item(member, BARCODE)
    assert (details.item.id, details.record_id, details.owner) == ("2000001", "1024364", "mstk")
    for barcode in ("hidden", "twice", LENT, f"{BARCODE}*", ""):
        assert await desk.find_item(member, barcode) is None, barcode


async def test_a_copy_is_not_shown_while_its_record_might_be_suppressed(member, fake):
    fake.answer("/bibs", html)
    with pytest.raises(MemberError):
        await desk.find_item(member, BARCODE)


async def test_a_checkout_names_the_card_and_returns_the_loan(account, fake):
    done = await account.check_out(Checkout(barcode=BARCODE))
    assert fake.written[-1] == {"patronBarcode": IDLE[0], "itemBarcode": BARCODE, "patronPin": IDLE[1]}
    assert ([done.loan], done.renewed) == (await account.loans(), False)
    assert done.loan.title == "Title 1024364"


async def test_a_patron_found_without_a_pin_borrows_without_one(router, member, fake):
    account = await router.service.patrons.look_up(member, IDLE[0])
    assert (await account.check_out(Checkout(barcode=BARCODE))).loan.due
    assert "patronPin" not in fake.written[-1]


@pytest.mark.parametrize("listing_works", [True, False])
async def test_a_checkout_answered_by_a_link_still_succeeds(account, fake, listing_works):
    fake.lend(77, 500002, 2000001)
    fake.answer("/checkout", {"link": link("patrons/checkouts", 77)})
    if not listing_works:
        fake.answer("/checkouts", html)
    loan = (await account.check_out(Checkout(barcode=BARCODE))).loan
    assert (loan.barcode, loan.record_id, loan.due is not None) == (BARCODE, "1024364", listing_works)


async def test_a_lent_copy_is_refused(account):
    with pytest.raises(Refused) as refusal:
        await account.check_out(Checkout(barcode=LENT))
    assert refusal.value.message == "This record is not available"


@pytest.mark.parametrize("barcode", ["none", "..", "a/b", f"{LENT}?x", "\r\n"])
async def test_an_unknown_barcode_is_refused_unsent(account, member, fake, barcode):
    for work in (desk.check_in(member, barcode), account.check_out(Checkout(barcode=barcode))):
        with pytest.raises(Refused) as refusal:
            await work
        assert refusal.value.reason is Reason.UNKNOWN
    assert not fake.writes


@pytest.mark.parametrize(
    ("after", "routing", "destination"),
    [
        ({}, Routing.SHELVE, None),
        ({"status": {"code": "!"}}, Routing.HOLD_HERE, None),
        (
            TRANSIT | {"transitInfo": {"to": {"code": "east "}, "forHold": True}},
            Routing.HOLD_ELSEWHERE,
            "east",
        ),
        (TRANSIT | {"transitInfo": {"to": {"code": "main "}, "forHold": False}}, Routing.TRANSFER, "main"),
        ({"status": {"code": "n"}}, Routing.SEE_STAFF, None),
    ],
)
async def test_a_returned_copy_is_routed_by_its_new_status(member, fake, after, routing, destination):
    fake.items["2100000"]["onReturn"] = after
    done = await desk.check_in(member, LENT)
    assert (done.routing, done.destination) == (routing, destination)
    assert (done.was_on_loan, done.title, done.home) == (True, "Title 1100000", "mstk")


async def test_a_suppressed_copy_is_taken_back_unnamed(member, fake):
    fake.items["2100000"]["suppressed"] = True
    done = await desk.check_in(member, LENT)
    assert (done.title, done.callnumber, fake.checkouts) == (None, None, {})


async def test_a_return_stands_though_sierra_falls_silent_after_it(member, fake, clock):
    fake.fail("hang", when=lambda seen: bool(fake.writes) and seen.method == "GET")
    returning = asyncio.create_task(desk.check_in(member, LENT))
    await until(lambda: len(fake.asked("/items/2100000")) == 2)
    await clock.advance(2)
    assert ((await returning).routing, fake.checkouts) == (Routing.SEE_STAFF, {})
