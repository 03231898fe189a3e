"""Published answers of real Alma institutions, each served to the call that it answers."""

import json
from collections import Counter
from datetime import date
from decimal import Decimal

import pytest
from aiohttp import web

from backends.contract import (
    Checkout,
    HoldRequest,
    HoldStatus,
    Loan,
    NotFound,
    Patron,
    RateLimited,
    Refused,
    Routing,
    State,
)
from tests.backends.alma.fake import FakeAlma
from tests.support.corpus import corpus

PATRON = Patron(id="p", username="p")
SHELF, OUT, UNKNOWN, ONLINE = State.ON_SHELF, State.UNAVAILABLE, State.UNKNOWN, State.ONLINE


@pytest.fixture
async def fake(aiohttp_server):
    fake = await FakeAlma().start(aiohttp_server)
    fake.add_record("991", copies=1)
    return fake


@pytest.fixture
def alma(router):
    return router.backend("a")


@pytest.fixture
def serve(fake):
    def serve(name, path="", status=200, **query):
        body = corpus("alma", name).read_bytes()
        fake.fail(
            lambda: web.Response(body=body, status=status),
            when=lambda seen: seen.path.endswith(path) and query.items() <= dict(seen.query).items(),
        )

    return serve


@pytest.mark.parametrize(
    ("name", "id", "states", "location"),
    [
        ("bibs-unavailable.json", "9922486553506421", [OUT], "Firestone Library (F)"),
        ("bibs-check-holdings.json", "9921799253506421", [UNKNOWN], "RECAP"),
        ("bibs-electronic-only.json", "99122426947506421", [ONLINE, ONLINE], "Grand Corpus"),
        ("bibs-temp-location.json", "9959958323506421", [SHELF, ONLINE], "Lewis Library: Term Loan Reserves"),
        ("bibs-serial-mixed.json", "994264203506421", [SHELF, SHELF, UNKNOWN, UNKNOWN, OUT], "Engineering"),
        ("bibs-bound-with-host.json", "99121886293506421", [SHELF], "RECAP"),
        ("bibs-electronic.xml", "1111", [ONLINE, OUT], "Collection Name"),
    ],
)
async def test_statuses(alma, serve, name, id, states, location):
    serve(name)
    rows = (await alma.statuses([id]))[id]
    assert [row.state for row in rows] == states
    assert rows[0].location.startswith(location)
    assert len(rows[0].bound_with) == (3 if "bound" in name else 0)
    assert not [row for row in rows if row.location_url]


@pytest.mark.parametrize("name", ["bibs-suppressed.json", "bibs-none.json", "bibs-three-one-suppressed.json"])
async def test_suppressed_and_missing_records(alma, serve, name):
    serve(name)
    found = await alma.statuses(["99222441306421", "991227840000541", "991227850000541"])
    assert isinstance(found.pop("99222441306421"), NotFound)
    assert all(rows == [] if "three" in name else isinstance(rows, NotFound) for rows in found.values())


async def test_a_record(alma, serve):
    serve("bib-with-availability.xml")
    record = await alma.record("999104760474702204")
    assert (record.author, record.year, record.updated) == ("Overbye, Dennis", "c1991", date(2018, 7, 5))
    assert "Lonely hearts" in record.marcxml and "AVA" not in record.marcxml


@pytest.mark.parametrize(
    ("name", "states"),
    [
        ("items-due-date.xml", [SHELF, SHELF, State.ON_LOAN, State.IN_PROCESS, SHELF, SHELF, OUT]),
        ("items-on-loan.json", [State.ON_LOAN]),
        ("items-temp-location.json", [SHELF, SHELF]),
        ("items-acquisition-and-temp.json", [SHELF, SHELF, SHELF, State.ON_ORDER]),
        ("item-on-hold-shelf.json", [State.HOLD_SHELF]),
        ("items-none.json", []),
    ],
)
async def test_copies(alma, fake, serve, name, states):
    serve(name, "/items")
    page = await alma.holdings(fake.add_record("992"), 0, None)
    assert (page.total, Counter(item.state for item in page.items)) == (len(states), Counter(states))
    assert "staff note" not in repr(page) and "ON_RESERVE" not in repr(page)
    dues = {n: item.due.isoformat() for n, item in enumerate(page.items) if item.due}
    assert dues == ({2: "2023-05-10T20:29:00+00:00"} if "due" in name else {})


async def test_a_temporary_location_has_its_public_name(alma, serve):
    serve("items-temp-location.json", "/items")
    serve("bibs-temp-location.json")
    page = await alma.holdings("9959958323506421", 0, 50)
    assert [(item.copy_number, item.location) for item in page.items] == [
        (number, "Lewis Library: Term Loan Reserves") for number in "12"
    ]
    assert len(page.electronic) == 1


