"""Patron status and information, blocking and enabling a card, and the end of a visit."""

from collections.abc import Awaitable, Sequence
from datetime import date, datetime
from typing import TypeVar

from backends.contract import (
    Block,
    BlockKind,
    Fault,
    Fine,
    Hold,
    HoldStatus,
    InvalidPatron,
    Loan,
    PatronBlocking,
    Profile,
    Refused,
    Unsupported,
    at_once,
)
from backends.sip2.codec import Listing, PatronStatus
from router.core.account import Account
from router.sip2 import fees, interlibrary
from router.sip2.call import Call
from router.sip2.visit import Unproven, card_exists, look_up, prove
from router.sip2.words import NO_ANSWER, NO_SUCH_CARD

T = TypeVar("T")

_S = PatronStatus
_DENIED = _S.LOANS_DENIED | _S.RENEWALS_DENIED | _S.RECALLS_DENIED | _S.HOLDS_DENIED
_CAUSES = {
    BlockKind.CARD_LOST: _S.CARD_LOST,
    BlockKind.FINES: _S.FINES,
    BlockKind.TOO_MANY_LOANS: _S.TOO_MANY_LOANS,
    BlockKind.TOO_MANY_OVERDUE: _S.TOO_MANY_OVERDUE,
}
_OF_HOLDS = (Listing.HOLDS, Listing.RECALLS, Listing.UNAVAILABLE_HOLDS)
_OF_LOANS = (Listing.LOANS, Listing.OVERDUE)


async def status(call: Call) -> None:
    account = await _sign_in(call)
    blocks, fines = await at_once(
        _part(call, account.blocks(), needed=True), _part(call, account.fines(), needed=False)
    )
    _put_patron(call, account, blocks)
    _put_balance(call, account, fines)


async def information(call: Call) -> None:
    try:
        account = await _sign_in(call)
    except Unproven:
        call.put(**{listing.count_field: 0 for listing in Listing})
        raise
    asked = Listing.asked(call.request.fixed["summary"])
    (blocks, profile), (loans, holds, fines) = await at_once(
        at_once(_part(call, account.blocks(), needed=True), _part(call, account.profile(), needed=False)),
        at_once(
            _part(call, interlibrary.with_loans(call, account), needed=asked in _OF_LOANS),
            _part(call, account.holds(), needed=asked in _OF_HOLDS),
            _part(call, account.fines(), needed=asked is Listing.FINES),
        ),
    )
    _put_patron(call, account, blocks)
    _put_balance(call, account, fines)
    lists = _lists(call, loans, holds, fines)
    call.put(**{listing.count_field: len(rows) for listing, rows in lists.items()})
    if asked in lists:
        first, last = call.request.number("BP") or 1, call.request.number("BQ") or None
        call.put(**{asked.value: lists[asked][first - 1 : last]})
    if profile:
        _put_profile(call, profile)


async def block(call: Call) -> None:
    """The message has no PIN, and terminals send it when a patron has failed to give one.

    The reply has no flag for success, so the privileges are denied in it only if the block was booked.
    """
    entered = call.visit.entered(call.request.text("AA"))
    call.visit.end()
    call.member.backend(PatronBlocking)
    try:
        account = await look_up(call)
    except Unproven:
        call.put(status=_DENIED, BL=False)
        raise
    await account.block(call.request.text("AL") or "", bool(call.request.flag("card_retained")))
    call.put(status=_DENIED, BL=True)
    if (entered and entered.right) or not call.terminal.require_pin:
        call.put(AE=_name(account))
    call.say("This card has been blocked. Please ask at the desk.")


async def enable(call: Call) -> None:
    account = await _sign_in(call)
    call.put(AE=_name(account), BL=True, CQ=account.patron.password is not None)
    await account.enable()
    # Other blocks may remain.
    _put_patron(call, account, await _part(call, account.blocks(), needed=True))


async def end_session(call: Call) -> None:
    call.visit.end()
    call.put(ok=True)


async def _sign_in(call: Call) -> Account:
    # What a failure leaves. Terminals read BL=N, CQ=N and an empty name as the patron's mistake.
    call.put(status=_DENIED, AE=NO_ANSWER)
    try:
        return await prove(call)
    except Unproven as refusal:
        known = await card_exists(call) if refusal.known is None else refusal.known
        call.put(AE="", BL=known, CQ=False)
        if known is False and not call.request.get("AD"):
            raise Unproven(NO_SUCH_CARD) from None
        raise


async def _part(call: Call, read: Awaitable[T], *, needed: bool) -> T | None:
    """A `needed` part fails the whole reply, since its absence would read as "none"."""
    try:
        return await read
    except Unsupported:
        return None
    except (Fault, Refused) as error:
        if needed or isinstance(error, InvalidPatron):
            raise
        call.outcome = "partial"
        call.say("Part of your account cannot be shown at the moment.")
        return None


def _name(account: Account) -> str:
    patron = account.patron
    # An empty name would say that the card is not valid.
    return f"{patron.first_name} {patron.last_name}".strip() or patron.username


def _put_patron(call: Call, account: Account, blocks: Sequence[Block] | None) -> None:
    flags = PatronStatus(0)
    for each in blocks or ():
        flags |= _CAUSES.get(each.kind, flags)
        flags |= _S.LOANS_DENIED if each.stops_loans else flags
        flags |= _S.RENEWALS_DENIED if each.stops_renewals else flags
        flags |= _S.HOLDS_DENIED | _S.RECALLS_DENIED if each.stops_holds else flags
        call.say(each.message)
    call.put(status=flags, AE=_name(account), BL=True)
    if account.patron.password is not None:
        call.put(CQ=True)


def _put_balance(call: Call, account: Account, fines: Sequence[Fine] | None) -> None:
    if fines is not None:
        call.put(BH=call.member.policy.currency, BV=call.money(account.owed(fines)))


def _lists(
    call: Call, loans: Sequence[Loan] | None, holds: Sequence[Hold] | None, fines: Sequence[Fine] | None
) -> dict[Listing, list[str]]:
    lists: dict[Listing, list[str]] = {}
    if loans is not None:
        lists[Listing.LOANS] = [call.label(loan) for loan in loans]
        lists[Listing.OVERDUE] = [call.label(loan) for loan in loans if _is_overdue(call, loan.due)]
    if holds is not None:
        lists[Listing.HOLDS] = [call.label(hold) for hold in holds if hold.status is HoldStatus.READY]
        lists[Listing.UNAVAILABLE_HOLDS] = [call.label(h) for h in holds if h.status is not HoldStatus.READY]
        lists[Listing.RECALLS] = [call.label(hold) for hold in holds if hold.recall]
    if fines is not None:
        lists[Listing.FINES] = [fees.row(call, fine) for fine in fines]
    return lists


def _is_overdue(call: Call, due: date | None) -> bool:
    if isinstance(due, datetime):
        return due < call.now
    return due is not None and due < call.member.today()


def _put_profile(call: Call, profile: Profile) -> None:
    def day(when: date | None) -> str | None:
        return call.member.day(when).isoformat().replace("-", "") if when else None

    address = (profile.address1, profile.address2, profile.city, profile.zip, profile.country)
    call.put(
        BD=", ".join(filter(None, address)) or None,
        BE=profile.email,
        BF=profile.phone or profile.mobile_phone,
        # Extensions, as Evergreen has them.
        AQ=profile.branch,
        PA=day(profile.expires),
        PB=day(profile.birthdate),
        PC=profile.group_code or profile.group,
    )
