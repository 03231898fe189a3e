"""Alma's item records: finding them, and what of them the public may see."""

from backends.alma.client import Client, is_name, is_odd
from backends.alma.errors import UNKNOWN_BARCODE, Rejected
from backends.alma.marc import location_code
from backends.alma.paging import Page, read_list
from backends.alma.wire import Node
from backends.contract import BadResponse, Item, State, segment

_PROCESSES = {
    "ACQ": State.ON_ORDER,
    "CLAIM_RETURNED_LOAN": State.CLAIMED_RETURNED,
    "HOLDSHELF": State.HOLD_SHELF,
    "ILL": State.ON_LOAN,
    "LOAN": State.ON_LOAN,
    "LOST_ILL": State.LOST,
    "LOST_LOAN": State.LOST,
    "LOST_LOAN_AND_PAID": State.LOST,
    "MISSING": State.MISSING,
    "REQUESTED": State.ON_HOLD,
    "TECHNICAL": State.IN_PROCESS,
    "TRANSIT": State.IN_TRANSIT,
    "TRANSIT_TO_REMOTE_STORAGE": State.IN_TRANSIT,
    "WORK_ORDER_DEPARTMENT": State.IN_PROCESS,
}
_LISTING = {"expand": "due_date", "order_by": "library,location,enum_a,enum_b", "direction": "desc"}


def pid(item: Node) -> str | None:
    return item["item_data"].text("pid")


def holding_id(item: Node) -> str | None:
    return item["holding_data"].text("holding_id")


def record_id(item: Node) -> str | None:
    return item["bib_data"].text("mms_id")


def path_of(item: Node) -> str:
    record, holding, copy = record_id(item), holding_id(item), pid(item)
    if not (record and holding and copy):
        raise BadResponse("the item lacks one of its three ids")
    return f"/bibs/{segment(record)}/holdings/{segment(holding)}/items/{segment(copy)}"


def is_hidden(item: Node) -> bool:
    return bool(
        item["bib_data"].flag("bib_suppress_from_publishing")
        or item["holding_data"].flag("holding_suppress_from_publishing")
        or item["holding_data"].flag("calculated_suppress_from_publishing")
    )


def shelf_of(item: Node) -> Node:
    """The `library` and `location` where the copy is shelved now, which may be temporary ones."""
    home, holding = item["item_data"].fields, item["holding_data"]
    moved = holding.flag("in_temp_location")
    return Node(
        {
            name: holding.fields[f"temp_{name}"] if moved and holding.text(f"temp_{name}") else home.get(name)
            for name in ("library", "location")
        }
    )


def to_item(item: Node) -> Item:
    data, holding, shelf = item["item_data"], item["holding_data"], shelf_of(item)
    state, code, status = _status(data)
    temporary = holding.text("temp_call_number") if holding.flag("in_temp_location") else None
    note = data.text("public_note")
    return Item(
        availability=state.availability,
        state=state,
        status=status or state.label,
        status_code=code,
        location=shelf.label("location") or shelf.label("library") or "",
        location_code=location_code(shelf.text("library"), shelf.text("location")),
        branch=shelf.label("library"),
        callnumber=temporary or holding.text("call_number") or data.text("alternative_call_number") or "",
        id=pid(item),
        holdings_id=holding_id(item),
        barcode=data.text("barcode"),
        copy_number=holding.text("copy_id"),
        enumeration=data.text("description"),
        due=data.when("due_date"),
        notes=(note,) if note else (),
    )


def _status(data: Node) -> tuple[State, str | None, str | None]:
    base, process = data.text("base_status"), data.code("process_type")
    if process:
        # A requested copy is still on the shelf until staff fetch it, and Alma counts it as available.
        shelved = process == "REQUESTED" and base == "1"
        state = State.ON_SHELF if shelved else _PROCESSES.get(process, State.UNKNOWN)
        return state, data.text("process_type"), data.label("process_type")
    if base == "1" and data.flag("awaiting_reshelving"):
        return State.RESHELVING, "RESHELVING", None
    if base == "1":
        return State.ON_SHELF, "IN_PLACE", data["base_status"].text("desc")
    if base == "0" and data.when("due_date"):
        return State.ON_LOAN, "LOAN", None
    if base == "0":
        return State.UNAVAILABLE, "NOT_IN_PLACE", data["base_status"].text("desc")
    return State.UNKNOWN, base, data.label("base_status")


def one_item(answer: Node) -> Node:
    item = next(iter(answer.rows("item")), answer)
    if not pid(item):
        raise BadResponse("the answer is not an item")
    return item


async def list_items(client: Client, record: str, start: int = 0, stop: int | None = None) -> Page:
    path = f"/bibs/{segment(record)}/holdings/ALL/items"
    return await read_list(client, path, _LISTING, "item", pid, start, stop)


async def find_item(client: Client, barcode: str) -> Node | None:
    """Suppressed or not. It costs two requests, since Alma answers with a redirect."""
    if not is_name(barcode):
        return None
    try:
        item = one_item(await client.get("/items", {"item_barcode": barcode}, odd=is_odd(barcode)))
    except Rejected as error:
        if error.number in UNKNOWN_BARCODE or (not error.number and is_odd(barcode)):
            return None
        raise
    found = item["item_data"].text("barcode") or ""
    return item if found.casefold() == barcode.strip().casefold() else None
