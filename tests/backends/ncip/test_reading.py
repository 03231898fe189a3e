"""Bytes in, values out."""

from contextlib import suppress
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from backends.contract import BadResponse, BlockKind, HoldStatus, Loan, Refused, Routing, State
from backends.ncip.protocol.items import read_item, read_item_set
from backends.ncip.protocol.outcomes import read_checkin, read_renewal
from backends.ncip.protocol.problems import Cause, ProblemAnswer
from backends.ncip.protocol.users import read_user
from tests.backends.ncip.answers import (
    NAMESPACE,
    READING,
    amount,
    answer,
    bib,
    bib_id,
    copy,
    el,
    ident,
    location,
    message,
    problem,
    transaction,
    user,
)


def read_bib(*holdings):
    [one] = read_item_set(answer("LookupItemSet", bib("1", *holdings)), READING).bibs
    return one


def items(*content):
    return read_bib(el("HoldingsSet", *content)).items


def account(*content):
    return read_user(user(*content), READING)


def fines(balance, *rows):
    found = account(el("UserFiscalAccount", amount("AccountBalance", balance), *rows)).fines
    return [(fine.id, int(fine.balance * 100), fine.payable) for fine in found]


@pytest.mark.parametrize(
    ("status", "restriction", "state", "availability", "holdable"),
    [
        ("AVAILABLE_ON_SHELF", None, State.ON_SHELF, 1, None),
        ("not charged", "Term Loan", State.ON_SHELF, 1, None),
        ("Available On Shelf", "Not For Loan", State.LIBRARY_USE, 1, False),
        ("Available On Shelf", "In Library Use Only", State.LIBRARY_USE, 1, None),
        ("Available For Pickup", None, State.HOLD_SHELF, 0, None),
        ("On Loan", "In Library Use Only", State.ON_LOAN, 0, None),
        ("Waiting To Be Reshelved", None, State.RESHELVING, 2, None),
        ("Lost--System Applied", None, State.LOST, 0, False),
        ("Circulation Status Undefined", None, State.UNKNOWN, 3, None),
        (None, None, State.UNKNOWN, 3, None),
    ],
)
def test_statuses(status, restriction, state, availability, holdable):
    [item] = items(copy("c", status, ItemUseRestrictionType=restriction))
    assert (item.state, item.availability, item.holdable) == (state, availability, holdable)


def test_an_unmapped_status_keeps_the_members_wording():
    [item] = items(copy("c", "Ve vazbě"))
    assert (item.availability, item.status, item.status_code) == (3, "Ve vazbě", "Ve vazbě")


def test_suppressed_and_deleted_copies_are_left_out():
    denied = el("ItemInformation", ident("Item", "f"), problem("Item Access Denied"))
    found = items(copy("c", "On Loan"), copy("d", "Suppressed"), copy("e", "Deleted"), denied)
    assert [(item.id, item.availability) for item in found] == [("c", 0)]


@pytest.mark.parametrize("filler", ["", el("ItemInformation")])
def test_a_holding_without_copies_is_one_row(filler):
    summary = el("SummaryHoldingsInformation", UnstructuredHoldingsData="1990-2001")
    [item] = items(location("Main"), el("CallNumber", "PER 1"), summary, filler)
    assert (item.availability, item.location, item.callnumber, item.summary) == (
        3,
        "Main",
        "PER 1",
        ("1990-2001",),
    )
    assert items(filler) == ()


def test_an_electronic_holding_is_listed_apart():
    [item] = items(el("ElectronicResource", ReferenceToResource="https://e.example/1"))
    assert (item.electronic, item.availability, item.location_url) == (True, 1, "https://e.example/1")


def test_a_copy_is_where_it_is_now_or_else_where_its_holding_is():
    places = location("Main"), location("Branch", "Display", kind="Current Location")
    found = items(
        location("Depot"), copy("c", "Not Charged", *places), copy("d", "On Loan", *places), copy("e")
    )
    assert [item.location for item in found] == ["Branch - Display", "Main", "Depot"]


