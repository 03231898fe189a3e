"""Patrons and what is on their accounts.

Money is a `Decimal` in major units, of the member's currency unless a fine names its own. A `date` field
holds a plain date or an aware datetime; the router puts the latter on the right day of the member's zone.
"""

from datetime import date
from decimal import Decimal
from enum import StrEnum

from msgspec import Struct


class Patron(Struct, frozen=True, kw_only=True):
    """Who a login proved someone to be. Only a backend makes one, and only that backend gets it back."""

    #: The id that VuFind's own driver for the system would give, so that stored accounts still match.
    id: str
    username: str
    #: None after a look-up without a PIN.
    password: str | None = None
    first_name: str = ""
    last_name: str = ""
    email: str | None = None
    #: The barcode of the card, which need not be the name logged in with.
    card: str | None = None
    #: Whatever else the backend wants back, such as a token. It never leaves the process.
    private: object = None

    def __repr__(self) -> str:
        return "Patron(...)"


class Profile(Struct, frozen=True, kw_only=True):
    first_name: str = ""
    last_name: str = ""
    email: str | None = None
    address1: str | None = None
    address2: str | None = None
    city: str | None = None
    zip: str | None = None
    country: str | None = None
    phone: str | None = None
    mobile_phone: str | None = None
    #: The patron category, by name and by code.
    group: str | None = None
    group_code: str | None = None
    #: The code of the home branch.
    branch: str | None = None
    expires: date | None = None
    birthdate: date | None = None


class BlockKind(StrEnum):
    EXPIRED = "expired"
    CARD_LOST = "card_lost"
    FINES = "fines"
    TOO_MANY_LOANS = "too_many_loans"
    TOO_MANY_OVERDUE = "too_many_overdue"
    OTHER = "other"


class Block(Struct, frozen=True, kw_only=True):
    kind: BlockKind
    #: For the patron's eyes: never a staff note.
    message: str
    stops_loans: bool = True
    stops_renewals: bool = True
    stops_holds: bool = True


class Loan(Struct, frozen=True, kw_only=True):
    #: Unique among the patron's loans, and the same in every listing.
    id: str
    record_id: str | None = None
    item_id: str | None = None
    barcode: str | None = None
    title: str | None = None
    callnumber: str | None = None
    volume: str | None = None
    year: str | None = None
    branch: str | None = None
    borrowed: date | None = None
    due: date | None = None
    returned: date | None = None
    renewals: int | None = None
    renewal_limit: int | None = None
    #: None where the system does not say until asked to renew.
    renewable: bool | None = None
    holds: int | None = None
    message: str | None = None


class History(Struct, frozen=True):
    total: int
    loans: tuple[Loan, ...]


class HoldStatus(StrEnum):
    QUEUED = "queued"
    IN_TRANSIT = "in_transit"
    READY = "ready"


class Hold(Struct, frozen=True, kw_only=True):
    """A hold, or a request to fetch something from storage."""

    #: Unique among the patron's holds, and the same in every listing.
    id: str
    status: HoldStatus = HoldStatus.QUEUED
    record_id: str | None = None
    item_id: str | None = None
    barcode: str | None = None
    title: str | None = None
    volume: str | None = None
    issue: str | None = None
    year: str | None = None
    recall: bool = False
    #: The pickup point's id and name.
    pickup: str | None = None
    pickup_name: str | None = None
    position: int | None = None
    placed: date | None = None
    expires: date | None = None
    collect_by: date | None = None
    frozen: bool = False
    frozen_through: date | None = None
    cancellable: bool = True
    updatable: bool = True
    placed_by: str | None = None
    placed_for: str | None = None


class HoldRequest(Struct, frozen=True, kw_only=True):
    """Names a record, a copy or both. With `item_id` or `barcode`, only that copy will do."""

    record_id: str | None = None
    item_id: str | None = None
    holdings_id: str | None = None
    barcode: str | None = None
    pickup: str | None = None
    needed_by: date | None = None
    starts: date | None = None
    comment: str | None = None
    group: str | None = None
    #: The id of a patron that this one may act for.
    on_behalf_of: str | None = None
    volume: str | None = None
    issue: str | None = None
    year: str | None = None


class HoldChange(Struct, frozen=True, kw_only=True):
    """None leaves a field as it is. `frozen_through`, the last frozen day, comes with `frozen=True`."""

    pickup: str | None = None
    frozen: bool | None = None
    frozen_through: date | None = None
    needed_by: date | None = None


class PickupPoint(Struct, frozen=True):
    id: str
    name: str
    default: bool = False


class Fine(Struct, frozen=True, kw_only=True):
    """A charge, or with a negative balance a credit."""

    #: Unique among the patron's fines, and the same in every listing.
    id: str
    amount: Decimal
    balance: Decimal
    #: In capitals, where the system tells it. The router lets only fines in the member's own be paid.
    currency: str | None = None
    type: str = ""
    description: str | None = None
    record_id: str | None = None
    title: str | None = None
    created: date | None = None
    borrowed: date | None = None
    due: date | None = None
    payable: bool = True


class Payment(Struct, frozen=True, kw_only=True):
    """Money already taken. `shares` splits all of `amount` over the patron's own fines."""

    amount: Decimal
    shares: tuple[tuple[Fine, Decimal], ...]
    reference: str | None = None
    #: "online", "cash" or "card".
    method: str = "online"
