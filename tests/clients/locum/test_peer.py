"""Locum's own `locum_client` drives the connector. docs/locum.md says what this needs.

The Koha test writes to patron 4010 and record 47 of the data in tests/backends/koha/test_peer.py, and
undoes it. Never point it at a library's own system.
"""

import os
from pathlib import Path

import aiohttp
import pytest

from backends.contract import Checkout, Clock, Unreachable
from tests.backends.koha.test_peer import give_back, member
from tests.clients.locum.harness import CARD, shown
from tests.locum.support import alter_rows, asked, fail, mend

BOOT = os.environ.get("ROUTER_LOCUM_BOOT")
pytestmark = pytest.mark.skipif(not BOOT, reason="ROUTER_LOCUM_BOOT is not set")


@pytest.fixture
def start(start_site):
    ini = Path(os.environ["ROUTER_LOCUM_INI"]).read_text() + "\n[avail_cache]\ncache = 1\ncache_cutoff = 60\n"
    return lambda *args, **sections: start_site(*args, site={"boot": BOOT, "ini": ini}, **sections)


async def all_ten(locum, card, pin, bnum, lent, pickups, owed):
    """The patron has a renewable loan of `lent` and owes `owed`; `bnum` has a copy on the shelf."""
    bib = await locum.scrape_bib(bnum, True)
    assert (bib["bnum"], bib["suppress"], bool(bib["title"])) == (bnum, 0, True)
    status = await locum.get_item_status(lent, True)
    assert 0 < status["avail"] < status["total"]

    info = await locum.get_patron_info(card)
    assert (info["cardnum"], info["balance"]) == (card, owed)
    assert await locum.get_patron_info(info["pnum"]) == info

    fines = await locum.get_patron_fines(card, pin)
    payment = CARD | {
        "varnames": [fine["varname"] for fine in fines],
        "total": sum(f["amount"] for f in fines),
    }
    assert (await locum.pay_patron_fines(card, pin, payment))["approved"] == 1
    assert (await locum.pay_patron_fines(card, pin, payment))["approved"] == 0
    assert [charge["amount"] for _, charge in locum.charges] == [f"{owed:.2f}"]
    assert await locum.get_patron_fines(card, pin) == []

    loans = await locum.get_patron_checkouts(card, pin)
    [loan] = [each for each in loans if each["bnum"] == lent]
    assert (len(loans), loan["duedate"], loan["avail"]["total"]) == (
        info["checkouts"],
        status["nextdue"],
        status["total"],
    )
    [renewal] = (await locum.renew_items(card, pin, {loan["inum"]: loan["varname"]})).values()
    assert (renewal["error"], renewal["num_renews"]) == (None, 1)
    assert renewal["new_duedate"] > loan["duedate"]

    async def holds():
        rows = [hold for hold in await locum.get_patron_holds(card, pin) if hold["bnum"] == bnum]
        return [(hold["is_frozen"], hold["pickuploc"]["selected"]) for hold in rows]

    assert (await locum.place_hold(card, str(bnum), None, pin, pickups[0]))["success"] == 1
    assert [sql for sql in locum.sql if f"'{bnum}'" in sql and "locum_holds_placed" in sql] == locum.sql
    assert (len(locum.sql), await holds()) == (1, [(0, pickups[0])])
    assert (
        await locum.update_holds(card, pin, [], {bnum: 1}, {bnum: pickups[1]}, {"from": [], "to": []}) is True
    )
    assert await holds() == [(1, pickups[1])]
    assert await locum.update_holds(card, pin, {bnum: True}) is True
    assert await holds() == []
    assert set(locum.relay.asked) == {
        *("item_status", "scrape_bib", "patron_info", "patron_checkouts", "patron_holds", "patron_fines"),
        *("renew_items", "place_hold", "update_holds", "check_payment", "pay_patron_fines"),
    }
    assert locum.log == ""


@pytest.mark.parametrize(("card", "code", "offset"), [("1001", "north", 0), ("south.1001", "south", 1000)])
async def test_all_ten_functions_at_a_demo_member(start, card, code, offset):
    pickups = (f"{code}.main", f"{code}.branch")
    await all_ten(await start(), card, "1234", offset + 1, offset + 2, pickups, 2.5)


