"""Records and their copies. All ids are local to the member; an absent one is None."""

from datetime import date
from enum import IntEnum, StrEnum

from msgspec import Struct


class Availability(IntEnum):
    UNAVAILABLE = 0
    AVAILABLE = 1
    UNCERTAIN = 2
    UNKNOWN = 3


class State(StrEnum):
    """Where a copy is, in terms common to all systems."""

    ON_SHELF = "on_shelf"
    LIBRARY_USE = "library_use"
    NOT_FOR_LOAN = "not_for_loan"
    ONLINE = "online"
    ON_LOAN = "on_loan"
    RECALLED = "recalled"
    ON_HOLD = "on_hold"
    HOLD_SHELF = "hold_shelf"
    IN_TRANSIT = "in_transit"
    RESHELVING = "reshelving"
    ON_ORDER = "on_order"
    IN_PROCESS = "in_process"
    CLAIMED_RETURNED = "claimed_returned"
    LOST = "lost"
    MISSING = "missing"
    DAMAGED = "damaged"
    WITHDRAWN = "withdrawn"
    RESTRICTED = "restricted"
    UNAVAILABLE = "unavailable"
    #: A holdings statement with no copies, or a status that nobody mapped.
    UNKNOWN = "unknown"

    @property
    def availability(self) -> Availability:
        return _AVAILABILITY.get(self, Availability.UNAVAILABLE)

    @property
    def label(self) -> str:
        """The wording to use where the member has none of its own."""
        return _LABELS[self]


_AVAILABILITY = {
    State.ON_SHELF: Availability.AVAILABLE,
    State.LIBRARY_USE: Availability.AVAILABLE,
    State.ONLINE: Availability.AVAILABLE,
    State.RESHELVING: Availability.UNCERTAIN,
    State.RESTRICTED: Availability.UNCERTAIN,
    State.UNKNOWN: Availability.UNKNOWN,
}
_LABELS = {state: state.replace("_", " ").capitalize() for state in State} | {
    State.LIBRARY_USE: "Library use only",
    State.HOLD_SHELF: "On hold shelf",
    State.RESHELVING: "Being reshelved",
}


class BoundWith(Struct, frozen=True, gc=False):
    record_id: str
    title: str | None = None


class Item(Struct, frozen=True, kw_only=True, gc=False):
    """A copy, or a holding where the system lists no copies. Everything in it is public."""

    availability: Availability
    state: State
    status: str
    #: The member's own code for the status. A member's `statuses` setting matches this or `status`.
    status_code: str | None = None
    location: str = ""
    #: A member's `locations` setting matches this or `location`.
    location_code: str | None = None
    location_url: str | None = None
    branch: str | None = None
    callnumber: str = ""
    callnumber_prefix: str | None = None
    #: What a hold on this very copy needs. It comes back unchanged in `HoldRequest.item_id`.
    id: str | None = None
    holdings_id: str | None = None
    barcode: str | None = None
    copy_number: str | None = None
    enumeration: str | None = None
    #: A date, or an aware datetime, as everywhere in the contract.
    due: date | None = None
    #: Holds waiting for this copy, those on its title included.
    holds: int | None = None
    #: None where the system does not say.
    holdable: bool | None = None
    in_storage: bool = False
    on_reserve: bool = False
    #: DAIA's names for what the copy can be used for now: loan, presentation, openaccess, ...
    services: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    holdings_notes: tuple[str, ...] = ()
    summary: tuple[str, ...] = ()
    supplements: tuple[str, ...] = ()
    indexes: tuple[str, ...] = ()
    bound_with: tuple[BoundWith, ...] = ()
    #: Listed apart from the physical copies; `location_url` leads to it.
    electronic: bool = False


class Holdings(Struct, frozen=True, gc=False):
    """One page of a record's copies. `total` counts all pages; `electronic` is whole on each."""

    total: int
    items: tuple[Item, ...]
    electronic: tuple[Item, ...] = ()


class Record(Struct, frozen=True, kw_only=True):
    """A bibliographic record. The plain fields serve systems that have no MARC."""

    id: str
    #: One MARCXML `record` element, without fields that are for staff only.
    marcxml: str | None = None
    title: str | None = None
    author: str | None = None
    publisher: str | None = None
    year: str | None = None
    isbn: str | None = None
    language: str | None = None
    material: str | None = None
    created: date | None = None
    updated: date | None = None


class Reserve(Struct, frozen=True, kw_only=True):
    record_id: str
    course_id: str | None = None
    department_id: str | None = None
    instructor_id: str | None = None