def test_structured_enumeration_becomes_text():
    volume = el("HoldingsEnumeration/EnumerationLevelInstance", EnumerationCaption="v.", EnumerationValue=4)
    year = el("HoldingsChronology/ChronologyLevelInstance", ChronologyValue=1999)
    [item] = items(
        copy("c", None, el("ItemDescription/HoldingsInformation/StructuredHoldingsData", volume, year))
    )
    assert item.enumeration == "v. 4 1999"


def test_a_failed_holding_is_unknown_beside_others_and_a_problem_alone():
    failed = el("HoldingsSet", problem("Temporary Processing Failure"))
    assert [item.availability for item in read_bib(failed, el("HoldingsSet", copy("c"))).items] == [3, 1]
    assert read_bib(failed).problem.cause is Cause.TEMPORARY


def test_an_odd_field_loses_nothing_else():
    [item] = items(copy("c", "On Loan", HoldQueueLength="many", DateDue="soon"))
    assert (item.state, item.holds, item.due) == (State.ON_LOAN, None, None)


def test_an_older_servers_extension_is_read():
    inner = el("LookupItemSetResponse", bib("1", el("HoldingsSet", copy("c"))))
    data = message(el("Ext", inner.replace(">", ' xmlns="urn:other">', 1)))
    assert read_item_set(data, READING).bibs[0].items[0].id == "c"


@pytest.mark.parametrize(
    ("declared", "actual", "noise"),
    [
        ("windows-1252", "utf-8", ""),
        ("ISO-8859-2", "iso-8859-2", ""),
        ("UTF-16", "utf-16", ""),
        ("UTF-8", "utf-8-sig", ""),
        ("UTF-8", "utf-8", "\x1b&#x1F;&#27;"),
    ],
)
def test_text_survives_its_encoding(declared, actual, noise):
    text = user(el("LoanedItem", Title="Příliš")).decode().replace("liš", f"liš{noise}")
    data = f'<?xml version="1.0" encoding="{declared}"?>{text}'.encode(actual)
    assert read_user(data, READING).loans[0].title == "Příliš"


def test_entities_are_not_expanded(tmp_path):
    (secret := tmp_path / "secret").write_text("hush")
    doctype = f'<!DOCTYPE NCIPMessage [<!ENTITY e SYSTEM "{secret.as_uri()}">]>'.encode()
    assert read_user(doctype + user(el("LoanedItem/Title", "T&e;")), READING).loans[0].title == "T"


def test_no_namespace_reads_the_same():
    data = user(el("LoanedItem", ident("Item", "1")))
    bare = data.replace(f' xmlns="{NAMESPACE}"'.encode(), b"")
    assert bare != data and read_user(bare, READING) == read_user(data, READING)


def test_due_dates_are_never_invented():
    dues = ("2026-04-01T10:00:00.5+02:00", "2026-04-01", None, "")
    loans = account(*(el("LoanedItem", ident("Item", n), DateDue=due) for n, due in enumerate(dues))).loans
    assert [loan.due for loan in loans] == [
        datetime(2026, 4, 1, 8, 0, 0, 500000, UTC),
        date(2026, 4, 1),
        None,
        None,
    ]


def test_a_record_id_is_absent_empty_or_zero_and_never_an_isbn():
    ids = ("", bib_id(""), bib_id("0"), bib_id("8071750247", "ISBN"))
    rows = (
        el("LoanedItem", ident("Item", n), el("Ext/BibliographicDescription", id)) for n, id in enumerate(ids)
    )
    assert [loan.record_id for loan in account(*rows).loans] == [None, None, "0", None]


def test_of_two_record_ids_the_members_kind_is_taken():
    both = (
        el("BibliographicId", bib_id("i")),
        el("BibliographicId/BibliographicRecordId", BibliographicRecordIdentifier="r"),
    )
    one = el(
        "Ext/BibliographicDescription",
        bib_id("i"),
        el("BibliographicRecordId", BibliographicRecordIdentifier="r"),
    )
    for ids in (both, (one,)):
        data = user(el("LoanedItem", ident("Item", "1"), *ids))
        found = [
            read_user(data, replace(READING, record_ids=each)).loans[0].record_id for each in (False, True)
        ]
        assert found == ["i", "r"]


