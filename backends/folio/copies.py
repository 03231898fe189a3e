"""FOLIO's items and holdings records as the contract's copies."""

import re
from collections.abc import Mapping
from datetime import date

from msgspec.structs import replace

from backends.contract import Item, State
from backends.folio.base import display_name
from backends.folio.wire import Row, joined

#: Each status, and whether FOLIO takes any request for an item in it.
STATUSES: Mapping[str, tuple[State, bool]] = {
    "Available": (State.ON_SHELF, True),
    "Checked out": (State.ON_LOAN, True),
    "Paged": (State.ON_HOLD, True),
    "Awaiting pickup": (State.HOLD_SHELF, True),
    "Awaiting delivery": (State.HOLD_SHELF, True),
    "In transit": (State.IN_TRANSIT, True),
    "On order": (State.ON_ORDER, True),
    "In process": (State.IN_PROCESS, True),
    "Restricted": (State.RESTRICTED, True),
    "Missing": (State.MISSING, True),
    "In process (non-requestable)": (State.IN_PROCESS, False),
    "Long missing": (State.MISSING, False),
    "Aged to lost": (State.LOST, False),
    "Declared lost": (State.LOST, False),
    "Lost and paid": (State.LOST, False),
    "Claimed returned": (State.CLAIMED_RETURNED, False),
    "Withdrawn": (State.WITHDRAWN, False),
    "Intellectual item": (State.NOT_FOR_LOAN, False),
    "Order closed": (State.UNAVAILABLE, False),
    "Unavailable": (State.UNAVAILABLE, False),
    "Unknown": (State.UNKNOWN, False),
}
#: RTAC's word for a holdings record with neither items nor a statement.
_NO_STATEMENT = "Multi"
_RESERVE = re.compile(r"\breserves?\b", re.I)
#: In FOLIO's reference data, a link to something about the title, such as its table of contents.
_RELATED_RESOURCE = "5bfe1b7b-f151-4501-8cfa-23b321d5cd1e"


def _statements(row: Row, key: str) -> tuple[str, ...]:
    # Never `staffNote`, which RTAC passes on too.
    lines = (joined(dict.fromkeys((each.text("statement"), each.text("note")))) for each in row.rows(key))
    return tuple(dict.fromkeys(line for line in lines if line))


def _notes(row: Row) -> tuple[str, ...]:
    return tuple(
        note for each in row.rows("notes") if not each.flag("staffOnly") and (note := each.text("note"))
    )


def _on_reserve(loan_type: str | None) -> bool:
    return loan_type is not None and _RESERVE.search(loan_type) is not None


def enumeration(item: Row) -> str | None:
    return item.text("displaySummary") or joined(map(item.text, ("volume", "enumeration", "chronology")))


def _is_item(row: Row, status: str | None) -> bool:
    """RTAC sends items, holdings records and a serial's pieces in one shape, without saying which."""
    if row.text("barcode") or row["materialType"] or row.text("permanentLoanType"):
        return True
    statements = row.rows("holdingsStatements")
    return status in STATUSES and not (statements and statements[0].text("statement") == status)


def from_rtac(row: Row) -> Item:
    status = row.text("status")
    is_item = _is_item(row, status)
    state, holdable = STATUSES.get(status or "", (State.UNKNOWN, None)) if is_item else (State.UNKNOWN, False)
    volume = row.text("volume")
    return Item(
        availability=state.availability,
        state=state,
        status=status or state.label,
        status_code=status,
        location=row.text("location") or "",
        location_code=row.text("locationCode"),
        branch=row["library"].text("code") or row["library"].text("name"),
        callnumber=row.text("callNumber") or "",
        id=row.text("id") if is_item else None,
        holdings_id=None if is_item else row.text("id"),
        barcode=row.text("barcode"),
        copy_number=row.text("itemCopyNumber") or row.text("holdingsCopyNumber"),
        enumeration=volume[1:-1] if volume and volume[0] + volume[-1] == "()" else volume,
        due=row.when("dueDate"),
        holds=row.count("totalHoldRequests"),
        holdable=holdable,
        on_reserve=_on_reserve(row.text("temporaryLoanType") or row.text("permanentLoanType")),
        holdings_notes=_notes(row),
        summary=_statements(row, "holdingsStatements"),
        supplements=_statements(row, "holdingsStatementsForSupplements"),
        indexes=_statements(row, "holdingsStatementsForIndexes"),
    )


