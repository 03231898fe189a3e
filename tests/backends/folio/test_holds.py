"""Requests: their type, their pickup points, and changes to them."""

from datetime import date

import pytest
from aiohttp import web

from backends.contract import HoldChange, HoldRequest, MemberError, Reason, Refused
from tests.backends.folio.circulation import refuse
from tests.backends.folio.tenant import BINDERY, BRANCH, CANCELLED, MAIN, STAFF, uid

ALLOWED = "/circulation/requests/allowed-service-points"


async def place(router, record, *, who="idle", pickup=MAIN, **fields):
    backend = router.backend("a")
    request = HoldRequest(record_id=record, pickup=pickup, **fields)
    return await backend.place_hold(await backend.find_patron(who), request)


def types_sent(folio):
    return [body["requestType"] for body in folio.written]


@pytest.mark.parametrize(
    ("record", "copy", "level", "kind"),
    [
        ("shelf", {}, "Title", "Page"),
        ("out", {}, "Title", "Hold"),
        ("shelf", {"item_id": uid("shelf-1")}, "Item", "Page"),
        ("shelf", {"item_id": uid("shelf-2")}, "Item", "Hold"),
        (None, {"barcode": "shelf-1"}, "Item", "Page"),
    ],
)
async def test_the_type_follows_from_where_the_copies_are(folio, router, record, copy, level, kind):
    hold = await place(router, record, **copy)
    stored = folio.data.requests[-1]
    assert (hold.id, hold.record_id, hold.pickup_name) == (stored["id"], record or "shelf", "Main Desk")
    assert (stored["requestLevel"], types_sent(folio)) == (level, [kind])


async def test_a_recall_is_placed_where_it_is_preferred_or_all_that_is_allowed(folio, router, connect):
    assert (await place(await connect(request_type="recall"), uid("out"))).recall
    del folio.policy["Hold"]
    assert (await place(router, "lent")).recall


@pytest.mark.parametrize(
    ("record", "copy", "sent"),
    [("shelf", None, ["Page"]), ("out", None, ["Page", "Hold"]), ("shelf", uid("shelf-2"), ["Hold"])],
)
async def test_holds_are_placed_where_folio_cannot_be_asked_what_is_allowed(
    folio, router, record, copy, sent
):
    folio.absent.add(ALLOWED)
    assert await place(router, record, item_id=copy)
    assert types_sent(folio) == sent


async def test_a_copy_that_comes_back_meanwhile_is_paged(folio, router):
    folio.answer(ALLOWED, {"Hold": [{"id": MAIN}]})
    assert await place(router, "shelf")
    assert types_sent(folio) == ["Hold", "Page"]


async def test_without_title_level_requests_folio_picks_a_copy(folio, router):
    folio.title_requests = False
    assert (await place(router, "out", comment="Soon")).item_id == uid("out-1")
    with pytest.raises(Refused):
        await place(router, "lent", on_behalf_of=uid("other"))
    assert len(folio.asked("/circulation/requests/instances")) == 1


async def test_the_form_reaches_folio_as_it_was_filled_in(folio, router):
    hold = await place(router, "out", pickup="branch", needed_by=date(2026, 7, 1), comment='"Süß" <b>\x00')
    stored = folio.data.requests[-1]
    assert (hold.pickup, stored["patronComments"]) == (BRANCH, '"Süß" <b>')
    assert stored["requestExpirationDate"] == "2026-07-01T16:00:00.000+00:00"
    assert stored["requestDate"] == "2026-03-10T15:00:00.000+00:00"


@pytest.mark.parametrize(
    ("record", "fields", "reason"),
    [
        ("shel*", {}, Reason.UNKNOWN),
        ("secret", {}, Reason.UNKNOWN),
        ("secret", {"item_id": uid("secret-1")}, Reason.UNKNOWN),
        ("shelf", {"item_id": uid("hidden")}, Reason.UNKNOWN),
        ("shelf", {"item_id": uid("out-1")}, Reason.UNKNOWN),
        ("shelf", {"item_id": uid("nothing")}, Reason.UNKNOWN),
        ("shelf", {"item_id": "../../users"}, Reason.UNKNOWN),
        ("gone", {}, Reason.NOT_ALLOWED),
        ("gone", {"item_id": uid("gone-1")}, Reason.NOT_ALLOWED),
        ("shelf", {"pickup": None}, Reason.PICKUP),
        ("shelf", {"pickup": BINDERY}, Reason.PICKUP),
        ("shelf", {"pickup": "*"}, Reason.PICKUP),
    ],
)
async def test_what_cannot_succeed_is_refused_without_a_write(folio, router, record, fields, reason):
    folio.data.title("secret", "Available", discoverySuppress=True)
    folio.data.title("gone", "Withdrawn")
    folio.data.item(folio.data.holdings[0], "hidden", discoverySuppress=True)
    with pytest.raises(Refused) as caught:
        await place(router, record, **fields)
    assert (caught.value.reason, folio.writes) == (reason, [])


