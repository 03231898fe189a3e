"""Driver methods for borrowing between members."""

from datetime import date
from typing import TYPE_CHECKING
from urllib.parse import unquote

import msgspec
from msgspec import Struct, field

from backends.contract import BadRequest, Fault, Reason, Refused, Unsupported
from router.core.account import Account
from router.core.consortium import Consortium
from router.driver.call import Call
from router.driver.holds import CancelResult
from router.driver.inputs import (
    AnyPatron,
    Nothing,
    PatronIn,
    RequestIn,
    RowIn,
    Selection,
    Token,
    Tokens,
    day_from,
    given,
    text,
)
from router.driver.links import get_cancel_link
from router.driver.outcomes import Outcome, outcome, refusal_of
from router.driver.placing import Invalid
from router.driver.table import method
from router.ill.backends.statuses import SHIPPED
from router.ill.graph import CANCREQ, CHK, RECEIVED
from router.ill.workflow.forms import Wish
from router.member.member import Member

if TYPE_CHECKING:
    from router.ill.patrons import ForPatrons, Own


class IllIn(RequestIn, kw_only=True):
    """The request form's values."""

    #: Other records of the title, as for `getConsortialHoldings`.
    ids: Tokens | None = None
    #: The same, as a holdings row carries them through VuFind's form.
    ill_sources: Token | None = None
    enumchron: Token | None = None
    library: Token | None = field(default=None, name="pickUpLibrary")
    location: Token | None = field(default=None, name="pickUpLibraryLocation")


class IllPlacing(IllIn, kw_only=True):
    patron: PatronIn


class IllPlaced(Outcome, kw_only=True):
    reqnum: str | None = None


class IllPickup(Struct, rename="camel"):
    id: str
    name: str
    is_default: bool


class IllRow(Struct, kw_only=True, omit_defaults=True):
    id: str | None = None
    member: str
    item_id: str
    reqnum: str
    title: str
    status: str
    status_name: str
    create: date | None
    available: bool
    in_transit: bool
    cancel_details: str
    location: str
    #: The day it is needed by, or once it is on loan, the day it is due.
    expire: date | None = None
    duedate: date | None = None
    #: The day of the lender's reply, or just true where that is censored.
    processed: date | bool = False
    volume: str | None = None
    year: str | None = None
    isbn: str | None = None
    institution_name: str | None = None
    notes: list[str] | None = None


def _offered(consortium: Consortium, member: Member) -> bool:
    return consortium.config.ill is not None and member.login


def _ill(call: Call) -> "ForPatrons":
    if call.service.ill is None:
        raise Unsupported("routing.yaml has no `ill` section")
    return call.service.ill.patrons


def _wish(call: Call, account: Account, id: Token | None, form: IllIn) -> Wish:
    if id is None or not call.id(id).local:
        raise BadRequest("`id` must name a record")
    record = call.id(id)
    others = [*call.tokens(form.ids or []), *map(unquote, str(form.ill_sources or "").split())]
    # A merged record's own id need name no member if its sources do.
    owner = call.consortium.find(record) if others else call.consortium.route(record)
    if text(form.library) not in (None, account.member.code):
        # Another library could hand it over only if it were told who the patron is.
        raise Refused(Reason.PICKUP, "An interlibrary loan is collected at your own library")
    copy = IllIn() if form.level == "title" else form
    volume = text(form.volume) or text(copy.enumchron)
    named = [each for each in others if call.consortium.source_record(each)]
    values = {
        "sources": ([f"{owner.code}.{record.local}"] if owner else []) + named[:199],
        "item_id": text(copy.item_id),
        "attributes": {"volume": " ".join(volume.split())} if volume else {},
        "pickup": text(form.location) or text(form.pickup),
        "needed_by": day_from(account.member, "requiredBy", form.required_by, form.required_by_ts),
        "comment": text(form.comment),
    }
    try:
        return msgspec.convert(values, Wish)
    except msgspec.ValidationError as error:
        name = str(error).rpartition("`$.")[2].partition("[")[0].rstrip("`")
        raise Refused(Reason.OTHER, f"This is too long or has control characters: {name}") from None


@method("checkILLRequestIsValid", "patron", _offered, wide=True)
async def check_ill_request_is_valid(
    call: Call, id: Token, data: IllIn | Nothing, patron: PatronIn
) -> bool | Invalid:
    """True, or why the request would be refused. One that is over a limit is valid, and will be queued."""
    ill, account = _ill(call), await call.account(patron)

    async def check() -> None:
        # VuFind leaves the form on a no, so what the patron can still correct there is left to placing.
        form = given(data) or IllIn()
        typed = dict.fromkeys(("required_by", "required_by_ts", "comment", "location", "pickup", "library"))
        await ill.check(account, _wish(call, account, id, msgspec.structs.replace(form, **typed)))

    refusal = await refusal_of(check())
    return True if refusal is None else Invalid(False, refusal.message)


