"""Against real servers. Each is skipped unless its variable holds a JSON object like those below.

ROUTER_SIP2_OPENNCIP, for OpenNCIP's SIPServer with its sample library:
    {"address": "127.0.0.1:6001", "username": "...", "password": "...",
     "patrons": [["card", "pin"], ["card", "pin"]], "barcodes": ["...", "..."]}

ROUTER_SIP2_KOHA, for a Koha that may be written to. Both patrons are in good standing with nothing on
their accounts; the first copy belongs to the institution of the login and the second to `other_branch`:
    {"address": ..., "username": ..., "password": ..., "timezone": "America/New_York",
     "patrons": [...], "barcodes": [...], "other_branch": "..."}
`owing`, a third card and PIN with a fine of at least 0.01, is needed for the test of payments.
"""

import asyncio
import json
import os
from contextlib import suppress
from datetime import timedelta
from types import SimpleNamespace

import pytest

from backends.contract import (
    Checkout,
    Clock,
    HoldChange,
    HoldRequest,
    MemberAuth,
    Reason,
    Refused,
    Routing,
    State,
    Unreachable,
)
from tests.backends.sip2.test_circulation import refused

both = pytest.mark.parametrize("peer", ["koha", "openncip"], indirect=True)
koha = pytest.mark.parametrize("peer", ["koha"], indirect=True)
openncip = pytest.mark.parametrize("peer", ["openncip"], indirect=True)


@pytest.fixture
async def peer(request, start_router):
    variable = f"ROUTER_SIP2_{request.param.upper()}"
    if variable not in os.environ:
        pytest.skip(f"{variable} is not set")
    peer = SimpleNamespace(**json.loads(os.environ[variable]))

    async def start(**more):
        settings = {key: getattr(peer, key, None) for key in ("address", "username", "password", "timezone")}
        # OpenNCIP's sample library is in the memory of each worker, so it needs a single connection.
        settings |= {"kind": "sip2", "max_concurrency": 2 if request.param == "koha" else 1, **more}
        if peer.backend:
            await peer.backend.close()  # The server may serve one connection at a time.
        peer.router = await start_router({"a": settings}, clock=Clock())
        peer.backend = peer.router.backend("a")
        return peer.backend

    peer.start, peer.backend, peer.barcode = start, None, peer.barcodes[0]
    await start()
    peer.patron, peer.other = [await peer.backend.login(*each) for each in peer.patrons]
    yield peer
    with suppress(Refused, MemberAuth):
        await peer.backend.check_in(peer.barcode, None, None)


@both
async def test_the_probe_passes_and_an_unknown_account_is_refused(peer):
    await peer.backend.probe()
    with pytest.raises(MemberAuth):
        await (await peer.start(username="no-such-terminal")).probe()


@both
@pytest.mark.parametrize("checksums", [True, False])
async def test_logins(peer, checksums):
    backend, (card, pin) = await peer.start(checksums=checksums), peer.patrons[0]
    assert await backend.login(card, f"{pin}!") is None
    assert (await backend.login(card, pin)).id == (await backend.find_patron(card)).id == card
    for nobody in (card[:-1] + "?", "%", "Ærø 図書", f"{card}|AD{pin}", "9" * 255):
        assert await backend.login(nobody, pin) is None


@both
async def test_the_account_of_a_patron_in_good_standing(peer):
    patron = await peer.router.login("a", *peer.patrons[1])
    assert (await peer.router.call("getMyProfile", patron=patron))["lastname"] == patron["lastname"] != ""
    assert await peer.router.call("getAccountBlocks", patron=patron) is False
    assert await peer.router.call("getMyFines", patron=patron) == []
    assert await peer.router.call("getMyHolds", patron=patron) == []


@both
async def test_copies_are_found_by_barcode_even_in_a_crowd(peer):
    barcodes = [*peer.barcodes, "nothing", "図書"] * 5
    await peer.start(max_concurrency=3)
    found = await asyncio.gather(*map(peer.backend.item_by_barcode, barcodes))
    assert [each and each.title and each.item.barcode for each in found] == [*peer.barcodes, None, None] * 5


