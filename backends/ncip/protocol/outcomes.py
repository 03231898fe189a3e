"""Answers to writes. Success must be stated: the mere lack of a problem does not count."""

from msgspec.structs import replace

from backends.contract import (
    BadResponse,
    CheckedIn,
    CheckedOut,
    HoldRequest,
    Loan,
    Reason,
    Refused,
    Routing,
    State,
)
from backends.ncip.protocol.items import place
from backends.ncip.protocol.problems import EmptyMessage, open_answer
from backends.ncip.protocol.statuses import state_of
from backends.ncip.protocol.tree import Node, fold
from backends.ncip.protocol.users import RequestedItem
from backends.ncip.protocol.values import Reading, identifier, money, record_id

_PROOFS = (
    "ItemId/ItemIdentifierValue",
    "RequestId/RequestIdentifierValue",
    "UserId/UserIdentifierValue",
    "FiscalTransactionReferenceId/FiscalTransactionIdentifierValue",
    "DateDue",
)
_DESCRIPTION = "ItemOptionalFields/BibliographicDescription"


def read_done(data: bytes, service: str) -> None:
    _confirmed(open_answer(data, service), service)


def read_renewal(data: bytes, loan: Loan, reading: Reading) -> Loan:
    response = open_answer(data, "RenewItem")
    if response.one("Pending"):
        raise Refused(Reason.OTHER, "The library has the request to renew, and has yet to decide on it")
    _confirmed(response, "RenewItem")
    due = response.when(reading.zone, "DateDue", "ItemOptionalFields/DateDue")
    return replace(loan, due=due, renewals=response.number("RenewalCount"))


def read_placed(data: bytes, kind: str, asked: HoldRequest) -> RequestedItem | None:
    """None where the server does not name the new request."""
    try:
        response = _confirmed(open_answer(data, "RequestItem"), "RequestItem")
    except EmptyMessage:
        raise Refused(Reason.OTHER, "The library did not accept the request") from None
    request, item = (
        identifier(response.one("RequestId"), "Request"),
        identifier(response.one("ItemId"), "Item"),
    )
    if request is None:
        return None
    return RequestedItem(
        id=request.value,
        type=kind,
        request=request,
        item=item,
        record_id=asked.record_id,
        item_id=item.value if item else asked.item_id,
        barcode=(item.barcode if item else None) or asked.barcode,
        title=response.text(f"{_DESCRIPTION}/Title"),
        pickup=asked.pickup,
        position=response.number("HoldQueuePosition", "ItemOptionalFields/Ext/HoldQueuePosition"),
        expires=asked.needed_by,
    )


def read_checkout(data: bytes, barcode: str, reading: Reading) -> CheckedOut:
    response = _confirmed(open_answer(data, "CheckOutItem"), "CheckOutItem")
    item_id = response.text("ItemId/ItemIdentifierValue") or barcode
    fee = money(response.one("FiscalTransactionInformation/Amount"), reading.currency)
    loan = Loan(
        id=item_id,
        item_id=item_id,
        barcode=barcode,
        record_id=record_id(response.all(_DESCRIPTION), reading),
        title=response.text(f"{_DESCRIPTION}/Title"),
        callnumber=response.text("ItemOptionalFields/ItemDescription/CallNumber"),
        due=response.when(reading.zone, "DateDue", "ItemOptionalFields/DateDue"),
        renewals=response.number("RenewalCount"),
    )
    return CheckedOut(loan=loan, renewed=bool(loan.renewals), fee=fee.amount if fee and fee.amount else None)


def read_checkin(data: bytes, here: str | None, reading: Reading) -> CheckedIn:
    response = _confirmed(open_answer(data, "CheckInItem"), "CheckInItem")
    fields, onward = response.one("ItemOptionalFields"), response.one("RoutingInformation")
    destination = place(onward.one("Destination"), "")
    # `RoutingInstructions` is left out, because it can name the next borrower.
    return CheckedIn(
        record_id=record_id(response.all(_DESCRIPTION), reading),
        title=response.text(f"{_DESCRIPTION}/Title"),
        callnumber=fields.text("ItemDescription/CallNumber"),
        home=" - ".join(place(fields, "permanent")) or None,
        was_on_loan=True if response.one("UserId") else None,
        routing=_routing(state_of(fields.text("CirculationStatus")), onward, destination, here),
        destination=destination[0] if destination else None,
        sort_bin=onward.text("Destination/BinNumber"),
    )


def _routing(state: State, onward: Node, destination: list[str], here: str | None) -> Routing:
    held = bool(onward.one("RequestType", "UserId", "NameInformation"))
    if state is State.HOLD_SHELF:
        return Routing.HOLD_HERE
    if state is State.IN_TRANSIT:
        return Routing.HOLD_ELSEWHERE if held else Routing.TRANSFER
    if not held and (state in (State.ON_SHELF, State.RESHELVING) or not destination):
        return Routing.SHELVE
    if here is None or not destination:
        return Routing.SEE_STAFF
    if fold(here) in map(fold, destination):
        return Routing.HOLD_HERE if held else Routing.SHELVE
    return Routing.HOLD_ELSEWHERE if held else Routing.TRANSFER


def _confirmed(response: Node, service: str) -> Node:
    if not response.text(*_PROOFS):
        raise BadResponse(f"the {service}Response confirms nothing")
    return response
