"""Each published sample that answers a call of ours reads as the corpus says."""

import json
from datetime import UTC, date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from aiohttp import web

from backends.contract import (
    BadResponse,
    BlockKind,
    Hold,
    HoldRequest,
    HoldStatus,
    Loan,
    NotFound,
    Patron,
    PickupPoint,
    Reason,
    Refused,
    State,
)
from backends.folio.copies import STATUSES
from tests.backends.folio.tenant import MAIN, uid
from tests.support.corpus import corpus

PATRON = Patron(id="foo", username="foo")


def sample(name):
    return json.loads(corpus("folio", f"{name}.json").read_text())


@pytest.fixture
def serve(folio):
    """Answer a path with a sample, or with a body made from one."""

    def serve(path, body, status=200, method=None):
        body = sample(body) if isinstance(body, str) else body
        folio.fail(
            lambda: web.json_response(body, status=status),
            when=lambda seen: seen.path == path and method in (None, seen.method),
        )

    return serve


@pytest.fixture
async def backend(connect):
    return (await connect()).backend("a")


async def test_login(folio, backend):
    answer = sample("login-with-expiry")
    folio.tokens["AAA-BBB-CCC"] = "router"
    folio.fail(
        lambda: web.Response(body=answer["body"].encode(), headers=answer["headers"]), when=folio.is_login
    )
    await backend.probe()
    assert folio.requests[-1].headers["X-Okapi-Token"] == "AAA-BBB-CCC"


async def test_rtac_two_items(serve, backend):
    serve("/rtac-batch", "rtac-two-items")
    [(free, lent)] = (await backend.statuses(["69640328-788e-43fc-9c3c-af39e243f3b7"])).values()
    assert (free.state, free.due, free.location, free.enumeration) == (
        State.ON_SHELF,
        None,
        "Main Library",
        "Vol. 1",
    )
    assert (lent.state, lent.due, lent.holds) == (
        State.ON_LOAN,
        datetime(2025, 12, 31, 23, 59, 59, tzinfo=UTC),
        2,
    )


@pytest.mark.parametrize(("name", "fault"), [("rtac-empty", BadResponse), ("rtac-error", NotFound)])
async def test_rtac_without_the_instance(serve, backend, name, fault):
    serve("/rtac-batch", name)
    assert type((await backend.statuses([uid("x")]))[uid("x")]) is fault


async def test_rtac_serial_and_missing(serve, backend):
    serve("/rtac-batch", "constructed-rtac-serial-and-missing")
    ids = [f"00000000-0000-4000-8000-00000000000{number}" for number in (1, 2, 3)]
    serial, bare, unknown = (await backend.statuses(ids)).values()
    assert [(row.availability, row.status, row.location, row.callnumber) for row in serial] == [
        (3, "v.1-12 (1990-2001)", "Periodicals", "PER 1"),
        (3, "Multi", "Annex", "PER 1"),
    ]
    assert bare == [] and isinstance(unknown, NotFound)


@pytest.fixture
def copy_of(serve, router):
    async def copy_of(holdings, items):
        serve("/instance-storage/instances", "instances-by-hrid")
        serve("/holdings-storage/holdings", holdings)
        serve("/locations", "locations")
        serve("/circulation/loans", "loans-for-item")
        serve("/inventory/items-by-holdings-id", items)
        [item] = (await router.backend("a").holdings("foo", 0, 50)).items
        return item

    return copy_of


async def test_holdings_with_statements_and_an_available_item(copy_of, router):
    item = await copy_of("holdings-statements", "items-available")
    assert (item.availability, item.callnumber, item.summary) == (1, "PS2394 .M643 1883", ("foo", "bar baz"))
    assert (item.location, item.location_code) == ("Special Collections", "DCOC")
    record = await router.backend("a").record("foo")
    assert (record.title[:21], record.year, record.publisher) == (
        "The bride of the tomb",
        "1883",
        "Norman L. Munro",
    )


async def test_blank_statements_and_an_item_on_loan(copy_of):
    item = await copy_of("holdings-empty-statements", "items-checked-out")
    assert (item.summary, item.supplements, item.indexes) == (
        ("summ1", "summ2"),
        ("supp1", "supp2"),
        ("ind1", "ind2"),
    )
    assert (item.availability, item.due.astimezone(ZoneInfo("America/New_York")).date()) == (
        0,
        date(2023, 6, 1),
    )


async def test_a_bound_volume(copy_of, serve):
    volume = sample("item-bound-with")
    serve(f"/inventory/items/{volume['id']}", volume)
    item = await copy_of("holdings-statements", {"items": [volume], "totalRecords": 1})
    assert [each.record_id[-2:] for each in item.bound_with] == ["17", "15", "16", "18", "19", "20"]
    assert all(each.title for each in item.bound_with)
    assert (item.callnumber, item.location, item.notes) == ("326.08 S632 v.10", "LMC-B", ())


async def test_a_request_awaiting_pickup(serve, backend):
    serve("/request-storage/requests", "requests-awaiting-pickup")
    [hold] = await backend.holds(PATRON)
    assert (hold.status, hold.position, hold.collect_by.date()) == (HoldStatus.READY, 1, date(2022, 12, 29))
    assert (hold.record_id, hold.item_id) == ("fake-instance-id", "fake-item-id")


