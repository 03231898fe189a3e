"""Adding, altering and cancelling a hold."""

from collections.abc import Sequence
from datetime import date

from msgspec.structs import replace

from backends.contract import (
    Hold,
    HoldCancelling,
    HoldChange,
    HoldPlacing,
    HoldRequest,
    HoldStatus,
    HoldUpdates,
    ItemDetails,
    Reason,
    Refused,
)
from router.core import desk
from router.core.account import Account
from router.core.ids import Id
from router.sip2 import items
from router.sip2.call import Call
from router.sip2.visit import prove
from router.sip2.words import NO_SUCH_ITEM

_THIS_COPY = 3


async def hold(call: Call) -> None:
    match call.request.fixed["mode"]:
        case "+":
            await _add(call)
        case "-":
            await _cancel(call)
        case "*":
            await _alter(call)
        case _:
            raise Refused(Reason.OTHER, "The hold mode must be +, - or *")


async def _add(call: Call) -> None:
    takes = call.member.backend(HoldPlacing).hold_fields
    expires = _expiry(call)
    account = await prove(call)
    wanted = await _target(call)
    wanted = replace(
        wanted,
        pickup=await _pickup(call, account, wanted) if "pickup" in takes else None,
        needed_by=expires if "needed_by" in takes else None,
    )
    placed = await account.place_hold(wanted)
    call.put(ok=True, BS=wanted.pickup, BW=wanted.needed_by)
    if placed:
        _put_hold(call, placed)


async def _cancel(call: Call) -> None:
    call.member.backend(HoldCancelling)
    account = await prove(call)
    chosen = await _named_hold(call, account)
    [attempt] = await account.cancel_holds([chosen], [chosen.id])
    if attempt.error:
        raise attempt.error
    call.put(ok=True)


async def _alter(call: Call) -> None:
    call.member.backend(HoldUpdates)
    pickup, expires = call.request.text("BS"), _expiry(call)
    account = await prove(call)
    chosen = await _named_hold(call, account)
    # Terminals send the fields that stay as well, and the member may be unable to change those.
    change = HoldChange(
        pickup=None if pickup == chosen.pickup else pickup,
        needed_by=None if expires == call.member.day(chosen.expires) else expires,
    )
    [attempt] = await account.update_holds([chosen], [chosen.id], change)
    if attempt.error:
        raise attempt.error
    _put_hold(call, chosen)
    call.put(ok=True, BS=pickup, BW=expires)


async def _target(call: Call) -> HoldRequest:
    barcode = call.request.text("AB")
    if barcode is None:
        if record := _record_id(call):
            return HoldRequest(record_id=record)
        raise Refused(Reason.UNKNOWN, "Please scan a copy of the title")
    if "item_lookup" not in call.member.capabilities:
        return HoldRequest(barcode=barcode)
    details = await desk.find_item(call.member, barcode, call.deadline)
    if details is None:
        raise Refused(Reason.UNKNOWN, NO_SUCH_ITEM)
    call.put(AJ=details.title)
    if details.record_id and call.request.number("BY") != _THIS_COPY:
        return HoldRequest(record_id=details.record_id)
    item = details.item
    return HoldRequest(
        record_id=details.record_id, item_id=item.id, holdings_id=item.holdings_id, barcode=barcode
    )


def _record_id(call: Call) -> str | None:
    """Only with the member's prefix, since a title such as 1984 would pass for a bare id."""
    id = Id.parse(call.request.text("AJ") or "")
    return id.local or None if id.member == call.member.code else None


async def _pickup(call: Call, account: Account, wanted: HoldRequest) -> str | None:
    """Many terminals offer no choice. Then it is where the terminal stands, or the patron's usual place."""
    if (asked := call.request.text("BS")) or "pickup_points" not in call.member.capabilities:
        return asked
    points = await account.pickup_points(wanted)
    here = (point.id for point in points if point.id == call.terminal.place)
    return next(here, None) or next((point.id for point in points if point.default), None)


def _expiry(call: Call) -> date | None:
    when = call.when("BW")
    if when is None and call.request.text("BW"):
        raise Refused(Reason.OTHER, "The hold's last day cannot be read")
    return call.member.day(when)


async def _named_hold(call: Call, account: Account) -> Hold:
    own = await account.holds()
    barcode, title = call.request.text("AB"), call.request.text("AJ")
    found = [each for each in own if barcode and barcode in (each.barcode, call.label(each))]
    if not found and barcode:
        found = _filled_by(own, await items.describe(call, barcode))
    elif not found and title:
        record = _record_id(call)
        found = [e for e in own if title in (e.title, call.label(e)) or (record and record == e.record_id)]
    if not found:
        raise Refused(Reason.UNKNOWN, "You have no hold on this")
    if len(found) > 1:
        raise Refused(Reason.OTHER, "You have several holds on this title. Please ask at the desk.")
    call.put(AJ=found[0].title)
    return found[0]


def _filled_by(own: Sequence[Hold], details: ItemDetails | None) -> list[Hold]:
    """Any copy stands for its title, but a hold on that very copy comes first."""
    if details is None:
        return []
    on_copy = [each for each in own if each.item_id and each.item_id == details.item.id]
    return on_copy or [each for each in own if each.record_id and each.record_id == details.record_id]


def _put_hold(call: Call, hold: Hold) -> None:
    call.put(
        available=hold.status is HoldStatus.READY,
        AJ=hold.title,
        BR=hold.position,
        BS=hold.pickup,
        BW=hold.expires,
    )