async def test_an_outage_is_neither_shown_as_unavailable_nor_kept_for_the_hour(start):
    locum = await start()
    assert (await locum.get_item_status(2))["avail"] == 2
    fail(locum.router, "statuses", Unreachable())
    known, unknown = await locum.page(["get_item_status", 2, True], ["get_item_status", 1])
    assert (known["avail"], known["total"], shown(known["nextdue"])) == (2, 3, "2026-03-24 23:59")
    assert (unknown["avail"], unknown["items"][0]["location"][:14]) == (1, "Status unknown")
    assert "not answering" in known["orders"][0]
    mend(locum.router, "statuses")
    for status in await locum.page(["get_item_status", 2], ["get_item_status", 1]):
        assert (status["avail"], status["orders"]) == (2, [])
    calls = len(locum.relay.requests)
    await locum.get_item_status(1)
    assert len(locum.relay.requests) == calls


async def test_rows_outside_every_range_keep_their_titles(start):
    locum = await start()
    for listing in ("loans", "holds"):
        alter_rows(locum.router, listing, record_id="5000")
    loans, holds = await locum.page(
        ["get_patron_checkouts", "1001", "1234"], ["get_patron_holds", "1001", "1234"]
    )
    assert [row["title"].rpartition(" ")[2] for row in loans + holds] == [
        "Bridges",
        "Clouds",
        "Orchards",
        "Railways",
    ]
    assert locum.sql == []


async def test_text_in_a_bnum_never_reaches_locums_sql(start):
    locum = await start()
    assert (await locum.place_hold("1002", "1' OR '1", None, "1234"))["success"] == 0
    assert (locum.sql, asked(locum.router, "north")) == ([], 0)


@pytest.fixture
async def koha(start):
    # A real server needs real time, and a test machine may be busy.
    defaults = {"deadline": "25s", "patron_deadline": "25s"}
    locum = {
        "ranges": {"1-1000": "north", "1000001-2000000": "koha"},
        "cards": {"2888": "koha", "2999": "koha"},
    }
    return await start({"koha": member(name="Koha Library")}, locum, clock=Clock(), defaults=defaults)


async def charge_at_koha(patron_id, *amounts):
    settings = member()
    login = {key: settings[key] for key in ("client_id", "client_secret")} | {
        "grant_type": "client_credentials"
    }
    async with aiohttp.ClientSession(raise_for_status=True) as session:
        async with session.post(f"{settings['url']}/oauth/token", data=login) as response:
            headers = {"Authorization": f"Bearer {(await response.json())['access_token']}"}
        for amount in amounts:
            url = f"{settings['url']}/patrons/{patron_id}/account/debits"
            (await session.post(url, json={"amount": amount, "type": "MANUAL"}, headers=headers)).release()


async def test_all_ten_functions_at_koha(koha):
    service = koha.router.service

    def account():
        return service.patrons.login(service.consortium.members["koha"], "28884010", "4010")

    await (await account()).check_out(Checkout(barcode="39990388"))
    try:
        await charge_at_koha(4010, 0.1, 0.2)
        await all_ten(koha, "28884010", "4010", 1000046, 1000047, ("koha.CPL", "koha.MPL"), 0.3)
    finally:
        await give_back("39990388")
        patron = await account()
        holds = await patron.holds()
        await patron.cancel_holds(holds, [hold.id for hold in holds])
        if owed := sum(fine.balance for fine in await patron.fines()):
            await patron.pay(owed, None, None)


async def test_kohas_records_and_an_account_as_sopac_asks_for_them(koha):
    koha.settings["pins"] = "ignore"
    every, none, suppressed, deleted, odd, serial, holds = await koha.page(
        ["get_item_status", 1000001],
        ["get_item_status", 1000027],
        *(["scrape_bib", 1000000 + n] for n in (28, 9999, 32)),
        ["get_item_status", 1000029],
        ["get_patron_holds", "29990001", "5f4dcc3"],
    )
    assert (every["total"], every["avail"], every["on_order"]) == (14, 3, 1)
    assert (none["total"], none["orders"], suppressed, deleted) == (0, [], False, False)
    assert (odd["title"], serial["total"]) == ("Café & crème ‹notes› — 日本語", 250)
    assert sorted((hold["bnum"], hold["status"].split()[0]) for hold in holds) == [
        (1000001, "Ready"),
        (1000008, "Number"),
        (1000009, "Frozen"),
    ]
