"""A kiosk at a member of every kind, and our own `sip2` kind as the terminal."""

from datetime import UTC, datetime
from decimal import Decimal

import pytest

from backends.contract import Checkout, Fault, HoldChange, HoldRequest, Payment, Refused, Routing, State
from tests.contract.kinds import kinds_with


@pytest.fixture
async def member(start, scenario):
    site = await start(more={"a": scenario.settings})
    site.scenario, site.capabilities = scenario, site.router.service.consortium.members["a"].capabilities
    return site


@kinds_with("login", "loans", "fines")
async def test_an_account_is_shown_renewed_and_paid(member):
    kiosk = await member.kiosk("a", *member.scenario.busy)
    assert (await kiosk.patron(AD="wrong")).get("AE CQ") == ("", "N")
    reply = await kiosk.account("AU")
    assert reply.get("BL CQ") == ("Y", "Y") and reply["AE"] and reply.counts["AU"] == len(reply.all("AU")) > 0
    assert not [secret for secret in member.scenario.private if secret in reply.text]
    assert (await kiosk.renew_all()).all("BM")
    assert (await kiosk.pay("1.15", BK="T1")).ok == ("pay" in member.capabilities)
    if "pay" in member.capabilities:
        assert Decimal((await kiosk.patron())["BV"]) == Decimal(reply["BV"]) - Decimal("1.15")


@kinds_with("checkout", "checkin", "item_lookup")
async def test_a_copy_is_held_lent_renewed_and_returned(member):
    kiosk, barcode = await member.kiosk("a", *member.scenario.idle), member.scenario.barcode
    assert (await kiosk.item(barcode)).head[:4] == "1803"
    assert (await kiosk.hold("+", barcode, BS=member.scenario.pickups[0])).ok
    assert (await kiosk.hold("-", barcode)).ok
    reply = await kiosk.checkout(barcode, renew="N")
    assert reply.ok and reply["AH"] and reply["AJ"]
    assert (await kiosk.checkout(barcode, renew="N")).screen == "You already have this item on loan"
    assert (await kiosk.renew(barcode)).ok
    assert (await kiosk.checkin(barcode)).ok
    assert (await kiosk.account()).counts["AU"] == 0


@pytest.fixture
def chained(start, start_router):
    async def chained(**north):
        site = await start(north=north, terminal={"offline": True})
        login = {"address": str(site.server.address), "username": "north-kiosk", "password": "secret"}
        router = await start_router({"a": {"kind": "sip2", **login}}, defaults={"probe_interval": "0s"})
        return router.backend("a")

    return chained


async def test_our_backend_reads_an_account(chained):
    backend = await chained()
    await backend.probe()
    assert await backend.login("1001", "0000") is await backend.login("9", "1234") is None
    patron = await backend.login("1001", "1234")
    profile = await backend.profile(patron)
    assert (profile.email, profile.branch, str(profile.expires)) == (
        "1001@north.example",
        "main",
        "2027-03-10",
    )
    loans = await backend.loans(patron)
    assert [(loan.barcode, loan.due.day) for loan in loans] == [
        ("north-2-1", 24),
        ("north-3-1", 17),
        ("north-4-1", 7),
    ]
    assert [hold.title for hold in await backend.holds(patron)] == ["A Field Guide to Railways"]
    assert [(fine.type, fine.balance) for fine in await backend.fines(patron)] == [
        ("Overdue", Decimal("2.50"))
    ]
    assert not await backend.blocks(patron)
    assert [block.kind for block in await backend.blocks(await backend.login("1004", "1234"))] == ["fines"]


async def test_our_backend_writes(chained):
    backend = await chained()
    patron = await backend.login("1001", "1234")
    loan = (await backend.check_out(patron, Checkout(barcode="north-1-1"))).loan
    assert (await backend.item_by_barcode("north-1-1")).item.state is State.ON_LOAN
    dues = [(await backend.renew(patron, loan)).due for _ in range(2)]
    assert loan.due < dues[0] < dues[1]
    assert (await backend.check_in("north-1-1", "branch", None)).routing is Routing.TRANSFER
    at, due = datetime(2026, 3, 9, tzinfo=UTC), datetime(2026, 5, 1, tzinfo=UTC)
    assert (await backend.record_offline_loan(patron, Checkout(barcode="north-1-2"), at, due)).loan.due == due
    await backend.place_hold(patron, HoldRequest(barcode="north-6-1"))
    for hold in await backend.holds(patron):
        await backend.update_hold(patron, hold, HoldChange(pickup="branch"))
        await backend.cancel_hold(patron, hold)
    [fine] = await backend.fines(patron)
    await backend.pay(patron, Payment(amount=fine.balance, shares=((fine, fine.balance),)))
    assert not await backend.holds(patron) and not await backend.fines(patron)
    assert (await backend.set_item_properties("north-1-1", "300 g")).properties == "300 g"
    await backend.block_patron(patron, "Card left behind", True)
    with pytest.raises(Refused):
        await backend.check_out(patron, Checkout(barcode="north-1-1"))
    await backend.enable_patron(patron)
    assert not await backend.blocks(patron)


async def test_our_backend_takes_an_outage_for_no_wrong_pin(chained):
    backend = await chained(failure_rate=1)
    with pytest.raises(Fault):
        await backend.login("1001", "1234")
