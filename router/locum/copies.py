"""`item_status`: a record's copies."""

from collections import Counter

from msgspec import Struct

from backends.contract import Availability, Fault, Item, NotFound, State
from router.core.availability import WHOLE, Found, Page, holdings, statuses
from router.core.ids import Id
from router.locum.call import Call, Params, function
from router.locum.numbers import parse_bnum, record_of
from router.locum.text import moment, place, plain, token
from router.member.cache import Answer
from router.member.member import Member

_DOUBTS = {Availability.UNKNOWN: "status unknown", Availability.UNCERTAIN: "please ask"}
_PAGE = 100
_NO_RECORD = "This record is no longer in the library's catalogue."


class StatusParams(Params):
    bnum: int | str
    skiporder: bool = False


class LocumCopy(Struct, kw_only=True):
    inum: str
    location: str
    loc_code: str
    callnum: str
    statusmsg: str
    due: str | None
    avail: int
    libuse: int
    age: str
    branch: str


class LocumStatus(Struct, kw_only=True):
    holds: int = 0
    on_order: int = 0
    #: Lines that SOPAC prints below the copies, and so also the place for notices.
    orders: list[str] = []
    items: list[LocumCopy] = []
    #: The member failed, and these are the copies as it last told them.
    stale: bool = False


def _answer(member: Member, found: Found) -> Answer | None:
    """None if the member has no such record."""
    if isinstance(found.outcome, NotFound):
        return None
    if isinstance(found.outcome, Fault):
        raise member.blame(found.outcome)
    return found.outcome


async def look_up(call: Call, member: Member, record_id: str, page: Page = WHOLE) -> Answer | None:
    """Holdings and not statuses, which at some members sum copies up and have no ids or due dates."""
    [found] = await holdings(call.consortium, [Id(member.code, record_id)], page)
    return _answer(member, found)


async def _overview(call: Call, member: Member, record_id: str) -> Answer | None:
    if "paged_holdings" not in member.capabilities:
        return await look_up(call, member, record_id)
    answer = await look_up(call, member, record_id, (0, _PAGE))
    if answer is None or answer.holdings.total <= _PAGE:
        return answer
    # Locum cannot page, and every page of a long serial would not arrive in time.
    [found] = await statuses(call.consortium, [Id(member.code, record_id)])
    return _answer(member, found)


def inum(item: Item) -> str:
    return token(item.id or item.barcode or "")


def callnum(item: Item) -> str:
    return plain(" ".join(filter(None, (item.callnumber_prefix, item.callnumber, item.enumeration))))


def _where(member: Member, item: Item) -> str:
    return plain(f"{member.name}: {item.location}" if item.location else member.name)


def _copy(call: Call, member: Member, item: Item) -> LocumCopy:
    loc_code = place(member, item.location_code or item.location)
    # Locum knows only yes and no, and no reads "there are no copies available". So a copy in doubt
    # counts as available, with the doubt in its location: SOPAC hides such a copy's `statusmsg`.
    doubt = f" ({_DOUBTS[item.availability]})" if item.availability in _DOUBTS else ""
    return LocumCopy(
        inum=inum(item),
        location=_where(member, item) + doubt,
        loc_code=loc_code,
        callnum=callnum(item),
        statusmsg=plain(item.status) + doubt,
        due=moment(member, item.due),
        avail=int(item.availability != Availability.UNAVAILABLE),
        libuse=int(item.state in (State.LIBRARY_USE, State.NOT_FOR_LOAN)),
        age=call.door.ages.get(loc_code, "adult"),
        branch=place(member, item.branch),
    )


@function("availability")
async def item_status(call: Call, params: StatusParams) -> LocumStatus:
    """A record's copies. A member that fails is an error, unless its last answer can stand in."""
    record = record_of(call.door, call.consortium, parse_bnum(params.bnum))
    if record is None or (answer := await _overview(call, *record)) is None:
        return LocumStatus(orders=[_NO_RECORD])
    member = record[0]
    if answer.stale:
        call.outcome = "partial"
    copies, ordered = [], Counter[str]()
    for item in (*answer.holdings.items, *answer.holdings.electronic):
        if item.state is State.ON_ORDER and not item.availability and not params.skiporder:
            ordered[_where(member, item)] += 1
        else:
            copies.append(_copy(call, member, item))
    return LocumStatus(
        # Each copy's count includes the holds on its title, so a sum would repeat those.
        holds=max((item.holds or 0 for item in answer.holdings.items), default=0),
        on_order=ordered.total(),
        orders=[
            f"{n} {'copy' if n == 1 else 'copies'} on order for {where}." for where, n in ordered.items()
        ],
        items=copies,
        stale=answer.stale,
    )
