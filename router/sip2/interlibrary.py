"""Items that members have lent each other. Their database must never hold up ordinary circulation."""

from collections.abc import Callable, Coroutine, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from backends.contract import (
    CheckedIn,
    Fault,
    ItemDetails,
    Loan,
    OutcomeUnknown,
    Reason,
    Refused,
    Timeout,
    at_once,
)
from router.core.account import Account
from router.ill.errors import DatabaseDown
from router.member.member import Member
from router.observe.logs import describe, log
from router.sip2.call import Call
from router.sip2.words import NO_SUCH_ITEM

if TYPE_CHECKING:
    from router.ill.kiosk import Kiosk

T = TypeVar("T")
Step = Callable[["Kiosk"], Coroutine[Any, Any, T]]

#: The share of a message's time that a question to the database may take.
_SHARE = 0.2


async def find(call: Call, barcode: str) -> ItemDetails | None:
    """What the terminal's member has borrowed. None as well during an outage."""
    return await _read(call, lambda kiosk: kiosk.item(call.member, barcode))


async def with_loans(call: Call, account: Account) -> Sequence[Loan]:
    own, borrowed = await at_once(account.loans(), loans(call, account))
    return [*own, *borrowed]


async def loans(call: Call, account: Account) -> Sequence[Loan]:
    found = await _read(call, lambda kiosk: kiosk.loans(account))
    if call.without_ill:
        call.outcome = "partial"
        call.say("Interlibrary loans are left out at the moment.")
    return found or ()


async def come_home(call: Call, barcode: str, lender: Member) -> CheckedIn | None:
    """After `find`, which has shown whether the database answers: a write cannot be given up on."""
    if (ill := call.door.service.ill) is None or call.without_ill:
        return None
    try:
        return await call.in_time(ill.kiosk.take_back(lender, barcode))
    except DatabaseDown:
        return None
    except Timeout:
        raise OutcomeUnknown from None


async def write(call: Call, step: Step[T | None]) -> T:
    """For an item that has just been found."""
    ill = call.door.service.ill
    assert ill is not None
    try:
        result = await call.in_time(step(ill.kiosk))
    except (Timeout, DatabaseDown):
        raise OutcomeUnknown from None
    if result is None:
        raise Refused(Reason.UNKNOWN, NO_SUCH_ITEM)
    return result


async def _read(call: Call, step: Step[T]) -> T | None:
    if (ill := call.door.service.ill) is None or call.without_ill:
        return None
    try:
        return await call.in_time(step(ill.kiosk), call.time_left * _SHARE)
    except Exception as error:
        if not isinstance(error, Fault):
            log.error("sip2_ill_failed", member=call.member.code, **describe(error))
        call.without_ill = True
        return None