@both
async def test_a_copy_is_lent_listed_renewed_and_returned(peer):
    backend, checkout = peer.backend, Checkout(barcode=peer.barcode)
    lent = (await backend.check_out(peer.patron, checkout)).loan
    assert (await backend.item_by_barcode(peer.barcode)).item.state is State.ON_LOAN
    assert (await refused(backend.check_out(peer.other, checkout)))[0] is Reason.NOT_ALLOWED
    [loan] = await backend.loans(peer.patron)
    assert (loan.barcode, loan.title, loan.due) == (peer.barcode, lent.title, lent.due)
    assert (await refused(backend.renew(peer.other, loan)))[0] is Reason.UNKNOWN
    assert (await backend.renew(peer.patron, loan)).due >= loan.due
    done = await backend.check_in(peer.barcode, None, None)
    assert (done.was_on_loan, done.routing) == (True, Routing.SHELVE)
    assert await backend.loans(peer.patron) == []
    assert not (await backend.check_in(peer.barcode, None, None)).was_on_loan
    assert (await refused(backend.check_out(peer.patron, Checkout(barcode="nothing"))))[0] is Reason.UNKNOWN


@koha
async def test_a_return_at_another_branch_is_sent_home(peer):
    done = await peer.backend.check_in(peer.barcodes[1], None, None)
    await peer.backend.check_in(peer.barcodes[1], peer.other_branch, None)
    assert (done.routing, done.destination) == (Routing.TRANSFER, peer.other_branch)


@koha
async def test_koha_cancels_a_hold_only_once_a_copy_is_set_aside_and_changes_none(peer):
    backend, request = peer.backend, HoldRequest(barcode=peer.barcode)
    await backend.place_hold(peer.patron, request)
    try:
        await refused(backend.place_hold(peer.patron, request))
        [hold] = await backend.holds(peer.patron)
        assert (hold.status, bool(hold.title)) == ("queued", True)
        with pytest.raises((Refused, Unreachable)):  # 24.05 hangs up.
            await backend.update_hold(peer.patron, hold, HoldChange(pickup=peer.other_branch))
        await refused(backend.cancel_hold(peer.patron, hold))
    finally:
        routing = (await backend.check_in(peer.barcode, None, None)).routing
        [hold] = await backend.holds(peer.patron)
        await backend.cancel_hold(peer.patron, hold)
    assert (routing, hold.status, bool(hold.collect_by)) == (Routing.HOLD_HERE, "ready", True)
    assert await backend.holds(peer.patron) == []


@openncip
async def test_openncip_places_changes_and_cancels_a_hold(peer):
    # Its sample library fills the list of holds with junk, so the hold is named as it was placed.
    hold = await peer.backend.place_hold(peer.patron, HoldRequest(barcode=peer.barcode, pickup="MAIN"))
    assert (hold.position, hold.pickup, len(await peer.backend.holds(peer.patron))) == (1, "MAIN", 1)
    await peer.backend.update_hold(peer.patron, hold, HoldChange(pickup="EAST"))
    await peer.backend.cancel_hold(peer.patron, hold)
    assert (await refused(peer.backend.cancel_hold(peer.patron, hold)))[0] is Reason.UNKNOWN


@koha
async def test_a_payment_lowers_what_is_owed(peer):
    patron = await peer.router.login("a", *peer.owing)

    async def owed():
        return sum(fine["balance"] for fine in await peer.router.call("getMyFines", patron=patron))

    before = await owed()
    assert await peer.router.call("registerPayment", patron=patron, amount=1) == {"success": True}
    assert await owed() == before - 1


@koha
async def test_koha_books_an_offline_loan(peer):
    now = Clock().now()
    checkout = Checkout(barcode=peer.barcode)
    await peer.backend.record_offline_loan(
        peer.patron, checkout, now - timedelta(hours=1), now + timedelta(days=3)
    )
    assert [loan.barcode for loan in await peer.backend.loans(peer.patron)] == [peer.barcode]


@koha
async def test_koha_only_pretends_to_block(peer):
    assert "did not keep" in (await refused(peer.backend.block_patron(peer.patron, "Test", False)))[1]


@openncip
async def test_openncip_blocks_and_enables(peer):
    await peer.backend.block_patron(peer.patron, "Card left in the reader", True)
    try:
        assert [block.message for block in await peer.backend.blocks(peer.patron)] == [
            "Card left in the reader"
        ]
    finally:
        await peer.backend.enable_patron(peer.patron)
    assert await peer.backend.blocks(peer.patron) == []


@both
async def test_properties_are_accepted(peer):
    assert (await peer.backend.set_item_properties(peer.barcode, "weight 300g")).properties == "weight 300g"