def test_past_loans_in_an_extension_are_not_current():
    assert account(el("Ext/LoanedItemsHistory/LoanedItem", ident("Item", "1"))).loans == ()


@pytest.mark.parametrize(
    ("row", "of", "listing"), [("LoanedItem", "Item", "loans"), ("RequestedItem", "Request", "holds")]
)
def test_one_number_at_two_agencies_gives_two_ids_in_any_order(row, of, listing):
    rows = [el(row, ident(of, "1", agency=agency)) for agency in "AB"]
    ids = [each.id for each in getattr(account(*rows), listing)]
    assert len(set(ids)) == 2
    assert [each.id for each in getattr(account(*rows[::-1]), listing)] == ids[::-1]


def test_only_open_holds_are_listed_with_their_state():
    def request(id, kind, status, *more, **leaves):
        return el(
            "RequestedItem", ident("Request", id), *more, RequestType=kind, RequestStatusType=status, **leaves
        )

    pause = el("Ext", SuspensionStartDate="2026-03-01T00:00:00Z", SuspensionEndDate="2026-03-10")
    ready, frozen = account(
        request("1", "hold", "Available For Pickup", PickupExpiryDate="2026-03-15"),
        request("2", "Recall", "In Process", pause),
        request("3", "Hold", "Expired"),
        request("4", "Estimate", "In Process"),
    ).holds
    assert (ready.status, ready.collect_by, ready.updatable) == (HoldStatus.READY, date(2026, 3, 15), False)
    assert (frozen.recall, frozen.frozen, frozen.frozen_through) == (True, True, date(2026, 3, 10))


def test_a_profile_tells_addresses_apart():
    contacts = {"tel": "555", "fax": "556", "electronic mail address": "test@example.org"}
    parts = [
        el("UserAddressInformation/ElectronicAddress", ElectronicAddressType=kind, ElectronicAddressData=data)
        for kind, data in contacts.items()
    ]
    street = el(
        "UserAddressInformation/PhysicalAddress/UnstructuredAddress", UnstructuredAddressData="1 Road\n Town"
    )
    profile = account(el("UserOptionalFields", *parts, street)).profile
    assert (profile.email, profile.phone) == ("test@example.org", "555")
    assert (profile.address1, profile.address2) == ("1 Road", "Town")


def test_blocks_restrict_traps_do_not_and_lapsed_ones_are_gone():
    rows = (
        el("BlockOrTrap", BlockOrTrapType="Block Renewal"),
        el("BlockOrTrap", BlockOrTrapType="Trap For Message"),
        el("BlockOrTrap", BlockOrTrapType="Block Hold", ValidToDate="2026-03-09"),
        el("BlockOrTrap", BlockOrTrapType="Blocked at the desk"),
    )
    blocks = account(el("UserOptionalFields", *rows)).blocks
    stops = [(block.stops_loans, block.stops_renewals, block.stops_holds) for block in blocks]
    assert stops == [(False, True, False), (False, False, False), (True, True, True)]


@pytest.mark.parametrize(
    ("ends", "expired"),
    [
        (["2026-03-09"], True),
        (["2026-03-10"], False),
        (["2020-01-01", "2030-01-01T00:00:00Z"], False),
        (["2020-01-01", None], False),
    ],
)
def test_a_card_has_expired_when_its_last_privilege_has(ends, expired):
    blocks = account(el("UserOptionalFields", *(el("UserPrivilege", ValidToDate=end) for end in ends))).blocks
    assert [block.kind for block in blocks] == [BlockKind.EXPIRED] * expired


def test_facts_sent_as_privileges_are_read():
    rows = (
        el(
            "UserPrivilege",
            el("UserPrivilegeStatus", UserPrivilegeStatusType=value),
            AgencyUserPrivilegeType=name,
        )
        for name, value in {"PROFILE": "staff", "LIBRARY": "MAIN", "STATUS": "BLOCKED"}.items()
    )
    found = account(el("UserOptionalFields", *rows))
    assert (found.profile.group, found.profile.branch, len(found.blocks)) == ("staff", "MAIN", 1)