async def test_a_request_in_transit(serve, backend):
    serve("/request-storage/requests", "requests-in-transit")
    [hold] = await backend.holds(PATRON)
    assert (hold.status, hold.placed.date()) == (HoldStatus.IN_TRANSIT, date(2022, 11, 7))


@pytest.mark.parametrize("name", ["requests-none", "requests-page-past-end"])
async def test_no_requests(serve, backend, name):
    serve("/request-storage/requests", name)
    assert await backend.holds(PATRON) == []


async def test_a_profile(serve, backend):
    serve("/users", "users-profile")
    patron = await backend.find_patron("fake@example.com")
    profile = await backend.profile(patron)
    assert (patron.id, profile.last_name, profile.zip, profile.expires) == (
        "foo",
        "User",
        "12345",
        date(2030, 5, 30),
    )
    assert await backend.blocks(patron) == []


async def test_a_created_request(serve, backend):
    serve("/circulation/requests", "request-created", 201)
    hold = await backend.place_hold(PATRON, HoldRequest(record_id=uid("out"), pickup=MAIN))
    assert (hold.status, hold.recall, hold.position, hold.barcode) == (HoldStatus.QUEUED, False, 1, "90000")


async def test_a_refused_title_hold_is_followed_by_a_page(folio, serve, backend):
    serve("/circulation/requests", "request-refused-422", 422)
    with pytest.raises(Refused) as caught:
        await backend.place_hold(PATRON, HoldRequest(record_id=uid("out"), pickup=MAIN))
    assert [body["requestType"] for body in folio.written] == ["Hold", "Page"]
    assert caught.value.message == "Request has no loan or recallable item"


async def test_a_refused_cancellation(folio, serve, backend):
    id = folio.data.requests[0]["id"]
    serve(f"/circulation/requests/{id}", "request-cancel-refused-422", 422, "PUT")
    with pytest.raises(Refused) as caught:
        await backend.cancel_hold(await backend.find_patron("busy"), Hold(id=id))
    assert caught.value.message == "Cannot edit a closed request"


async def test_a_renewal(serve, backend):
    serve("/circulation/renew-by-id", "renew-ok")
    loan = await backend.renew(PATRON, Loan(id="1", item_id="1"))
    assert (loan.due, loan.renewals) == (datetime(2099, 8, 11, 21, 13, 3, tzinfo=UTC), 1)


async def test_a_refused_renewal(serve, backend):
    serve("/circulation/renew-by-id", "renew-refused-422", 422)
    with pytest.raises(Refused) as caught:
        await backend.renew(PATRON, Loan(id="1", item_id="1"))
    assert caught.value.reason is Reason.UNKNOWN


@pytest.mark.parametrize(("name", "owed"), [("accounts-open", [100, 50, 25, 5, 75]), ("accounts-none", [])])
async def test_accounts(serve, backend, name, owed):
    serve("/accounts", name)
    fines = await backend.fines(PATRON)
    assert [fine.balance for fine in fines] == [Decimal(each) for each in owed]
    assert len({fine.id for fine in fines}) == len(owed)


async def test_loans(serve, backend):
    serve("/circulation/loans", "loans")
    assert [loan.due for loan in await backend.loans(PATRON)] == [
        datetime(2017, 4, 1, 22, 34, 11, tzinfo=UTC),
        None,
    ]


async def test_a_check_in(serve, backend):
    serve("/circulation/check-in-by-barcode", "check-in")
    done = await backend.check_in("out-1", None, None)
    assert (done.was_on_loan, done.title[:12], done.home) == (True, "The Long Way", "Main Library")


async def test_a_point_allowed_for_two_types_comes_once(serve, backend):
    serve("/circulation/requests/allowed-service-points", "allowed-service-points")
    points = await backend.pickup_points(PATRON, HoldRequest(record_id=uid("out")))
    assert points == [PickupPoint("13934820-81ca-47ed-ac88-6f3e3bab106f", "Circ Desk 1")]


async def test_a_service_point_is_offered_only_with_an_id_and_as_a_pickup_location(serve, backend):
    [point] = sample("service-points")["servicepoints"]
    serve("/service-points", {"servicepoints": [point, point | {"id": MAIN, "pickupLocation": True}]})
    assert await backend.pickup_points(None, HoldRequest()) == [
        PickupPoint(MAIN, "Circulation Desk -- Hallway")
    ]


async def test_blocks(serve, backend, clock):
    serve("/users", "users-profile")
    serve("/manualblocks", "manual-blocks")
    serve("/automated-patron-blocks/foo", "automated-blocks")
    automated = [(BlockKind.TOO_MANY_LOANS, True, False, False), (BlockKind.FINES, False, False, True)]
    for year, expected in ((2026, automated), (2018, [(BlockKind.OTHER, True, True, True), *automated])):
        clock.now = lambda year=year: datetime(year, 10, 20, tzinfo=UTC)
        blocks = await backend.blocks(PATRON)
        assert [(b.kind, b.stops_loans, b.stops_renewals, b.stops_holds) for b in blocks] == expected
    assert blocks[0].message.startswith("Please contact the Main Library")


def test_every_item_status_is_mapped():
    assert set(STATUSES) == set(sample("schemas/itemStatus")["properties"]["name"]["enum"])
