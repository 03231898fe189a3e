"""Items that members have lent each other. Their database must never hold up ordinary circulation."""

from collections.abc import Callable, Coroutine, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from backends.contract import CheckedIn, Fault, ItemDetails, Loan, OutcomeUnknown, Timeout, at_once
from router.core.account import Account
from router.ill.errors import DatabaseDown
from router.member.member import Member
from router.observe.logs import describe, log
from router.sip2.call import Call

if TYPE_CHECKING:
    from router.ill.kiosk import Kiosk

T = TypeVar("T")
Step = Callable[["Kiosk"], Coroutine[Any, Any, T]]

#: The share of a message's time that a question to the database may take.
_SHARE = 0.2


async def find(call: Call, barcode: str) -> ItemDetails | None:
    """None as well during an outage. The member's own system will then not know the barcode."""
    try:
        return await _read(call, lambda kiosk: kiosk.item(call.member, barcode))
    except DatabaseDown:
        return None


async def with_loans(call: Call, account: Account) -> Sequence[Loan]:
    own, borrowed = await at_once(account.loans(), loans(call, account))
    return [*own, *borrowed]


async def loans(call: Call, account: Account) -> Sequence[Loan]:
    try:
        return await _read(call, lambda kiosk: kiosk.loans(account)) or ()
    except DatabaseDown:
        call.outcome = "partial"
        call.say("Interlibrary loans are left out at the moment.")
        return ()


async def take_back(call: Call, barcode: str, owner: Member) -> CheckedIn | None:
    try:
        # Unlike a write, a read can be given up on.
        borrowed = await _read(call, lambda kiosk: kiosk.item(call.member, barcode))
    except DatabaseDown:
        return None
    if borrowed:
        return await write(call, lambda kiosk: kiosk.take_back(call.member, barcode))
    if (ill := call.door.service.ill) is None:
        return None
    try:
        return await call.in_time(ill.kiosk.take_back(owner, barcode))
    except DatabaseDown:
        return None
    except Timeout:
        raise OutcomeUnknown from None


async def write(call: Call, step: Step[T | None]) -> T:
    """For an item that `find` has just found."""
    ill = call.door.service.ill
    assert ill is not None
    try:
        result = await call.in_time(step(ill.kiosk))
    except (Timeout, DatabaseDown):
        raise OutcomeUnknown from None
    if result is None:
        raise DatabaseDown("the request was closed in the meantime")
    return result


async def _read(call: Call, step: Step[T]) -> T | None:
    if (ill := call.door.service.ill) is None:
        return None
    try:
        return await call.in_time(step(ill.kiosk), call.time_left * _SHARE)
    except Fault:
        raise DatabaseDown from None
    except Exception as error:
        log.error("sip2_ill_failed", member=call.member.code, **describe(error))
        raise DatabaseDown from None
