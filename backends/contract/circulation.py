"""What a desk or a kiosk sees when it has a copy in hand."""

from datetime import date
from decimal import Decimal
from enum import StrEnum

from msgspec import Struct

from backends.contract.accounts import Loan
from backends.contract.catalogue import Item


class ItemDetails(Struct, frozen=True, kw_only=True):
    item: Item
    record_id: str | None = None
    title: str | None = None
    #: Branch codes: who owns the copy, and where it is now.
    owner: str | None = None
    current_location: str | None = None
    #: Where it is going, while in transit.
    destination: str | None = None
    collect_by: date | None = None
    recalled: date | None = None
    #: What borrowing it costs.
    fee: Decimal | None = None
    #: The next three use SIP2's codes, the only common vocabulary for them.
    fee_type: str | None = None
    media_type: str | None = None
    security_marker: str | None = None
    magnetic: bool | None = None
    #: Opaque text that a kiosk stored.
    properties: str | None = None
    message: str | None = None


class Checkout(Struct, frozen=True, kw_only=True):
    barcode: str
    #: The branch or desk where it happens. None leaves it to the member's settings.
    place: str | None = None
    fee_accepted: bool = False


class CheckedOut(Struct, frozen=True, kw_only=True):
    loan: Loan
    #: The patron had the copy already, and the system renewed it.
    renewed: bool = False
    magnetic: bool | None = None
    fee: Decimal | None = None
    message: str | None = None


class Routing(StrEnum):
    """What must happen to a returned copy."""

    SHELVE = "shelve"
    HOLD_HERE = "hold_here"
    HOLD_ELSEWHERE = "hold_elsewhere"
    TRANSFER = "transfer"
    SEE_STAFF = "see_staff"


class CheckedIn(Struct, frozen=True, kw_only=True):
    record_id: str | None = None
    title: str | None = None
    callnumber: str | None = None
    #: The copy's permanent location.
    home: str | None = None
    #: None where the system does not say.
    was_on_loan: bool | None = None
    routing: Routing = Routing.SHELVE
    destination: str | None = None
    sort_bin: str | None = None
    magnetic: bool | None = None
    message: str | None = None
