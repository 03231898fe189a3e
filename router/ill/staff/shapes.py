"""What the staff API sends and takes. The pages are drawn from the same values."""

from datetime import date, datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

from router.ill.model import Draft, Person
from router.ill.workflow.forms import Code, Line, Wish


class NewRequest(Wish, kw_only=True):
    #: The patron's card at the staff's own member.
    patron: Code
    #: Only where that member cannot look a patron up without it. It is not stored.
    pin: Line | None = None


class QueueQuery(Struct, kw_only=True):
    side: Literal["borrowing", "lending"] = "borrowing"
    show: Code = "open"
    find: Code | None = None
    before: Annotated[int, Meta(ge=1, le=2**31 - 1)] | None = None
    limit: Annotated[int, Meta(ge=1, le=200)] = 50


class ActionView(Struct):
    name: str
    label: str
    fields: tuple[str, ...]
    required: tuple[str, ...]
    rare: bool


class StepView(Struct, kw_only=True):
    id: str
    #: The member that it concerns.
    member: str
    label: str
    #: What the router cannot settle. Null while it is simply under way.
    problem: str | None
    #: The values of `done` with which the caller may settle it.
    answers: list[bool]
    #: Whether `due` is wanted with a yes.
    takes_due: bool


class EventView(Struct, kw_only=True, omit_defaults=True):
    at: datetime
    action: str
    status: str
    text: str
    #: "staff", "kiosk", "patron" or "router".
    by: str
    member: str | None = None
    client: str | None = None
    detail: str | None = None


class RequestView(Struct, kw_only=True, omit_defaults=True):
    """What one library may see. What it may not see, or is censored, is left out."""

    id: int
    reference: str
    revision: int
    side: Literal["borrowing", "lending"]
    backend: str
    status: str
    status_name: str
    since: datetime
    title: str
    attributes: dict[str, str]
    borrower: str
    created: datetime
    actions: list[ActionView]
    steps: list[StepView]
    material: str | None = None
    needed_by: date | None = None
    pickup: str | None = None
    finished: datetime | None = None
    replied: datetime | None = None
    lender: str | None = None
    record_id: str | None = None
    location: str | None = None
    callnumber: str | None = None
    standing_card: str | None = None
    barcode: str | None = None
    due: date | None = None
    renewals: int = 0
    #: The rest is for the borrowing library. `moderation` is the status, if staff must decide on it.
    moderation: str | None = None
    label: str | None = None
    sources: list[str] | None = None
    branch: str | None = None
    category: str | None = None
    patron: Person | None = None
    comment: str | None = None
    #: Not in a queue.
    history: list[EventView] | None = None


class QueueView(Struct):
    requests: list[RequestView]
    #: The `before` of the next page; null on the last.
    next: int | None


class IllResult(Struct, kw_only=True):
    error: Literal[0, 1]
    #: "ok", "queued" or "duplicate"; with `error`, why not.
    status: str
    message: str
    value: RequestView | None
    method: str
    #: "draft" when there is a `draft` to edit and send back; otherwise "commit".
    stage: Literal["draft", "commit"] = "commit"
    draft: Draft | None = None


class EdgeView(Struct):
    name: str
    label: str
    sides: list[str]
    sources: tuple[str, ...]
    target: str | None


class BackendView(Struct, kw_only=True):
    name: str
    label: str
    unmediated: bool
    statuses: dict[str, str]
    #: Every action that someone can ask for, with its label.
    capabilities: dict[str, str]
    #: Those of them that the core graph lacks.
    custom_capabilities: list[str]
    graph: list[EdgeView]
