"""Answers about records and copies. Borrowers, requesters and item notes are never read."""

import re

from msgspec import Struct

from backends.contract import Availability, BadResponse, Item, ItemDetails, Record, State
from backends.ncip.protocol.problems import Cause, Problem, open_answer, problem_in
from backends.ncip.protocol.statuses import HIDDEN, NEVER_HOLDABLE, STAYS_IN, state_of
from backends.ncip.protocol.tree import Node, fold
from backends.ncip.protocol.values import Identifier, Reading, identifier, record_id


class Bib(Struct, frozen=True, kw_only=True):
    """What one page says of one record."""

    #: The schema lets a server leave it out.
    id: str | None
    items: tuple[Item, ...] = ()
    record: Record | None = None
    problem: Problem | None = None


class ItemSet(Struct, frozen=True):
    bibs: tuple[Bib, ...]
    next_token: str | None


class FoundItem(Struct, frozen=True):
    id: Identifier
    details: ItemDetails


def read_item_set(data: bytes, reading: Reading) -> ItemSet:
    response = open_answer(data, "LookupItemSet")
    if not response.one("BibInformation") and response.children.keys() - {"ResponseHeader", "NextItemToken"}:
        raise BadResponse("the LookupItemSetResponse has no BibInformation")
    return ItemSet(
        tuple(_bib(each, reading) for each in response.all("BibInformation")),
        response.text("NextItemToken", "Ext/NextItemToken"),
    )


def read_item(data: bytes, reading: Reading) -> FoundItem | None:
    """None for a copy that is not public."""
    response = open_answer(data, "LookupItem")
    id = identifier(response.one("ItemId"), "Item")
    if id is None:
        raise BadResponse("the LookupItemResponse names no item")
    item = _copy(response, Node(), reading)
    if item is None:
        return None
    fields = response.one("ItemOptionalFields")
    details = ItemDetails(
        item=item,
        record_id=record_id(fields.all("BibliographicDescription"), reading),
        title=fields.text("BibliographicDescription/Title"),
        owner=next(iter(place(fields, "permanent")), None),
        current_location=next(iter(place(fields, "current")), None),
        collect_by=response.when(reading.zone, "HoldPickupDate"),
        recalled=response.when(reading.zone, "DateRecalled"),
    )
    return FoundItem(id, details)


def place(node: Node, *types: str) -> list[str]:
    """The levels, broadest first, of the first of those types of `Location` that is there. "" is any."""
    for wanted in types:
        levels = [
            (level.number("LocationNameLevel") or 0, name)
            for location in node.all("Location")
            if fold(location.text("LocationType")).startswith(wanted)
            for level in location.all("LocationName/LocationNameInstance")
            if (name := level.text("LocationNameValue"))
        ]
        if levels:
            return list(dict.fromkeys(name for _, name in sorted(levels, key=lambda level: level[0])))
    return []


def enumeration(node: Node) -> str | None:
    """A `HoldingsInformation` or `SummaryHoldingsInformation` as text."""
    parts = [
        text
        for data in node.all("StructuredHoldingsData")
        for kind in ("Enumeration", "Chronology")
        for level in data.all(f"Holdings{kind}/{kind}LevelInstance")
        for text in (level.text(f"{kind}Caption"), level.text(f"{kind}Value"))
        if text
    ]
    return node.text("UnstructuredHoldingsData") or " ".join(parts) or None


def year(description: Node) -> str | None:
    match = re.search(r"[0-9]{4}", description.text("PublicationDate") or "")
    return match[0] if match else None