@pytest.mark.parametrize(
    ("name", "offset", "count"),
    [("items-page-1.json", 0, 100), ("items-page-3.json", 200, 90), ("items-page-past-end.json", 300, 0)],
)
async def test_pages(alma, serve, name, offset, count):
    serve(name, "/items", offset=str(offset))
    page = await alma.holdings("991", offset, 100)
    assert (page.total, len(page.items)) == (290, count)
    assert [item.state for item in page.items if item.state is not SHELF] == [State.IN_PROCESS][:count]


async def test_an_item_by_its_barcode(alma, serve):
    serve("item-on-hold-shelf.json")
    details = await alma.item_by_barcode("32101116415405")
    assert (details.item.state, details.owner) == (State.HOLD_SHELF, "firestone")


async def test_a_user_with_a_block(alma, serve):
    serve("user-with-block.json")
    profile = await alma.profile(await alma.find_patron("johns"))
    assert (profile.expires, profile.email) == (date(2030, 1, 16), "user95@example.org")
    assert [block.message for block in await alma.blocks(PATRON)] == ["Block (02)(GLOBAL)"]


async def test_a_user_with_several_barcodes(alma, serve):
    serve("user-several-barcodes.json")
    cards = [(await alma.find_patron(name)).card for name in ("12345", "ntb00000001")]
    assert cards == ["ub54321", "ntb00000001"]
    assert await alma.find_patron("ub12345") is None
    assert (await alma.blocks(PATRON), (await alma.profile(PATRON)).expires) == ([], None)


async def test_loans(alma, serve):
    serve("loans.json")
    assert [(f"{loan.due:%FT%TZ}", loan.renewable) for loan in await alma.loans(PATRON)] == [
        ("2018-08-14T20:00:00Z", None),
        ("2018-08-20T20:00:00Z", None),
    ]


async def test_empty_lists(alma, serve):
    serve("loans-none.json", "/loans")
    serve("fees-none.json", "/fees")
    assert (await alma.loans(PATRON), await alma.fines(PATRON)) == ([], [])


async def test_a_new_loan_and_a_renewal(alma, serve):
    serve("renew-ok.json", op="renew")
    serve("loan-created.json")
    loan = (await alma.check_out(PATRON, Checkout(barcode="303011kj0", place="1030300"))).loan
    renewed = await alma.renew(PATRON, Loan(id="1234"))
    assert [f"{each.due:%FT%TZ}" for each in (loan, renewed)] == [
        "2018-08-10T18:00:00Z",
        "2014-06-23T14:00:00Z",
    ]


async def test_a_return_that_goes_into_transit(alma, fake, serve):
    serve("scan-in-transit.json", op="scan")
    result = await alma.check_in(fake.items["991"][0]["item_data"]["barcode"], "LAW", None)
    assert (result.routing, result.destination) == (Routing.TRANSFER, "1030300")


async def test_requests(alma, serve):
    serve("request-created.json", "/991/requests")
    serve("requests.json", "/requests")
    serve("request-options.json", "/request-options")
    [hold] = await alma.holds(PATRON)
    assert (hold.status, hold.position, hold.placed) == (HoldStatus.QUEUED, 1, date(2018, 7, 31))
    request = HoldRequest(record_id="991", pickup="MAIN")
    await alma.check_hold(PATRON, request)
    hold = await alma.place_hold(PATRON, request)
    assert (hold.id, hold.status, hold.pickup, hold.collect_by) == ("12345", HoldStatus.QUEUED, "MAIN", None)


@pytest.mark.parametrize(
    ("name", "amounts", "created"),
    [
        ("fees-with-credit.json", [(400, 400), (10, 10), (55, 77), (-50, -50)], "2014-10-21"),
        ("fees-iso-times.json", [(750, 750)], "2018-01-05"),
    ],
)
async def test_fees(alma, serve, name, amounts, created):
    serve(name)
    fines = await alma.fines(PATRON)
    assert [(fine.balance, fine.amount) for fine in fines] == amounts
    assert sum(fine.balance for fine in fines) == Decimal(
        json.loads(corpus("alma", name).read_text())["total_sum"]
    )
    assert f"{fines[0].created:%F}" == created


async def test_libraries(alma, serve):
    serve("libraries.json")
    points = await alma.pickup_points(None, HoldRequest())
    assert [(point.id, point.name) for point in points] == [
        ("arch", "Architecture Library"),
        ("main", "Main Library"),
    ]


async def test_errors(alma, serve):
    serve("error-user-not-found.json", "/ogrouch", 400)
    serve("error.xml", "/loans", 400)
    serve("error-per-second.json", "/fees", 429)
    serve("error-bad-mms-id.json", "", 400)
    assert await alma.record("99100401219703811") is None
    assert await alma.find_patron("ogrouch") is None
    with pytest.raises(Refused) as refusal:
        await alma.check_out(PATRON, Checkout(barcode="1", place="MAIN"))
    assert refusal.value.message == "Mandatory field is missing: library"
    with pytest.raises(RateLimited) as limit:
        await alma.fines(PATRON)
    assert limit.value.transient