def from_holding(holding: Row, locations: Mapping[str, Row]) -> Item:
    """The row that stands for a holdings record without items, and that each of its items starts from."""
    keys = ("effectiveLocationId", "temporaryLocationId", "permanentLocationId")
    location = locations.get(next(filter(None, map(holding.text, keys)), ""), Row())
    statements = holding.rows("holdingsStatements")
    status = (statements[0].text("statement") or State.UNKNOWN.label) if statements else _NO_STATEMENT
    return Item(
        availability=State.UNKNOWN.availability,
        state=State.UNKNOWN,
        status=status,
        status_code=status,
        location=display_name(location) or "",
        location_code=location.text("code"),
        callnumber=joined(map(holding.text, ("callNumber", "callNumberSuffix"))) or "",
        callnumber_prefix=holding.text("callNumberPrefix"),
        holdings_id=holding.text("id"),
        copy_number=holding.text("copyNumber"),
        holdable=False,
        holdings_notes=_notes(holding),
        summary=_statements(holding, "holdingsStatements"),
        supplements=_statements(holding, "holdingsStatementsForSupplements"),
        indexes=_statements(holding, "holdingsStatementsForIndexes"),
    )


def location_of(item: Row, locations: Mapping[str, Row]) -> Row:
    # The item's own copy of the name serves for a location that is newer than the table.
    named = item["effectiveLocation"]
    return locations.get(named.id or item.text("effectiveLocationId") or "", named)


def from_item(item: Row, shelf: Item, locations: Mapping[str, Row], due: date | None) -> Item:
    """`shelf` is what `from_holding` made of its holdings record."""
    status = item["status"].text("name")
    state, holdable = STATUSES.get(status or "", (State.UNKNOWN, None))
    location = location_of(item, locations)
    number, prefix = _callnumber(item) or (shelf.callnumber, shelf.callnumber_prefix)
    return replace(
        shelf,
        availability=state.availability,
        state=state,
        status=status or state.label,
        status_code=status,
        location=display_name(location) or shelf.location,
        location_code=location.text("code") if location else shelf.location_code,
        callnumber=number,
        callnumber_prefix=prefix,
        id=item.text("id"),
        barcode=item.text("barcode"),
        copy_number=item.text("copyNumber") or shelf.copy_number,
        enumeration=enumeration(item),
        due=due,
        holdable=holdable,
        on_reserve=_on_reserve((item["temporaryLoanType"] or item["permanentLoanType"]).text("name")),
        notes=_notes(item),
    )


def _callnumber(item: Row) -> tuple[str, str | None] | None:
    for row, keys in (
        (item["effectiveCallNumberComponents"], ("prefix", "callNumber", "suffix")),
        (item, ("itemLevelCallNumberPrefix", "itemLevelCallNumber", "itemLevelCallNumberSuffix")),
    ):
        prefix, number, suffix = map(row.text, keys)
        if number:
            return f"{number} {suffix}" if suffix else number, prefix
    return None


def links(holding: Row, shelf: Item) -> list[Item]:
    return [
        replace(
            shelf,
            availability=State.ONLINE.availability,
            state=State.ONLINE,
            status=State.ONLINE.label,
            status_code=State.ONLINE.label,
            location=link.text("linkText") or shelf.location or url,
            location_code=None if link.text("linkText") else shelf.location_code,
            location_url=url,
            enumeration=link.text("materialsSpecification"),
            notes=tuple(filter(None, [link.text("publicNote")])),
            electronic=True,
        )
        for link in holding.rows("electronicAccess")
        if (url := link.text("uri")) and link.text("relationshipId") != _RELATED_RESOURCE
    ]