def _bib(node: Node, reading: Reading) -> Bib:
    id = node.text(
        "BibliographicId/BibliographicRecordId/BibliographicRecordIdentifier",
        "BibliographicId/BibliographicItemId/BibliographicItemIdentifier",
    )
    items: list[Item] = []
    failures: list[Problem] = []
    for holding in node.all("HoldingsSet"):
        copies = [each for each in holding.all("ItemInformation") if each.children]
        for copy in copies or [Node()]:
            problem = problem_in(copy) or problem_in(holding)
            if problem and problem.cause is Cause.ITEM:
                continue
            if problem:
                failures.append(problem)
            # A part that failed stays as a row of unknown status, or the rest would pass for the whole.
            item = _copy(copy, holding, reading) if copy or problem else _statement(holding, reading)
            if item:
                items.append(item)
        if link := holding.text("ElectronicResource/ReferenceToResource"):
            items.append(_online(link, holding))
    problem = problem_in(node) or (failures[0] if failures and len(failures) == len(items) else None)
    if problem:
        return Bib(id=id, problem=problem)
    return Bib(id=id, items=tuple(items), record=_record(id or "", node))


def _record(id: str, bib: Node) -> Record:
    description = bib.one(
        "BibliographicDescription",
        "HoldingsSet/BibliographicDescription",
        "HoldingsSet/ItemInformation/ItemOptionalFields/BibliographicDescription",
    )
    isbns = (
        each.text("BibliographicItemIdentifier")
        for each in description.all("BibliographicItemId")
        if fold(each.text("BibliographicItemIdentifierCode")) == "isbn"
    )
    return Record(
        id=id,
        title=description.text("Title"),
        author=description.text("Author"),
        publisher=description.text("Publisher"),
        year=year(description),
        isbn=next(isbns, None),
        language=description.text("Language"),
        material=description.text("MediumType"),
    )


def _copy(node: Node, holding: Node, reading: Reading) -> Item | None:
    fields = node.one("ItemOptionalFields")
    status = fields.text("CirculationStatus")
    if fold(status) in HIDDEN:
        return None
    state = state_of(status)
    restrictions = {fold(text): text for text in fields.texts("ItemUseRestrictionType")}
    stays_in = [text for key, text in restrictions.items() if key in STAYS_IN]
    if state is State.ON_SHELF and stays_in:
        state, status = State.LIBRARY_USE, stays_in[0]
    # Of a copy that is out, some servers give the loan as its current location.
    shelved = state.availability is Availability.AVAILABLE
    types = ("current", "temporary", "permanent", "")[0 if shelved else 1 :]
    levels = place(fields, *types) or place(holding, *types)
    location = " - ".join(levels)
    id = identifier(node.one("ItemId"), "Item")
    summary = enumeration(holding.one("SummaryHoldingsInformation"))
    return Item(
        availability=state.availability,
        state=state,
        status=status or state.label,
        status_code=status,
        location=location,
        location_code=location or None,
        location_url=fields.text("ElectronicResource/ReferenceToResource"),
        branch=levels[0] if levels else None,
        callnumber=fields.text("ItemDescription/CallNumber") or holding.text("CallNumber") or "",
        id=id.value if id else None,
        holdings_id=holding.text("HoldingsSetId"),
        barcode=id.barcode if id else None,
        copy_number=fields.text("ItemDescription/CopyNumber"),
        enumeration=enumeration(fields.one("ItemDescription/HoldingsInformation")),
        due=node.when(reading.zone, "DateDue", "ItemOptionalFields/DateDue"),
        holds=fields.number("HoldQueueLength"),
        holdable=False if "not for loan" in restrictions or state in NEVER_HOLDABLE else None,
        in_storage=any(name in reading.storage_locations for name in (location, *levels)),
        services=("presentation",) if state is State.LIBRARY_USE else (),
        summary=(summary,) if summary else (),
    )


def _statement(holding: Node, reading: Reading) -> Item | None:
    """A holding that lists no copies."""
    item = _copy(Node(), holding, reading)
    if item is None or holding.text("ElectronicResource/ReferenceToResource"):
        return None
    return item if item.location or item.callnumber or item.summary else None


def _online(link: str, holding: Node) -> Item:
    location = " - ".join(place(holding, ""))
    summary = enumeration(holding.one("SummaryHoldingsInformation"))
    return Item(
        availability=State.ONLINE.availability,
        state=State.ONLINE,
        status=State.ONLINE.label,
        location=location or State.ONLINE.label,
        location_code=location or None,
        location_url=link,
        holdings_id=holding.text("HoldingsSetId"),
        summary=(summary,) if summary else (),
        electronic=True,
    )