@method("getILLPickupLibraries", "patron", _offered, wide=True)
async def get_ill_pickup_libraries(call: Call, id: Token, patron: PatronIn) -> list[IllPickup]:
    """The patron's own member: no other may learn who the patron is."""
    _ill(call)
    member = (await call.account(patron)).member
    return [IllPickup(member.code, member.name, True)]


@method("getILLPickupLocations", "patron", _offered, wide=True)
async def get_ill_pickup_locations(
    call: Call, id: Token, pickup_lib: Token, patron: PatronIn
) -> list[IllPickup]:
    """The pickup points of the patron's own member; none for any other."""
    ill, account = _ill(call), await call.account(patron)
    points = await ill.pickup_points(account) if str(pickup_lib) == account.member.code else []
    return [IllPickup(point.id, point.name, point.default) for point in points]


@method("placeILLRequest", "patron", _offered, wide=True)
async def place_ill_request(call: Call, details: IllPlacing) -> IllPlaced:
    """Success means that it is stored. Made again while it is open, it is the same request."""
    ill, account = _ill(call), await call.account(details.patron)
    try:
        report = await ill.place(account, _wish(call, account, details.id, details))
    except Refused as refusal:
        return IllPlaced(**msgspec.structs.asdict(outcome(call, refusal)))
    return IllPlaced(success=True, message=report.message, reqnum=report.request.reference)


def _token(id: int) -> str:
    return f"ill:{id}"


def _row(call: Call, member: Member, own: "Own") -> IllRow:
    request, lender = own.request, call.consortium.members.get(own.request.lender or "")
    on_loan = request.status == CHK
    # VuFind's list has no place for a status or a due date, but it prints the location as it comes.
    progress = own.status.name
    if on_loan:
        progress = "On loan to you" + (f", due {request.due}" if request.due else "")
    return IllRow(
        id=next(iter(request.sources), None),
        member=member.code,
        item_id=_token(request.id),
        reqnum=request.reference,
        title=request.title,
        status=request.status,
        status_name=own.status.name,
        create=member.day(request.created),
        available=request.status == RECEIVED,
        in_transit=request.status == SHIPPED,
        cancel_details=_token(request.id) if own.cancellable else "",
        location=f"{request.pickup or member.name} ({progress})",
        expire=request.due if on_loan else request.needed_by,
        duedate=request.due if on_loan else None,
        processed=member.day(own.replied) or request.replied is not None,
        volume=request.attributes.get("volume"),
        year=request.attributes.get("year"),
        isbn=request.attributes.get("isbn"),
        institution_name=lender.name if lender else None,
        notes=own.notes or None,
    )


@method("getMyILLRequests", "patron", _offered, wide=True)
async def get_my_ill_requests(call: Call, patron: PatronIn) -> list[IllRow]:
    """What the patron is waiting for, and what is on interlibrary loan to them, with its due date."""
    ill, account = _ill(call), await call.account(patron)
    return [_row(call, account.member, own) for own in await ill.requests(account)]


@method("getCancelILLRequestDetails", "patron", _offered, wide=True)
async def get_cancel_ill_details(call: Call, details: RowIn, patron: AnyPatron | Nothing = None) -> str:
    """The row's own `cancel_details`."""
    _ill(call)
    return text(details.cancel_details) or ""


@method(
    "getCancelILLRequestLink", "patron", lambda c, member: _offered(c, member) and "account" in member.links
)
async def get_cancel_ill_link(call: Call, details: RowIn, patron: AnyPatron | Nothing = None) -> str:
    """The account page in the member's own catalogue. VuFind prefers `cancelILLRequests`."""
    _ill(call)
    return await get_cancel_link(call, details, patron)


@method("cancelILLRequests", "patron", _offered, wide=True)
async def cancel_ill_requests(call: Call, cancel_details: Selection) -> CancelResult:
    """Each has its own outcome, under its `item_id`. Once the item is on its way, staff are asked to."""
    ill, tokens = _ill(call), call.tokens(cancel_details.details)
    account = await call.account(cancel_details.patron)
    ids = {_token(own.request.id): own.request.id for own in await ill.requests(account)}
    items = {}
    # VuFind's "cancel all" also sends the empty tokens of rows that cannot be cancelled.
    for token in filter(None, dict.fromkeys(tokens)):
        try:
            report = await ill.cancel(account, ids.get(token, 0))
            items[token] = outcome(call, None, "ill_request_cancel_success")
            if report.request.status == CANCREQ:
                items[token].message = "It is on its way already, so staff have been asked to cancel it"
        except (Refused, Fault) as error:
            items[token] = outcome(call, error, bad="ill_request_cancel_fail")
    return CancelResult(sum(each.success for each in items.values()), items)
