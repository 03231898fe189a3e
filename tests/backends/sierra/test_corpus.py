"""Published answers of Sierra, each served for the call that it answers."""

import json
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from backends.contract import (
    BlockKind,
    HoldRequest,
    HoldStatus,
    Loan,
    MemberError,
    Patron,
    Reason,
    Refused,
    State,
    parse_xml,
)
from tests.support.corpus import corpus

PATRON = Patron(id="500002", username="2100000002")


def sample(name):
    return json.loads(corpus("sierra", f"{name}.json").read_text())


@pytest.fixture
def backend(router):
    return router.backend("a")


async def copies(backend, fake, body, number):
    fake.answer("/items", body, status=body.get("httpStatus", 200))
    return (await backend.statuses([number]))[number]


async def test_the_token_lasts_most_of_an_hour(backend, fake, clock):
    fake.answer("/token", sample("token"))
    fake.tokens.add("mock_sierra_token")
    for seconds, logins in ((0, 1), (3000, 1), (600, 2)):
        await clock.advance(seconds)
        await backend.probe()
        assert len(fake.logins) == logins


async def test_only_the_copy_without_a_due_date_is_in(backend, fake):
    body = sample("items-one-on-loan")
    for row in body["entries"]:
        row["bibIds"] = ["1000002"]  # The sample's own were edited into something that Sierra never sends.
    lent, shelved = await copies(backend, fake, body, "1000002")
    assert (lent.availability, lent.due) == (0, datetime(2021, 2, 25, 12, tzinfo=UTC))
    assert (shelved.availability, shelved.location, shelved.callnumber) == (1, "King 6th Floor", "BL221 .C48")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("items-local-status", [(0, "In quarantine", "sgmed")]),
        ("items-deleted", []),
        ("items-two-few-fields", [(3, "Unknown", "sgmed")] * 2),
        ("error-404-no-records", []),
    ],
)
async def test_lists_of_items(backend, fake, name, expected):
    items = await copies(backend, fake, sample(name), "1126829")
    assert [(item.availability, item.status, item.location_code) for item in items] == expected


@pytest.mark.parametrize(
    ("name", "notes"), [("item-padded-status", ()), ("item-all-fields", ("Open shelves",))]
)
async def test_single_items_are_on_the_shelf(backend, fake, name, notes):
    body = sample(name)
    fake.add_item(body["id"], barcode=body["barcode"])
    fake.answer(f"/items/{body['id']}", body)
    details = await backend.item_by_barcode(body["barcode"])
    assert (details.item.state, details.item.notes) == (State.ON_SHELF, notes)
    assert (details.record_id, details.item.callnumber) == (body["bibIds"][0], body["callNumber"])


async def test_marc_is_put_in_order_and_needs_no_245(backend, fake):
    fake.answer("/bibs", sample("bibs-with-marc"))
    records = [await backend.record(id) for id in ("1000001", "1000002", "1000003")]
    tags = [[field.get("tag") for field in parse_xml(record.marcxml)[1:]] for record in records]
    assert all(each and each == sorted(each) and each[-1] < "900" for each in tags)
    assert "245" not in tags[0]
    assert (records[0].title, records[0].publisher) == ("Hey, what's wrong with this one", "Harper & Row")


async def test_a_brief_record_has_no_marc(backend, fake):
    fake.answer("/bibs", sample("bibs-brief"))
    record = await backend.record("1000004")
    assert (record.title, record.year, record.marcxml) == ("Socialism in Cuba,", "1969", None)


async def test_a_deleted_record_is_none(backend, fake):
    fake.answer("/bibs", sample("bibs-deleted"))
    fake.add_item(1, 1001881)
    assert await backend.record("1001881") is None
    assert await backend.statuses(["1001881"]) == {"1001881": []}


async def test_the_patron_is_expired_but_not_blocked(backend, fake):
    for path in ("/find", "/patrons/1000002"):
        fake.answer(path, sample("patron"))
    patron = await backend.find_patron("123")
    profile = await backend.profile(patron)
    assert (patron.id, profile.expires, profile.group_code) == ("1000002", date(2020, 12, 31), "22")
    assert [block.kind for block in await backend.blocks(patron)] == [BlockKind.EXPIRED]


async def test_a_loan_and_its_renewal(backend, fake):
    fake.answer("/checkouts", sample("checkouts"))
    fake.answer("/1811242/renewal", sample("renewal-ok"))
    due = datetime(2025, 2, 6, 10, tzinfo=UTC)
    [loan] = await backend.loans(PATRON)
    assert (loan.id, loan.item_id, loan.due, loan.renewals) == ("1811242", "10942942", due, 1)
    assert (await backend.renew(PATRON, Loan(id="1811242"))).due == due


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("holds-waiting", [("1000002", HoldStatus.QUEUED, "21"), ("7916922", HoldStatus.QUEUED, "21")]),
        ("holds-ready", [("1292185", HoldStatus.READY, "sepbb")]),
        ("holds-virtual-record", [("101339@illd", "queued", "illd"), ("1111111", "ready", "sotop")]),
        ("holds-none", []),
    ],
)
async def test_holds(backend, fake, name, expected):
    fake.answer("/holds", sample(name))
    holds = await backend.holds(PATRON)
    assert [(hold.item_id, hold.status, hold.pickup) for hold in holds] == expected
    if name == "holds-ready":
        assert (holds[0].collect_by, holds[0].placed) == (
            datetime(2019, 12, 3, 4, tzinfo=UTC),
            date(2019, 11, 19),
        )


@pytest.mark.parametrize(
    ("name", "reason", "message"),
    [
        ("error-500-not-available", Reason.NOT_ALLOWED, "This record is not available"),
        ("error-500-already-sent", Reason.DUPLICATE, "Your request has already been sent."),
        ("error-500-patron-problem", Reason.BLOCKED, "There is a problem with your library record."),
    ],
)
async def test_refusals(backend, fake, name, reason, message):
    fake.answer("/requests", sample(name), status=500)
    with pytest.raises(Refused) as refusal:
        await backend.place_hold(PATRON, HoldRequest(record_id="1024364", pickup="main"))
    assert refusal.value.reason is reason and refusal.value.message.startswith(message)


async def test_a_malformed_request_is_no_refusal(backend, fake):
    fake.answer("/requests", sample("error-400-bad-json"), status=400)
    with pytest.raises(MemberError, match="code 130"):
        await backend.place_hold(PATRON, HoldRequest(record_id="1024364", pickup="main"))


async def test_fines(backend, fake):
    fake.answer("/fines", sample("constructed-fines"))
    first, second = await backend.fines(PATRON)
    assert (first.amount, first.balance, first.type) == (Decimal("24.99"), Decimal("14.99"), "Replacement")
    assert (second.balance, second.created, second.description) == (3, date(2024, 4, 2), "New card")
