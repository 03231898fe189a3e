"""`place_hold`."""

from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from backends.contract import (
    Availability,
    HoldCheck,
    HoldPlacing,
    HoldRequest,
    Item,
    Reason,
    Refused,
)
from router.core.account import Account
from router.locum.call import Call, Card, function
from router.locum.copies import callnum, inum, look_up
from router.locum.holds import options, pickup_points
from router.locum.numbers import parse_bnum, record_of
from router.locum.text import own_place, plain
from router.member.member import Member


class PlaceParams(Card):
    bnum: int | str
    #: A copy: its `varname` in `selection`, or its `inum` in `item_status`.
    varname: str | None = None
    pickup_loc: str | None = None


class LocumChoice(Struct):
    #: Empty for a copy that cannot be requested.
    varname: str
    location: str
    callnum: str
    status: str


class LocumLocations(Struct):
    options: dict[str, str]


class LocumPlaced(Struct):
    success: int = 0
    error: str | None = None
    selection: list[LocumChoice] | None = None
    choose_location: LocumLocations | None = None


def _requestable(item: Item) -> bool:
    return bool(inum(item)) and item.holdable is not False


def _of_copy(request: HoldRequest, item: Item) -> HoldRequest:
    return replace(request, item_id=item.id, holdings_id=item.holdings_id, barcode=item.barcode)


async def _copies(call: Call, member: Member, record_id: str) -> Sequence[Item]:
    if "availability" not in member.capabilities:
        return ()
    # A fault ends the call: going on would risk a hold on just any volume of a set.
    answer = await look_up(call, member, record_id)
    if answer is None:
        raise Refused(Reason.UNKNOWN, "This record is not known")
    return answer.holdings.items


async def _selection(account: Account, request: HoldRequest, copies: Sequence[Item]) -> LocumPlaced | None:
    """The question which copy is wanted, unless the member would refuse a hold on a copy."""
    sample = next(filter(_requestable, copies), None)
    if sample is None:
        return None
    if "check_hold" in account.member.capabilities:
        trial = replace(_of_copy(request, sample), pickup=None)
        try:
            await account.read(HoldCheck, lambda backend: backend.check_hold(account.patron, trial))
        except Refused as refusal:
            # Having asked for that copy already is no reason not to offer the others.
            if refusal.reason is not Reason.DUPLICATE:
                return None
    choices = [
        LocumChoice(
            inum(item) if _requestable(item) else "",
            plain(item.location or account.member.name),
            callnum(item),
            # Of several copies of an issue, SOPAC picks one with this very word.
            "AVAILABLE" if item.availability == Availability.AVAILABLE else plain(item.status),
        )
        for item in copies
    ]
    return LocumPlaced(selection=choices)


async def _place(call: Call, account: Account, request: HoldRequest, pickup_loc: str | None) -> LocumPlaced:
    member = account.member
    points = await pickup_points(account, request)
    pickup = own_place(member, pickup_loc)
    if pickup is None:
        pickup = next((point.id for point in points if point.default or len(points) == 1), None)
    if points and pickup not in [point.id for point in points]:
        refusal = Refused(Reason.PICKUP, "Please choose where to collect this")
        return LocumPlaced(
            error=call.explain(refusal), choose_location=LocumLocations(options(member, points))
        )
    await account.place_hold(replace(request, pickup=pickup))
    return LocumPlaced(success=1)


async def _request(call: Call, account: Account, record_id: str, params: PlaceParams) -> LocumPlaced:
    request = HoldRequest(record_id=record_id)
    copies = await _copies(call, account.member, record_id)
    if params.varname:
        item = next((item for item in copies if params.varname in (inum(item), item.barcode)), None)
        if item is None:
            raise Refused(Reason.UNKNOWN, "This copy is not known")
        return await _place(call, account, _of_copy(request, item), params.pickup_loc)
    several_volumes = len({item.enumeration for item in copies if item.enumeration}) > 1
    if several_volumes and (question := await _selection(account, request, copies)):
        return question
    try:
        return await _place(call, account, request, params.pickup_loc)
    except Refused as refusal:
        # Some libraries take holds on copies only, as do all whose own system knows no titles.
        member = account.member
        may_help = refusal.reason is Reason.NOT_ALLOWED and (
            "check_hold" in member.capabilities or "availability" not in member.main.capabilities
        )
        if may_help and not several_volumes and (question := await _selection(account, request, copies)):
            return question
        raise


@function("patron")
async def place_hold(call: Call, params: PlaceParams) -> LocumPlaced:
    """Sent once. The answer may instead ask which copy is wanted, or where it is to be collected."""
    record = record_of(call.door, call.consortium, parse_bnum(params.bnum))
    account = await call.account(params)
    account.member.backend(HoldPlacing)
    try:
        if record is None:
            raise Refused(Reason.UNKNOWN, "This record is not known")
        if record[0] is not account.member:
            raise Refused(Reason.OTHER_MEMBER, f"This can only be requested with a card of {record[0].name}")
        return await _request(call, account, record[1], params)
    except Refused as refusal:
        return LocumPlaced(error=call.explain(refusal))
