"""Recorded answers of a Koha 24.05, served in place of the fake's own."""

import json
from datetime import date
from decimal import Decimal
from xml.sax.saxutils import escape

import pytest
from aiohttp import web

from backends.contract import (
    Checkout,
    Hold,
    HoldChange,
    HoldRequest,
    Loan,
    MemberAuth,
    Patron,
    Reason,
    Refused,
    State,
)
from tests.support.corpus import corpus

STATES = {
    "on_shelf": State.ON_SHELF,
    "checked_out": State.ON_LOAN,
    "lost": State.LOST,
    "withdrawn": State.WITHDRAWN,
    "damaged": State.DAMAGED,
    "not_for_loan": State.NOT_FOR_LOAN,
    "on_order": State.ON_ORDER,
    "not_for_loan_by_item_type": State.NOT_FOR_LOAN,
    "in_transit": State.IN_TRANSIT,
    "waiting_on_hold_shelf": State.HOLD_SHELF,
    "hidden_in_opac": None,
    "checked_out_and_lost": State.LOST,
    "transfer_requested_not_sent": State.ON_SHELF,
    "in_transit_for_hold": State.IN_TRANSIT,
    "restricted": State.RESTRICTED,
    "on_shelf_with_item_hold": State.ON_HOLD,
}
PATRON = Patron(id="101", username="29990001")


def recorded(name):
    return json.loads(corpus("koha", f"{name}.json").read_text())["response"]


@pytest.fixture
def replay(koha):
    """`replay(name, end)`: from now on, that sample answers requests whose path ends so."""

    def replay(name, end, method="GET"):
        sample = recorded(name)
        body = sample["body"]
        text = "" if body is None else body if isinstance(body, str) else json.dumps(body)
        headers = {name: value for name, value in sample["headers"].items() if name == "X-Total-Count"}
        koha.fail(
            lambda: web.Response(status=sample["status"], text=text, headers=headers),
            when=lambda seen: seen.method == method and seen.path.endswith(end),
        )
        return body

    return replay


@pytest.fixture
def backend(koha, router, replay):
    koha.add_patron(101)
    replay("libraries", "/libraries")
    replay("authorised_values", "/authorised_value_categories")
    return router.backend("a")


async def outcome(work):
    try:
        await work
    except Refused as refusal:
        return refusal.reason
    return None


async def test_every_item_state(koha, backend, replay):
    assert {path.stem[11:] for path in corpus("koha").glob("item_state_*")} == STATES.keys()
    koha.add_record(1)
    replay("items_public_one_bib", "/public/items")
    replay("items_many_bibs_all_states", "/v1/items")
    replay("items_many_bibs_companion_holds", "/holds")
    replay("items_many_bibs_companion_checkouts", "/checkouts")
    replay("items_one_bib_all_states", "/biblios/1/items")
    expected = {
        str(recorded(f"item_state_{name}")["body"][0]["item_id"]): s for name, s in STATES.items() if s
    }
    for items in ((await backend.statuses(["1"]))["1"], (await backend.holdings("1", 0, None)).items):
        assert {item.id: item.state for item in items} == expected
        assert items[0].location == "Centerville, General stacks"
        assert recorded("item_state_on_shelf")["body"][0]["internal_notes"] not in repr(items)


async def test_batches_of_records(koha, backend, replay):
    replay("bibs_many_marcxml", "/biblios")
    replay("items_public_many_bibs", "/public/items")
    answers = await backend.statuses(["2", "3", "24"])
    assert [len(answers[id]) for id in ("2", "3")] == [3, 3]
    assert answers["24"].code == "not_found"


async def test_a_record(koha, backend, replay):
    koha.add_record(3)
    replay("bib_marcxml", "/public/biblios/3")
    plain = replay("bib_json", "/v1/biblios/3")
    record = await backend.record("3")
    assert record.title == plain["title"] and escape(record.title) in record.marcxml
    replay("bib_unknown", "/biblios/999999")
    assert await backend.record("999999") is None


