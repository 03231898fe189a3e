"""A kiosk at a real Koha, which is written to. Skipped unless ROUTER_KIOSK_KOHA holds a JSON object:

    {"rest": {"url": ..., "client_id": ..., "client_secret": ...},
     "sip2": {"address": ..., "username": ..., "password": ...},
     "timezone": "America/New_York", "branch": "CPL", "patron": ["card", "pin"],
     "record": "42", "barcode": "..."}

The patron has nothing on the account. The copy is on the shelf at `branch`, the library of both logins.
"""

import json
import os
from datetime import timedelta
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from backends.contract import Clock


@pytest.fixture
async def koha(start):
    """The same Koha as two members: `rest`, of the kind koha, and `sip2`."""
    if "ROUTER_KIOSK_KOHA" not in os.environ:
        pytest.skip("ROUTER_KIOSK_KOHA is not set")
    koha = SimpleNamespace(**json.loads(os.environ["ROUTER_KIOSK_KOHA"]))
    common = {"timezone": koha.timezone, "max_concurrency": 3}
    members = {
        "rest": {"kind": "koha", **koha.rest, **common},
        "sip2": {"kind": "sip2", **koha.sip2, **common},
    }
    members["sip2"]["barcode_prefixes"] = [koha.barcode]
    terminal = {"place": koha.branch, "offline": True}
    koha.site = await start(more=members, terminal=terminal, sip2={"deadline": "20s"}, clock=Clock())
    koha.now = Clock().now().astimezone(ZoneInfo(koha.timezone))

    async def kiosk(member):
        kiosk = await koha.site.kiosk(member, *koha.patron)
        kiosk.date = f"{koha.now:%Y%m%d    %H%M%S}"
        return kiosk

    koha.kiosk = kiosk
    yield koha
    await (await kiosk("sip2")).checkin(koha.barcode)


@pytest.mark.parametrize("member", ["rest", "sip2"])
async def test_a_visit(koha, member):
    kiosk, barcode = await koha.kiosk(member), koha.barcode
    assert (await kiosk.status()).head[2:5] == ("YNY" if member == "rest" else "YYY")
    assert (await kiosk.account(AD="wrong")).get("AE BL CQ") == ("", "Y", "N")
    assert not (await kiosk.checkout(barcode, AD=None)).ok
    reply = await kiosk.patron()
    assert (reply.status, *reply.get("BL CQ BV")) == ("", "Y", "Y", "0.00") and reply["AE"]
    kiosk.pin = None
    lent = await kiosk.checkout(barcode, renew="N")
    assert (lent.ok, lent.head[5]) == (True, "Y") and lent["AJ"]
    assert (await kiosk.raw(kiosk.last)).raw == lent.raw
    assert (await kiosk.checkout(barcode, renew="N")).screen == "You already have this item on loan"
    assert (await kiosk.account("AU")).all("AU") == [barcode]
    assert (await kiosk.item(barcode)).head[2:4] == "04"
    assert (await kiosk.renew(barcode))["AH"] > lent["AH"]
    assert (await kiosk.renew_all()).all("BM") == [barcode]
    assert not (await kiosk.renew(barcode)).ok
    assert (await kiosk.end()).ok
    reply = await (await koha.site.kiosk("north")).checkin(barcode)
    assert (reply.ok, *reply.get("CV CT")) == (True, "04", "sip2") and koha.patron[0] not in reply.text
    assert (await kiosk.item(barcode)).head[2:4] in ("03", "09")


async def test_a_checkout_shows_in_availability_at_once(koha):
    async def available():
        rows = await koha.site.router.call("getStatus", id=f"rest.{koha.record}")
        return sum(row["availability"] == 1 for row in rows)

    before = await available()
    assert (await (await koha.kiosk("rest")).checkout(koha.barcode)).ok
    assert await available() == before - 1


async def test_a_hold_is_added_altered_and_cancelled(koha):
    kiosk = await koha.kiosk("rest")
    assert (await kiosk.hold("+", koha.barcode)).get("BR BS") == ("1", koha.branch)
    try:
        assert (await kiosk.hold("*", koha.barcode, BS="MPL"))["BS"] == "MPL"
        [row] = (await kiosk.account("CD")).all("CD")
    finally:
        assert (await kiosk.hold("-", koha.barcode)).ok
    assert row and (await kiosk.account()).counts["CD"] == 0


async def test_an_offline_loan_is_refused_over_rest_and_booked_over_sip2(koha):
    due = f"{koha.now + timedelta(days=3):%Y%m%d}    235900"
    reply = await (await koha.kiosk("rest")).checkout(koha.barcode, offline="Y", due=due, AD=None)
    assert not reply.ok and "not recorded" in reply.screen
    kiosk = await koha.kiosk("sip2")
    reply = await kiosk.checkout(koha.barcode, offline="Y", due=due, AD=None)
    kept = (await kiosk.item(koha.barcode))["AH"] == due  # 24.05 counts a loan period from it.
    assert reply.ok and (kept or "did not confirm the due date" in reply.screen)
    assert (await kiosk.checkin(koha.barcode, BI="Y")).ok
    assert (await kiosk.account()).counts["AU"] == 0
