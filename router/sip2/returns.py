"""Checkin, of the member's own items and of others'."""

from datetime import datetime, timedelta

from backends.contract import CheckedIn, OutcomeUnknown, Reason, Refused, Routing
from router.core import desk
from router.member.member import Member
from router.sip2 import interlibrary, items
from router.sip2.call import Call
from router.sip2.door import Step

_ALERTS = {
    Routing.HOLD_HERE: "01",
    Routing.HOLD_ELSEWHERE: "02",
    Routing.TRANSFER: "04",
    Routing.SEE_STAFF: "99",
}
_FOR_A_HOLD = (Routing.HOLD_HERE, Routing.HOLD_ELSEWHERE)


async def check_in(call: Call) -> None:
    # What a failure leaves, so that a sorter sets the item aside for staff.
    call.put(alert=True)
    barcode = call.barcode()
    if call.request.flag("BI"):
        await _cancel_checkout(call, barcode)
        return
    call.door.note_step(call.name, barcode, Step.NOTHING)
    try:
        done = await _take_back(call, barcode)
    except OutcomeUnknown:
        call.door.note_step(call.name, barcode, Step.UNCLEAR)
        raise
    if done.was_on_loan is False:
        call.say("This item was not on loan")
    else:
        call.door.note_step(call.name, barcode, Step.RETURNED)


async def _take_back(call: Call, barcode: str) -> CheckedIn:
    owner = call.door.owner_of(barcode, call.member)
    if await interlibrary.find(call, barcode):
        done = await interlibrary.write(call, lambda kiosk: kiosk.take_back(call.member, barcode))
        _put_own(call, done)
        _doubt_the_date(call)
    elif owner is call.member:
        done = await _book(call, barcode, owner, _place(call))
        _put_own(call, done)
        await items.keep_properties(call, barcode)
    else:
        done = await _return_to_owner(call, barcode, owner)
    return done


async def _return_to_owner(call: Call, barcode: str, owner: Member) -> CheckedIn:
    """The owner's own words may name one of its patrons, and its bins and branches are not ours."""
    # Whatever the owner answers, that is where the item must go.
    call.put(CV=_ALERTS[Routing.TRANSFER], CT=owner.code)
    call.say(items.belongs_to(owner))
    try:
        done = await _book(call, barcode, owner, None)
    except Refused as refusal:
        raise Refused(refusal.reason, "This item cannot be returned here. Please ask at the desk.") from None
    _put_item(call, done)
    if done.routing in _FOR_A_HOLD:
        call.put(CV=_ALERTS[Routing.HOLD_ELSEWHERE])
    return done


async def _book(call: Call, barcode: str, owner: Member, place: str | None) -> CheckedIn:
    interlibrary_return = await interlibrary.come_home(call, barcode, owner)
    done = interlibrary_return or await desk.check_in(
        owner, barcode, place, _return_time(call), call.deadline
    )
    if interlibrary_return or "offline_loans" not in owner.capabilities:
        _doubt_the_date(call)
    return done


def _doubt_the_date(call: Call) -> None:
    """Systems that cannot back-date a return book it all the same, and do not say so."""
    day = call.member.day(_return_time(call))
    if call.offline and day and day < call.member.today():
        call.say(f"Returned on {day}, but the library system may have booked it for today")


async def _cancel_checkout(call: Call, barcode: str) -> None:
    """The terminal could not finish a checkout. Only a loan which that checkout began may end."""
    before = call.door.last_step(call.name, barcode)
    if before in (Step.NOTHING, Step.RETURNED):
        call.put(ok=True, alert=False)
        call.say("No loan was made, so there is nothing to undo")
    elif before is Step.RENEWED:
        raise Refused(Reason.NOT_ALLOWED, "The renewal cannot be undone, so this item stays on loan to you")
    # Taken back, an interlibrary item would be sent home, and its patron could not borrow it again.
    elif before is Step.UNCLEAR or await interlibrary.find(call, barcode):
        raise Refused(Reason.NOT_ALLOWED, "The loan cannot be undone here. Please take the item to the desk.")
    else:
        _put_own(call, await desk.check_in(call.member, barcode, _place(call), None, call.deadline))
        call.door.note_step(call.name, barcode, Step.NOTHING)
        call.say("The loan has been cancelled")


def _place(call: Call) -> str | None:
    return call.terminal.place or call.request.text("AP")


def _return_time(call: Call) -> datetime | None:
    """None is now. An ordinary return is back-dated on purpose only, never by a terminal's slow clock."""
    returned, sent = call.past("returned"), call.moment("date")
    if call.offline:
        return returned or call.past("date")
    return returned if returned and sent and sent - returned > timedelta(minutes=1) else None


def _put_item(call: Call, done: CheckedIn) -> None:
    call.put(
        ok=True,
        resensitize=not done.magnetic,
        magnetic=done.magnetic,
        AQ=done.home,
        AJ=done.title,
        CS=done.callnumber,
    )


def _put_own(call: Call, done: CheckedIn) -> None:
    _put_item(call, done)
    call.put(
        alert=done.routing in _ALERTS, CV=_ALERTS.get(done.routing), CT=done.destination, CL=done.sort_bin
    )
    call.say(done.message)
