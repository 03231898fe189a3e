"""Published answers of real servers."""

from datetime import UTC, datetime
from decimal import Decimal

import pytest

from backends.contract import HoldRequest, Loan, MemberAuth, Reason, Refused, Routing, State
from backends.ncip.protocol import outcomes
from backends.ncip.protocol.agency import read_pickup_points
from backends.ncip.protocol.items import read_item, read_item_set
from backends.ncip.protocol.problems import ProblemAnswer, fault
from backends.ncip.protocol.users import read_user
from tests.backends.ncip.answers import READING, reply
from tests.support.corpus import corpus

MZK = ["MZK01000000421", "MZK01000062021", "MZK01000000425", "MZK01000062052"]


def sample(name):
    return corpus("ncip", f"{name}.xml").read_bytes()


def user(name):
    return read_user(sample(name), READING)


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


@pytest.mark.parametrize("pages", [["item-set"], ["item-set-next-token", "item-set-empty-token"]])
async def test_item_sets(router, fake, pages):
    for name in pages:
        fake.fail(reply(sample(name)), times=1)
    result = await router.call("getStatuses", ids=[f"a.{id}" for id in MZK])
    assert [[row["availability"] for row in rows] for rows in result] == [[1], [1], [1, 3], [3]]
    assert result[3][0]["error_code"] == "not_found"
    assert result[2][0]["location"] == "Some holding location - Some holding sublocation"
    assert (result[1][0]["duedate"], result[2][1]["duedate"]) == ("2019-12-08", "2020-09-15")
    assert len(fake.requests) == len(pages)


def test_a_record():
    record = read_item_set(sample("item-set"), READING).bibs[0].record
    assert (record.author, record.isbn, record.material) == ("Malinová, Libuše", "80-900870-1-9", "Book")


def test_not_for_loan():
    bibs = read_item_set(sample("item-set-not-for-loan"), READING).bibs
    items = [item for bib in bibs for item in bib.items]
    assert [item.state for item in items] == [State.LIBRARY_USE] * 5 + [State.ON_SHELF] * 3
    assert (items[0].status, items[0].holdable) == ("Not For Loan", False)
    assert bibs[0].record.title == "Ztracené Pueblo /"


def test_the_extension_before_2_02():
    [bib] = read_item_set(sample("item-set-2.01-extension"), READING).bibs
    assert (bib.id, [(item.availability, item.location) for item in bib.items]) == (
        "CASE1",
        [(1, "Main")] * 3,
    )


def test_an_item_on_loan():
    details = read_item(sample("item-on-loan"), READING).details
    assert (details.item.state, details.item.due) == (State.ON_LOAN, utc(2019, 11, 17, 23))
    assert (details.item.barcode, details.record_id) == ("318300321322", "KN3183000000046386")
    assert "90001" not in repr(details)


@pytest.mark.parametrize(("name", "renewable"), [("user", False), ("user-no-namespace", None)])
def test_an_account(name, renewable):
    found = user(name)
    assert (found.ids[0].value, found.profile.first_name, found.profile.last_name) == ("700", "John", "Smith")
    assert (found.profile.expires, found.blocks) == (utc(2099, 12, 31, 1), ())
    assert [(loan.due, loan.renewable) for loan in found.loans] == [
        (utc(2014, 11, 20, 1), renewable),
        (utc(2014, 11, 27, 1), None),
    ]
    assert ([hold.recall for hold in found.holds], len(found.storage_requests)) == ([False, True], 1)
    assert [fine.balance for fine in found.fines] == [Decimal("0.25")]


def test_all_blocks():
    blocks = user("user-all-blocks").blocks
    stops = [block.stops_loans + block.stops_renewals + block.stops_holds for block in blocks]
    assert stops == [1, 1, 1, 0, 0, 0, 0]


def test_an_unstructured_name():
    assert user("user-unstructured-name").profile.last_name == "John Smith Jr."


def test_negative_amounts_under_a_false_encoding():
    found = user("user-negative-amounts")
    assert [fine.balance * 100 for fine in found.fines] == [-21550, 21550, -500000, 500000]
    assert (len(found.loans), len({hold.id for hold in found.holds})) == (3, 15)
    assert found.profile.country == "Česká republika"


async def test_a_login_answered_with_an_id_alone(router, fake):
    fake.fail(reply(sample("user-login-only")))
    assert (await router.login("a", "card", "pin"))["id"] == "a.3"


def test_history_in_an_extension():
    assert user("user-loan-history-in-ext").loans == ()


def test_oclc():
    found = user("user-oclc")
    [loan], [hold] = found.loans, found.holds
    assert (loan.title, loan.record_id, loan.due) == ("Crush", "220894576", utc(2011, 10, 31, 14, 30))
    assert (hold.id, hold.position, found.cut_short) == ("1980198", 1, frozenset())
    assert [fine.balance for fine in found.fines] == [Decimal("1.00"), Decimal("1.50")]


def test_pickup_points():
    points = read_pickup_points(sample("agency-pickup-locations"))
    assert [(point.id, point.name) for point in points] == [("1", "Main library"), ("2", "Stacks")]
    assert read_pickup_points(sample("agency-no-locations")) == ()


def test_writes_that_succeed():
    assert outcomes.read_renewal(sample("renew-ok"), Loan(id="1"), READING).due == utc(2020, 9, 9)
    assert outcomes.read_placed(sample("request-ok"), "Hold", HoldRequest()) is None
    assert outcomes.read_done(sample("cancel-ok"), "CancelRequestItem") is None
    assert outcomes.read_checkout(sample("checkout-ok"), "1", READING).loan.due == utc(
        2010, 11, 18, 16, 17, 3, 291000
    )
    assert outcomes.read_checkin(sample("checkin-ok"), None, READING).routing is Routing.SHELVE


@pytest.mark.parametrize(
    ("name", "status", "reason", "words"),
    [
        ("renew-refused", 200, Reason.OTHER, "could not"),
        ("renew-refused-top-level", 200, Reason.NOT_ALLOWED, "Item Not Renewable"),
        ("renew-refused-top-level", 400, Reason.NOT_ALLOWED, "Item Not Renewable"),
        ("request-refused-with-ids", 200, Reason.OTHER, "could not"),
        ("request-empty-message", 200, Reason.OTHER, "did not accept"),
        ("request-needs-fee", 200, Reason.FEE_REQUIRED, "50.00 CZK"),
        ("cancel-refused", 200, Reason.OTHER, "could not"),
    ],
)
async def test_refusals(router, fake, name, status, reason, words):
    backend = router.backend("a")
    patron = await backend.find_patron("701")
    [loan], [hold, _] = await backend.loans(patron), await backend.holds(patron)
    write, subject = {
        "renew": (backend.renew, loan),
        "request": (backend.place_hold, HoldRequest(record_id="1")),
        "cancel": (backend.cancel_hold, hold),
    }[name.partition("-")[0]]
    fake.fail(reply(sample(name), status))
    with pytest.raises(Refused) as refusal:
        await write(patron, subject)
    assert refusal.value.reason is reason and words in refusal.value.message


def test_two_problems():
    with pytest.raises(ProblemAnswer) as answer:
        user("problem-two")
    assert isinstance(fault(answer.value.problem, "LookupUser"), MemberAuth)
