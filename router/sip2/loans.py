"""Checkout, renew and renew all."""

from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal

from backends.contract import (
    CheckedOut,
    Checkout,
    Fault,
    ItemDetails,
    Loan,
    OfflineLoans,
    OutcomeUnknown,
    Reason,
    Refused,
    Renewals,
    State,
    Timeout,
)
from router.core.account import Account
from router.sip2 import interlibrary, items
from router.sip2.call import Call
from router.sip2.door import Step
from router.sip2.visit import Unproven, prove, prove_offline
from router.sip2.words import explain

_IN_THE_LIBRARY = (State.ON_SHELF, State.HOLD_SHELF, State.RESHELVING)
_LONGEST_LOAN = timedelta(days=3660)


async def check_out(call: Call) -> None:
    barcode = call.barcode()
    if call.request.flag("BI"):
        _check_cancellation(call, barcode)
    else:
        call.door.note_step(call.name, barcode, Step.NOTHING)
    try:
        account = await _account(call)
    except Unproven as refusal:
        call.put(BL=refusal.known, CQ=False)
        raise
    borrowed = await interlibrary.find(call, barcode)
    details = borrowed or await items.describe(call, barcode)
    _put_item(call, details)
    try:
        done = await (_lend_borrowed(call, account) if borrowed else _lend(call, account, details))
    except OutcomeUnknown:
        step = Step.LENT if details and details.item.state in _IN_THE_LIBRARY else Step.UNCLEAR
        call.door.note_step(call.name, barcode, step)
        raise
    except Refused as refusal:
        _explain_refusal(call, refusal, details)
        raise
    call.door.note_step(call.name, barcode, Step.RENEWED if done.renewed else Step.LENT)
    _put_lent(call, done, details)
    if not borrowed:
        await items.keep_properties(call, barcode)


def _check_cancellation(call: Call, barcode: str) -> None:
    """The terminal could not finish a checkin, and has given the item back to the patron."""
    if call.door.last_step(call.name, barcode) is Step.NOTHING:
        raise Refused(Reason.NOT_ALLOWED, "No loan was ended, so there is nothing to undo")
    if not call.request.text("AA"):
        raise Refused(Reason.NOT_ALLOWED, "The return cannot be undone here. Please ask at the desk.")


async def _lend(call: Call, account: Account, details: ItemDetails | None) -> CheckedOut:
    request, barcode = call.request, call.barcode()
    cancels = request.flag("BI")
    if call.offline and not cancels:
        return await _record_offline(call, account, barcode)
    # A member renews what the patron has already, so where that is unwanted it must not be asked.
    may_have_it = details is None or details.item.state not in _IN_THE_LIBRARY
    if may_have_it and (cancels or not request.flag("may_renew")) and "loans" in call.member.capabilities:
        loan = next((each for each in await account.loans() if _is_copy(each, barcode, details)), None)
        if loan and cancels:
            return CheckedOut(loan=loan)
        if loan:
            raise Refused(Reason.DUPLICATE, "You already have this item on loan")
    return await account.check_out(_checkout(call, barcode))


async def _lend_borrowed(call: Call, account: Account) -> CheckedOut:
    _refuse_offline_interlibrary(call)
    return await interlibrary.write(call, lambda kiosk: kiosk.lend(account, call.barcode()))


async def renew(call: Call) -> None:
    """Only ever the patron's own loan, whatever the flag for third parties says."""
    account = await _account(call)
    barcode = call.request.text("AB")
    if barcode and (borrowed := await interlibrary.find(call, barcode)):
        _put_item(call, borrowed)
        _refuse_offline_interlibrary(call)
        loan = await interlibrary.write(call, lambda kiosk: kiosk.renew(account, barcode))
    else:
        details = await items.describe(call, barcode) if barcode else None
        _put_item(call, details)
        own = await account.loans()
        loan = _named_loan(call, own, details)
        call.put(AJ=loan.title, AB=None if barcode else loan.barcode)
        if call.offline:
            loan = (await _record_offline(call, account, loan.barcode or call.barcode())).loan
        else:
            loan = await _renewed(account, loan)
    call.put(ok=True, renewed=True, AH=loan.due)
    if loan.due is None:
        call.say(loan.message)