@pytest.mark.parametrize("name", ["token_bad_secret", "token_grant_disabled"])
async def test_refused_tokens(backend, replay, name):
    replay(name, "/token", "POST")
    with pytest.raises(MemberAuth):
        await backend.probe()


@pytest.mark.parametrize("name", ["bad", "locked", "password_expired", "unknown_patron"])
async def test_refused_logins(backend, replay, name):
    replay(f"password_validation_{name}", "/validation", "POST")
    assert await backend.login("card", "pin") is None


@pytest.mark.parametrize(
    "name", ["good_cardnumber", "good_userid", "expired_card", "lost_card", "restricted"]
)
async def test_accepted_logins(koha, backend, replay, name):
    id = replay(f"password_validation_{name}", "/validation", "POST")["patron_id"]
    koha.add_patron(id)
    assert (await backend.login("card", "pin")).id == str(id)


async def test_missing_permissions(backend, replay):
    replay("password_validation_missing_permission", "/validation", "POST")
    replay("auth_missing_permission", "/account")
    for call in (lambda: backend.login("card", "pin"), lambda: backend.fines(PATRON)):
        with pytest.raises(MemberAuth):
            await call()


async def test_patrons(backend, replay):
    note = replay("patron_by_id", "/patrons/101")["staff_notes"]
    profile = await backend.profile(PATRON)
    assert (profile.group, profile.expires) == ("Patron", date(2035, 12, 31)) and note not in repr(profile)
    replay("patron_by_cardnumber_exact", "/patrons")
    assert (await backend.find_patron("29990001")).id == "101"
    assert await backend.find_patron("2999000") is None
    assert await backend.blocks(PATRON) == []


@pytest.mark.parametrize(
    ("name", "kind"), [("expired", "expired"), ("lostcard", "card_lost"), ("restricted", "other")]
)
async def test_blocks(koha, backend, name, kind):
    row = recorded(f"patron_{name}")["body"]
    koha.patrons[row["patron_id"]] = row
    assert [block.kind for block in await backend.blocks(Patron(id=str(row["patron_id"]), username=""))] == [
        kind
    ]


@pytest.mark.parametrize(("name", "renewable"), [("yes", True), ("too_many", False), ("on_hold", False)])
async def test_loans(backend, replay, name, renewable):
    rows = replay("checkouts_by_patron", "/checkouts")
    copies = replay("checkouts_companion_items_with_titles", "/items")
    replay(f"renewability_{name}", "/allows_renewal")
    loans = await backend.loans(PATRON)
    assert [loan.due.isoformat() for loan in loans] == [row["due_date"] for row in rows]
    assert {loan.renewable for loan in loans} == {renewable}
    assert [loan.record_id for loan in loans if loan.title] == [str(copy["biblio_id"]) for copy in copies]


async def test_history(backend, replay):
    rows = replay("checkouts_history", "/checkouts")
    history = await backend.loan_history(PATRON, 0, 50, False)
    assert history.total == len(rows) == len([loan for loan in history.loans if loan.returned]) > 0


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("ok", None),
        ("ok_overdue", None),
        ("refused_on_hold", Reason.REQUESTED_BY_OTHERS),
        ("refused_restriction", Reason.BLOCKED),
        ("refused_too_many", Reason.LIMIT),
        ("unknown_checkout", Reason.UNKNOWN),
    ],
)
async def test_renewals(backend, replay, name, reason):
    replay(f"renew_{name}", "/renewal", "POST")
    assert await outcome(backend.renew(PATRON, Loan(id="1"))) is reason