async def test_an_outage_is_not_taken_for_an_unknown_pickup_point(folio, router):
    folio.answer("/service-points", folio.crash)
    with pytest.raises(MemberError):
        await place(router, "out", pickup="main")
    assert not folio.writes
    assert (await place(router, "out", pickup=MAIN)).pickup == MAIN


@pytest.mark.parametrize("table", ["holdings", "instances"])
async def test_a_suppressed_bound_volume_is_requested_only_for_a_public_title_in_it(folio, router, table):
    data = folio.data
    data.bind("out-1", data.holdings[1], data.title("tract"), data.title("secret", discoverySuppress=True))
    getattr(data, table)[1]["discoverySuppress"] = True
    for record in (None, "secret", "shelf", "out"):
        with pytest.raises(Refused):
            await place(router, record, item_id=uid("out-1"))
    assert not folio.writes
    assert (await place(router, "tract", item_id=uid("out-1"))).item_id == uid("out-1")


async def test_a_bound_volume_is_requested_under_its_own_title(folio, router):
    folio.data.bind("out-1", folio.data.holdings[1], folio.data.title("tract"))
    assert (await place(router, "tract", item_id=uid("out-1"))).record_id == "out"


@pytest.mark.parametrize(
    ("message", "code", "reason", "shown"),
    [
        ("This requester already has an open request for this item", None, Reason.DUPLICATE, None),
        ("Patron blocked from requesting", "USER_IS_BLOCKED_MANUALLY", Reason.BLOCKED, None),
        ("Maximum Ride cannot be lent", "ITEM_NOT_LOANABLE", Reason.NOT_ALLOWED, None),
        (
            "Items cannot be renewed when there is an active recall request",
            None,
            Reason.REQUESTED_BY_OTHERS,
            None,
        ),
        ("One or more Pickup locations are no longer available", None, Reason.PICKUP, None),
        (f"No item with ID {uid('x')} exists", None, Reason.UNKNOWN, "The library has no record of this"),
        (None, None, Reason.OTHER, "The library could not do this"),
    ],
)
async def test_a_refusal_has_a_reason_and_words_for_a_patron(folio, router, message, code, reason, shown):
    folio.fail(lambda: refuse(message, code, reason=STAFF, loan=None), when=folio.is_write)
    with pytest.raises(Refused) as caught:
        await place(router, "out")
    assert (caught.value.reason, caught.value.message, len(folio.writes)) == (reason, shown or message, 1)


async def test_pickup_points_and_the_check_follow_the_policy(folio, router, idle):
    async def offered(id):
        points = await router.call("getPickUpLocations", patron=idle, holdDetails={"id": id})
        return [point["locationDisplay"] for point in points]

    folio.policy = {"Page": [BRANCH], "Hold": [MAIN]}
    assert [await offered(id) for id in ("a.shelf", "a.out")] == [["Branch Desk"], ["Main Desk"]]
    assert await offered("a.nothing") == await offered(None) == ["Branch Desk", "Main Desk"]
    assert await router.call("checkRequestIsValid", id="a.out", data={}, patron=idle) is True
    assert (await place(router, "shelf", pickup=None)).pickup == BRANCH
    folio.policy = {}
    assert not (await router.call("checkRequestIsValid", id="a.out", data={}, patron=idle))["valid"]