async def renew_all(call: Call) -> None:
    call.member.backend(Renewals)
    account = await prove(call)
    own, borrowed = await account.loans(), await interlibrary.loans(call, account)
    renewed: list[str] = []
    unrenewed: list[str] = []
    faults: list[Fault] = []
    for loan in (*own, *borrowed):
        if loan.renewable is False:
            unrenewed.append(call.label(loan))
            continue
        try:
            await (_renewed_borrowed(call, account, loan) if loan in borrowed else _renewed(account, loan))
            renewed.append(call.label(loan))
        except (Refused, Fault) as error:
            unrenewed.append(call.label(loan))
            faults += [error] if isinstance(error, Fault) else []
    call.put(renewed_count=len(renewed), unrenewed_count=len(unrenewed), BM=renewed, BN=unrenewed)
    if faults:
        worst = next((each for each in faults if isinstance(each, OutcomeUnknown)), faults[0])
        if not renewed:
            raise worst
        call.outcome = "partial"
        call.say(explain(worst))
    call.put(ok=True)


async def _renewed(account: Account, loan: Loan) -> Loan:
    [attempt] = await account.renew([loan], [loan.id])
    if attempt.error:
        raise attempt.error
    return attempt.row or loan


async def _renewed_borrowed(call: Call, account: Account, loan: Loan) -> Loan:
    if call.time_left <= 0:
        raise Timeout("no time was left to ask the lender")
    return await interlibrary.write(call, lambda kiosk: kiosk.renew(account, loan.barcode or ""))


async def _account(call: Call) -> Account:
    if call.offline and not call.request.flag("BI"):
        call.member.backend(OfflineLoans)
        return await prove_offline(call)
    return await prove(call)


async def _record_offline(call: Call, account: Account, barcode: str) -> CheckedOut:
    at, due = call.past("date") or call.now, call.moment("due")
    if call.request.text("due") and (due is None or due - call.now > _LONGEST_LOAN):
        raise Refused(Reason.OTHER, "The due date cannot be used")
    # A terminal that gave no due date may fill the field with the time of the loan.
    if due and due <= (call.moment("date") or at):
        due = None
    done = await account.record_offline_loan(_checkout(call, barcode), at, due)
    if (day := call.member.day(due)) and call.member.day(done.loan.due) != day:
        call.outcome = "partial"
        call.say(f"Recorded, but the library system did not confirm the due date {day}")
    return done


def _refuse_offline_interlibrary(call: Call) -> None:
    if call.offline:
        raise Refused(Reason.NOT_ALLOWED, "The due date of an interlibrary loan is for its lender to set")


def _checkout(call: Call, barcode: str) -> Checkout:
    return Checkout(barcode=barcode, place=call.terminal.place, fee_accepted=bool(call.request.flag("BO")))


def _is_copy(loan: Loan, barcode: str, details: ItemDetails | None) -> bool:
    """Some systems list loans without barcodes, and some find a barcode in another spelling."""
    if loan.barcode == barcode:
        return True
    return details is not None and loan.item_id is not None and loan.item_id == details.item.id


def _named_loan(call: Call, own: Sequence[Loan], details: ItemDetails | None) -> Loan:
    barcode, title = call.request.text("AB"), call.request.text("AJ")
    if barcode:
        found = [loan for loan in own if _is_copy(loan, barcode, details) or call.label(loan) == barcode]
    else:
        found = [loan for loan in own if title and title in (loan.title, call.label(loan))]
    if not found:
        raise Refused(Reason.UNKNOWN, "This item is not on loan to you")
    if len(found) > 1:
        raise Refused(Reason.OTHER, "You have several loans with this title. Please scan the item.")
    return found[0]


def _put_item(call: Call, details: ItemDetails | None) -> None:
    if details:
        call.put(AJ=details.title, magnetic=details.magnetic, CK=details.media_type, CH=details.properties)


def _put_lent(call: Call, done: CheckedOut, details: ItemDetails | None) -> None:
    magnetic = details.magnetic if details and done.magnetic is None else done.magnetic
    stays_inside = details is not None and details.item.state is State.LIBRARY_USE
    _put_fee(call, done.fee, details)
    call.put(
        ok=True,
        renewed=done.renewed,
        magnetic=magnetic,
        desensitize=not magnetic and not stays_inside,
        AJ=done.loan.title,
        AH=done.loan.due,
    )
    call.say(details.item.status if details and stays_inside else None)
    call.say(done.message)


def _put_fee(call: Call, fee: Decimal | None, details: ItemDetails | None) -> None:
    if fee:
        call.put(BT=items.fee_type(details), BH=call.member.policy.currency, BV=call.money(fee))


def _explain_refusal(call: Call, refusal: Refused, details: ItemDetails | None) -> None:
    # Not in the standard, but OpenNCIP and Koha tell a terminal this way that the card was not the cause.
    call.put(BL=True)
    if refusal.reason is Reason.FEE_REQUIRED and details:
        # The terminal then asks the patron, and sends the checkout again with BO=Y.
        _put_fee(call, details.fee, details)
    owner = call.door.owner_of(call.barcode(), call.member)
    if refusal.reason is Reason.UNKNOWN and owner is not call.member:
        call.say(items.belongs_to(owner))