@pytest.mark.parametrize("paid", [100, -100])
def test_a_ledger_is_netted_whichever_sign_payments_have(paid):
    rows = (
        transaction("a", "Assess", 100),
        transaction("b", "Assess", 50),
        transaction("p", "Payment", paid, "a"),
    )
    assert fines(50, *rows) == [("b", 50, True)]


def test_charges_are_not_payable_beside_a_credit_that_may_have_settled_them():
    rows = transaction("a", "Payment", 100), transaction("p", "Payment", -100)
    assert fines(0, *rows) == [("a", 100, False), ("p", -100, False)]


def test_a_balance_without_details_is_one_fine():
    assert (fines(105), fines(0)) == ([("balance", 105, True)], [])


def test_twin_fines_get_ids_of_their_own():
    assert len({id for id, _, _ in fines(50, *[transaction(None, "Assess", 25)] * 2)}) == 2


def test_a_fine_in_another_currency_is_exact():
    [fine] = account(el("UserFiscalAccount", transaction("a", "Assess", 2517, currency="KWD"))).fines
    [balance] = account(el("UserFiscalAccount", amount("AccountBalance", 2517, "kwd"))).fines
    for each in (fine, balance):
        assert (each.amount, each.currency) == (Decimal("2.517"), "KWD")


def test_a_renewal_claims_no_more_than_was_said():
    loan = Loan(id="1", due=date(2026, 1, 1))
    assert read_renewal(answer("RenewItem", ident("Item", "1")), loan, READING).due is None
    with pytest.raises(Refused):
        read_renewal(answer("RenewItem", el("Pending")), loan, READING)


@pytest.mark.parametrize(
    ("status", "held", "here", "routing"),
    [
        ("Available For Pickup", True, None, Routing.HOLD_HERE),
        ("In Transit", True, None, Routing.HOLD_ELSEWHERE),
        ("In Transit", False, "East", Routing.TRANSFER),
        ("Available On Shelf", False, "West", Routing.SHELVE),
        (None, True, "east", Routing.HOLD_HERE),
        (None, False, "West", Routing.TRANSFER),
        (None, True, None, Routing.SEE_STAFF),
    ],
)
def test_a_returned_copy_is_routed(status, held, here, routing):
    onward = el(
        "RoutingInformation",
        el("Destination", location("East"), BinNumber=3),
        RoutingInstructions="For Other Patron",
        RequestType="Hold" if held else None,
    )
    data = answer(
        "CheckInItem", ident("Item", "1"), onward, el("ItemOptionalFields", CirculationStatus=status)
    )
    done = read_checkin(data, here, READING)
    assert (done.routing, done.destination, done.sort_bin) == (routing, "East", "3")
    assert "Other Patron" not in repr(done)


ODD = st.text(st.characters(codec="utf-8"), max_size=12) | st.sampled_from(
    ["9999-12-31T23:59:59-14:00", "0001-01-01T00:00:00+14:00", "0001-01-01", "9" * 5000, "-0", "²", "1e9"]
)


@given(ODD, ODD)
def test_odd_values_never_lose_a_row(one, two):
    found = account(
        el("LoanedItemsCount", LoanedItemCountValue=one),
        el("LoanedItem", ident("Item", "1"), el("Ext", RenewalCount=one), DateDue=two),
        el("RequestedItem", ident("Request", "1"), el("Ext", SuspensionStartDate=one, SuspensionEndDate=two)),
        el("UserFiscalAccount", amount("AccountBalance", one, two), transaction("a", one, two)),
        el("UserOptionalFields", el("UserPrivilege", ValidToDate=one), el("UserPrivilege", ValidToDate=two)),
        el("Ext/SubsequentElementControl"),
    )
    assert (len(found.loans), len(found.holds)) == (1, 1)


@given(st.binary(max_size=20), st.integers(0, 400), st.integers(0, 400))
def test_damaged_bytes_are_read_or_are_a_bad_response(noise, start, end):
    for read, data in (
        (read_item_set, answer("LookupItemSet", bib("1", el("HoldingsSet", copy("c"))))),
        (read_item, answer("LookupItem", ident("Item", "1"))),
        (read_user, user(el("LoanedItem", ident("Item", "1")))),
    ):
        with suppress(BadResponse, ProblemAnswer):
            assert read(data[:start] + noise + data[end:], READING) is not None
