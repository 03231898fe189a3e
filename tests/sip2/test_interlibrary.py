"""Items that north has borrowed from south."""

import asyncio

import pytest

from tests.ill.harness import Consortium
from tests.support.clock import until


@pytest.fixture
async def site(start, tmp_path):
    """A copy has arrived for north's card 1002."""
    site = await start(more={"east": {"kind": "demo"}}, ill={"database": f"sqlite:///{tmp_path}/ill.db"})
    site.staff = staff = Consortium(site.router)
    site.id = await staff.place()
    await staff.take_to(site.id, "receive")
    [loan] = staff.loans()
    site.barcode = loan.barcode
    return site


async def test_it_is_lent_to_the_patron_who_asked_and_to_nobody_else(site, kiosk):
    assert (await kiosk.item(site.barcode)).head[:4] == "1808"
    others = [{"AA": "1001"}, {"AD": "0000"}, {"AA": "1003", "BI": "N"}, {"offline": "Y"}]
    for fields in others:
        assert (await kiosk.checkout(site.barcode, **fields)).flags == "120NUN"
    assert not (await (await site.kiosk("east")).checkout(site.barcode)).ok
    assert await site.staff.status(site.id) == "RECEIVED"
    reply = await kiosk.checkout(site.barcode)
    assert (reply.flags, reply["AJ"]) == ("121NUY", "A Field Guide to Rivers") and reply["AH"]
    assert await site.staff.status(site.id) == "CHK"
    assert (await kiosk.account("AU")).all("AU") == [site.barcode]
    assert not (await kiosk.renew(site.barcode, AA="1001")).ok
    assert (await kiosk.renew(site.barcode))["AH"] > reply["AH"]
    assert (await kiosk.renew_all()).all("BM") == [site.barcode]


async def test_it_is_sent_home_and_checked_in_there(site, kiosk):
    await kiosk.checkout(site.barcode)
    reply = await kiosk.checkin(site.barcode)
    assert (reply.flags, *reply.get("CV CT")) == ("101YUY", "04", "south")
    assert await site.staff.status(site.id) == "RET" and site.staff.loans()
    assert (await (await site.kiosk("south")).checkin(site.barcode)).flags == "101YNN"
    assert await site.staff.status(site.id) == "COMP" and not site.staff.loans()


async def test_a_return_at_a_third_member_ends_the_patrons_loan(site, kiosk):
    await kiosk.checkout(site.barcode)
    reply = await (await site.kiosk("east")).checkin(site.barcode)
    assert (reply.ok, reply["CT"]) == (True, "south")
    assert (await kiosk.account()).counts["AU"] == 0 and not site.staff.loans()


async def test_a_cancelled_checkout_does_not_send_it_home(site, kiosk):
    await kiosk.checkout(site.barcode)
    assert not (await kiosk.checkin(site.barcode, BI="Y")).ok
    assert (await kiosk.checkout(site.barcode)).flags == "121NUY"


async def test_an_outage_of_the_database_leaves_ordinary_circulation_alone(site, kiosk):
    site.staff.ill.db.up = False
    assert (await kiosk.checkout("north-1-1")).ok and (await kiosk.renew("north-1-1")).ok
    reply = await kiosk.account("AU")
    assert (reply.all("AU"), reply.screen) == (
        ["north-1-1"],
        "Interlibrary loans are left out at the moment.",
    )
    assert (await kiosk.renew_all()).ok and (await kiosk.item("north-1-1"))["AH"]
    assert (await kiosk.checkin("north-1-1")).ok and (await kiosk.checkin("south-2-1")).ok
    assert not (await kiosk.checkout(site.barcode)).ok


async def test_a_database_that_hangs_costs_a_fifth_of_the_deadline(site, kiosk, clock):
    asked, released = [], asyncio.Event()

    async def read(work):
        asked.append(work)
        await released.wait()

    site.staff.ill.db.read = read
    for send in (kiosk.checkout, kiosk.checkin):
        asked.clear()
        waiting = asyncio.create_task(send("north-1-1"))
        await until(lambda: asked)
        await clock.advance(1.7)
        assert (await waiting).ok
    released.set()
