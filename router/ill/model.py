"""A request, the steps under way for it, and its history. Stored data has these shapes: only add to them."""

from datetime import date, datetime
from typing import Any, Literal

from msgspec import Struct, field

from backends.contract import CheckedIn

#: The attributes that describe the work. No other reaches a lender or outlives the patron's details.
CITATION = ("title", "author", "publisher", "year", "edition", "isbn", "issn", "volume", "issue", "pages")


class Actor(Struct, frozen=True):
    role: Literal["staff", "kiosk", "patron", "router"]
    member: str | None = None
    #: The client whose key staff used. Never a patron's name.
    name: str | None = None


ROUTER = Actor("router")


class Person(Struct, frozen=True, kw_only=True):
    name: str
    card: str
    email: str | None = None

    def __repr__(self) -> str:
        return "Person(...)"


class Supply(Struct, frozen=True, kw_only=True):
    """What is asked of a lender, in its own ids."""

    lender: str
    record_id: str
    #: The number of the standing card.
    card: str
    #: Whether only the copy below will do. If not, it is a suggestion.
    this_copy: bool
    item_id: str | None = None
    holdings_id: str | None = None
    barcode: str | None = None
    location: str = ""
    callnumber: str = ""
    hold_id: str | None = None
    #: The barcodes of the record's copies, where the lender's holds do not name its records.
    siblings: tuple[str, ...] = ()


class Step(Struct, kw_only=True):
    """Something to be done outside the database, or with only a `problem`, something for staff to do."""

    id: str
    kind: str
    #: Whose staff are told of a problem.
    member: str
    actor: Actor
    #: The action of the graph that it is part of.
    action: str
    created: datetime
    #: When any replica may take it up. None leaves it to staff.
    due: datetime | None
    #: Changes whenever a worker's knowledge of the step goes out of date, so only one can act on it.
    turn: int = 0
    sends: int = 0
    #: Set while a write may have left. From then on, a write that has left no trace counts as not made.
    settles: datetime | None = None
    #: No two steps have the same one.
    claim: str | None = None
    problem: str | None = None
    data: dict[str, Any] = field(default_factory=dict)


class Event(Struct, frozen=True, kw_only=True):
    at: datetime
    actor: Actor
    action: str
    #: The request's status afterwards.
    status: str
    #: The router's or a lender's words, so never about the patron.
    text: str
    #: What staff typed. Only their own library sees it, and it goes with the patron's details.
    detail: str | None = None
    #: Who may see the event.
    for_borrower: bool = True
    for_lender: str | None = None


class Request(Struct, kw_only=True):
    id: int = 0
    prefix: str
    backend: str
    status: str
    #: The status before this one, and when this one began.
    previous: str | None = None
    since: datetime
    #: Counts the changes of status and due date, so that a form can tell that it is out of date.
    revision: int = 0
    created: datetime
    #: When it first got past the limits.
    admitted: datetime | None = None
    replied: datetime | None = None
    finished: datetime | None = None

    borrower: str
    branch: str | None = None
    pickup: str | None = None
    #: These four are removed some time after it has finished.
    patron_id: str | None
    patron: Person | None
    category: str | None = None
    comment: str | None = None

    material: str | None = None
    attributes: dict[str, str] = field(default_factory=dict)
    needed_by: date | None = None
    #: Records of the title, as `member.local`.
    sources: list[str] = field(default_factory=list)

    lender: str | None = None
    supply: Supply | None = None
    #: Members that have been its lender, and those that are not to be asked again.
    lenders: list[str] = field(default_factory=list)
    passed: list[str] = field(default_factory=list)
    #: The copy's barcode at the lender, and what is scanned at the borrower.
    barcode: str | None = None
    label: str | None = None
    lent: datetime | None = None
    due: date | None = None
    renewals: int = 0

    steps: list[Step] = field(default_factory=list)
    #: Those not yet stored.
    events: list[Event] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"Request({self.reference}, {self.status})"

    @property
    def reference(self) -> str:
        return f"{self.prefix}-{self.id}" if self.prefix else str(self.id)

    @property
    def title(self) -> str:
        return self.attributes.get("title") or next(iter(self.sources), self.reference)

    def step(self, id: str) -> Step | None:
        return next((step for step in self.steps if step.id == id), None)


class Draft(Struct, frozen=True):
    subject: str
    body: str


class Report(Struct, kw_only=True):
    """How something that was asked for went."""

    request: Request
    error: bool = False
    status: str = "ok"
    message: str = ""
    draft: Draft | None = None
    checked_in: CheckedIn | None = None