async def test_a_proxys_hold_is_the_sponsors_and_both_see_it(folio, router, busy, idle):
    link = {"userId": uid("busy"), "proxyUserId": uid("idle"), "status": "Active", "requestForSponsor": "Yes"}
    folio.data.add(folio.data.proxies, link)
    folio.data.requests.clear()
    [sponsor] = await router.call("getProxiedUsers", patron=idle)
    form = {"patron": idle, "id": "a.out", "pickUpLocation": MAIN, "proxiedUser": sponsor}
    assert (await router.call("placeHold", holdDetails=form))["success"]
    assert folio.data.requests[0]["requesterId"] == uid("busy")
    [placed], [received] = [await router.call("getMyHolds", patron=patron) for patron in (idle, busy)]
    assert (placed["proxiedFor"], placed.get("proxiedBy")) == ("Patron 1, Test", None)
    assert (received["proxiedBy"], received.get("proxiedFor")) == ("Patron 2, Test", None)


@pytest.mark.parametrize(
    ("status", "available", "in_transit", "updatable"),
    [
        ("Open - Not yet filled", False, False, True),
        ("Open - In transit", False, True, False),
        ("Open - Awaiting delivery", False, True, False),
        ("Open - Awaiting pickup", True, False, False),
    ],
)
async def test_a_holds_status(folio, router, idle, status, available, in_transit, updatable):
    folio.data.request("idle", "out", status=status, holdShelfExpirationDate="2026-03-16T03:59:59.000+00:00")
    [hold] = await router.call("getMyHolds", patron=idle)
    assert (hold["available"], hold["in_transit"], bool(hold["updateDetails"])) == (
        available,
        in_transit,
        updatable,
    )
    assert (hold["last_pickup_date"], hold["location"], hold["title"]) == (
        "2026-03-15",
        "Main Desk",
        "Title out",
    )


async def own_hold(folio, router, **fields):
    stored = folio.data.request("idle", "out", **fields)
    backend = router.backend("a")
    patron = await backend.find_patron("idle")
    [hold] = await backend.holds(patron)
    return backend, patron, hold, stored


async def test_a_change_keeps_all_that_folio_stores_and_nothing_that_it_derives(folio, router):
    kept = {"patronComments": "Soon", "tags": {"tagList": ["x"]}, "ecsRequestPhase": "Primary"}
    backend, patron, hold, stored = await own_hold(folio, router, **kept)
    expected = stored | {
        "pickupServicePointId": BRANCH,
        "requestExpirationDate": "2026-12-01T17:00:00.000+00:00",
    }
    await backend.update_hold(patron, hold, HoldChange(pickup=BRANCH, needed_by=date(2026, 12, 1)))
    assert stored == expected
    await backend.cancel_hold(patron, hold)
    assert stored == expected | {
        "status": "Closed - Cancelled",
        "cancellationReasonId": CANCELLED,
        "cancelledByUserId": uid("idle"),
        "cancelledDate": "2026-03-10T15:00:00.000+00:00",
    }


async def test_a_tenant_can_name_its_own_reason_for_cancelling(folio, connect):
    backend, patron, hold, _ = await own_hold(folio, await connect(cancellation_reason=uid("own")))
    folio.fail(lambda: web.Response(status=204), when=folio.is_write)
    await backend.cancel_hold(patron, hold)
    assert [body["cancellationReasonId"] for body in folio.written] == [uid("own")]


@pytest.mark.parametrize(
    "since", [{"requesterId": uid("other")}, {"status": "Closed - Filled"}, {"id": "gone"}]
)
async def test_a_request_is_checked_again_just_before_it_is_cancelled(folio, router, since):
    backend, patron, hold, stored = await own_hold(folio, router)
    stored |= since
    with pytest.raises(Refused):
        await backend.cancel_hold(patron, hold)
    assert not folio.writes


@pytest.mark.parametrize("since", [{"status": "Open - In transit"}, {"fulfillmentPreference": "Delivery"}])
async def test_a_hold_on_its_way_or_for_delivery_keeps_its_destination(folio, router, since):
    backend, patron, hold, stored = await own_hold(folio, router)
    stored |= since
    with pytest.raises(Refused):
        await backend.update_hold(patron, hold, HoldChange(pickup=BRANCH))
    assert not folio.writes


@pytest.mark.parametrize("how", ["html", "500", lambda: web.json_response({}, status=201)])
async def test_an_answer_that_is_no_request_leaves_the_outcome_unknown(folio, router, idle, how):
    folio.fail(how, when=folio.is_write)
    form = {"patron": idle, "id": "a.out", "pickUpLocation": MAIN}
    assert (await router.problem("placeHold", holdDetails=form))["code"] == "outcome_unknown"
    assert len(folio.writes) == 1
