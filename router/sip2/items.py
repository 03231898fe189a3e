"""Item information and item status update."""

import re
from contextlib import suppress

from backends.contract import Fault, ItemDetails, Reason, Refused, State
from router.core import desk
from router.member.member import Member
from router.sip2 import interlibrary
from router.sip2.call import Call
from router.sip2.words import NO_ANSWER, NO_SUCH_ITEM

_OTHER = "01"
_CIRCULATION = {
    State.ON_ORDER: "02",
    State.ON_SHELF: "03",
    State.LIBRARY_USE: "03",
    State.ON_LOAN: "04",
    State.IN_PROCESS: "06",
    State.RECALLED: "07",
    State.ON_HOLD: "08",
    State.HOLD_SHELF: "08",
    State.RESHELVING: "09",
    State.IN_TRANSIT: "10",
    State.CLAIMED_RETURNED: "11",
    State.LOST: "12",
    State.MISSING: "13",
}


async def information(call: Call) -> None:
    barcode = call.barcode()
    owner, details = call.member, await interlibrary.find(call, barcode)
    if details is None:
        owner = call.door.owner_of(barcode, call.member)
        call.put(AJ=NO_ANSWER)
        details = await desk.find_item(owner, barcode, call.deadline)
        call.put(AJ="")
    if details is None:
        raise Refused(Reason.UNKNOWN, NO_SUCH_ITEM)
    item, own = details.item, owner is call.member
    call.put(
        circulation=_CIRCULATION.get(item.state, _OTHER),
        security_marker=_code(details.security_marker),
        fee_type=_code(details.fee_type),
        AJ=details.title,
        CF=item.holds,
        AH=item.due,
        CJ=details.recalled,
        CM=details.collect_by,
        BG=(details.owner or owner.code) if own else owner.code,
        CK=details.media_type,
        AQ=item.location or None,
        AP=details.current_location,
        CH=details.properties,
        CS=item.callnumber or None,
        CT=details.destination,
    )
    if details.fee:
        call.put(BH=owner.policy.currency, BV=details.fee)
    if not own:
        # Another member's own words may name one of its patrons.
        call.say(belongs_to(owner))
        return
    if item.state is State.LIBRARY_USE or item.state not in _CIRCULATION:
        call.say(item.status)
    call.say(details.message)


async def update(call: Call) -> None:
    barcode, properties = call.barcode(), call.request.get("CH")
    if properties is None:
        raise Refused(Reason.OTHER, "No item properties were sent")
    # At the terminal's own member, whatever the prefix: no terminal writes to another's catalogue.
    details = await desk.set_item_properties(call.member, barcode, properties, call.deadline)
    call.put(ok=True, AJ=details.title, CH=details.properties)
    call.say(details.message)


async def describe(call: Call, barcode: str) -> ItemDetails | None:
    """For the reply to a write, which can do without."""
    with suppress(Fault, Refused):
        return await desk.find_item(call.member, barcode, call.deadline)
    return None


async def keep_properties(call: Call, barcode: str) -> None:
    """Those that came along with a loan or a return, which stands whatever becomes of them."""
    if properties := call.request.get("CH"):
        with suppress(Fault, Refused):
            details = await desk.set_item_properties(call.member, barcode, properties, call.deadline)
            call.put(CH=details.properties)


def belongs_to(owner: Member) -> str:
    return f"This item belongs to {owner.name}"


def fee_type(details: ItemDetails | None) -> str:
    return _code(details.fee_type if details else None) or _OTHER


def _code(text: str | None) -> str | None:
    """A fixed field has no room for anything else that a member may have sent."""
    return text if text and re.fullmatch(r"[0-9]{2}", text) else None