async def test_holds(backend, replay):
    replay("holds_by_patron", "/patrons/101/holds")
    waiting = next(hold for hold in await backend.holds(PATRON) if hold.status == "ready")
    assert waiting.collect_by and waiting.title and waiting.barcode and not waiting.cancellable
    replay("holds_by_patron_in_transit", "/patrons/109/holds")
    [hold] = await backend.holds(Patron(id="109", username=""))
    assert (hold.status, hold.pickup_name) == ("in_transit", "Midway")


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("place_title", None),
        ("place_item", None),
        ("place_duplicate", Reason.LIMIT),
        ("place_item_duplicate", Reason.DUPLICATE),
        ("refused_not_holdable", Reason.NOT_ALLOWED),
        ("refused_hold_date", Reason.NOT_ALLOWED),
        ("refused_pickup_invalid", Reason.PICKUP),
        ("refused_unknown_item", Reason.UNKNOWN),
    ],
)
async def test_placing(koha, backend, replay, name, reason):
    koha.add_record(11, copies=1)
    replay("pickup_locations_bib", "/pickup_locations")
    replay(f"hold_{name}", "/holds", "POST")
    assert await outcome(backend.place_hold(PATRON, HoldRequest(record_id="11", pickup="CPL"))) is reason


@pytest.mark.parametrize(
    ("name", "method", "change", "reason"),
    [
        ("cancel", "DELETE", None, None),
        ("cancel_waiting_request_flow", "DELETE", None, None),
        ("cancel_again", "DELETE", None, Reason.UNKNOWN),
        ("suspend_indefinitely", "POST", HoldChange(frozen=True), None),
        ("suspend_waiting_refused", "POST", HoldChange(frozen=True), Reason.NOT_ALLOWED),
        ("resume", "DELETE", HoldChange(frozen=False), None),
        ("change_pickup", "PUT", HoldChange(pickup="CPL"), None),
        ("change_pickup_invalid", "PUT", HoldChange(pickup="CPL"), Reason.PICKUP),
        ("change_pickup_waiting_refused", "PUT", HoldChange(pickup="CPL"), Reason.NOT_ALLOWED),
    ],
)
async def test_changes_to_holds(koha, backend, replay, name, method, change, reason):
    replay("pickup_locations_hold", "/pickup_locations")
    replay(f"hold_{name}", "/suspension" if method == "POST" else "", method)
    hold = Hold(id="5", frozen=True)
    work = backend.update_hold(PATRON, hold, change) if change else backend.cancel_hold(PATRON, hold)
    assert await outcome(work) is reason
    assert len(koha.writes) == 1


@pytest.mark.parametrize("name", ["", "_after_payments", "_empty", "_in_credit", "_sum_of_0.1_and_0.2"])
async def test_accounts(backend, replay, name):
    account = replay(f"account{name}", "/account")
    fines = await backend.fines(Patron(id="102" if "sum" in name else "101", username=""))
    assert sum(fine.balance for fine in fines) == Decimal(str(account["balance"]))


@pytest.mark.parametrize(
    ("name", "reason"),
    [("staff_ok", None), ("too_short", Reason.WEAK_PASSWORD), ("too_weak", Reason.WEAK_PASSWORD)],
)
async def test_pin_changes(backend, replay, name, reason):
    replay(f"password_change_{name}", "/password", "POST")
    assert await outcome(backend.change_password(PATRON, "9")) is reason


@pytest.mark.parametrize(
    ("verdict", "answer", "reason"),
    [
        ("clear", "ok", None),
        ("clear", "refused_restricted", Reason.BLOCKED),
        ("clear", "needs_confirmation", Reason.NOT_ALLOWED),
        ("blocked", "ok", Reason.BLOCKED),
        ("needs_confirmation", "ok", Reason.NOT_ALLOWED),
    ],
)
async def test_checkouts(koha, backend, replay, verdict, answer, reason):
    [copy] = koha.add_record(1, copies=1)
    replay(f"checkout_availability_{verdict}", "/availability")
    replay(f"checkout_{answer}", "/checkouts", "POST")
    assert await outcome(backend.check_out(PATRON, Checkout(barcode=copy["external_id"]))) is reason
