"""Loans: listing, renewing, lending and taking back."""

import re
from collections.abc import Sequence
from datetime import datetime

from msgspec.structs import replace

from backends.contract import (
    CheckedIn,
    CheckedOut,
    Checkins,
    Checkout,
    Checkouts,
    Loan,
    Loans,
    OfflineLoans,
    Patron,
    Reason,
    Refused,
    Renewals,
    Routing,
    State,
)
from backends.sip2.base import succeeded
from backends.sip2.codec import Code, Listing, Message, PatronStatus, Value, parse_amount
from backends.sip2.items import Row, Sip2Items, unread_due_date
from backends.sip2.patrons import Sip2Patrons
from backends.sip2.refusals import loan_refusal, no_such_barcode, refusal, screen_text

_ROUTES = {"01": Routing.HOLD_HERE, "02": Routing.HOLD_ELSEWHERE, "04": Routing.TRANSFER}
_NOT_ON_LOAN = re.compile(r"\bnot (currently )?(checked.out|on loan|charged|issued)", re.I)
_WORTH_TELLING = (State.RECALLED, State.CLAIMED_RETURNED, State.LOST, State.MISSING)
_IN_THE_LIBRARY = (State.ON_SHELF, State.RESHELVING, State.HOLD_SHELF, State.IN_TRANSIT)


class Sip2Loans(Sip2Patrons, Sip2Items, Loans, Renewals, Checkouts, Checkins, OfflineLoans):
    async def loans(self, patron: Patron) -> Sequence[Loan]:
        reply, entries = await self.rows(patron, Listing.LOANS)
        denied = PatronStatus.RENEWALS_DENIED in PatronStatus.parse(reply.fixed["status"])
        return [_loan(row, denied) for row in await self.describe(entries)]

    async def renew(self, patron: Patron, loan: Loan) -> Loan:
        if loan.renewable is False and not loan.barcode:
            raise Refused(Reason.NOT_ALLOWED, "Please ask the library to renew this item")
        reply = await self.write(Code.RENEW, patron, AB=loan.barcode, AJ=None if loan.barcode else loan.title)
        if not succeeded(reply):
            raise loan_refusal(reply, "The item could not be renewed")
        return self._as_told(replace(loan, renewable=None), reply)

    async def check_out(self, patron: Patron, checkout: Checkout) -> CheckedOut:
        return await self._lend(patron, checkout)

    async def record_offline_loan(
        self, patron: Patron, checkout: Checkout, at: datetime, due: datetime | None
    ) -> CheckedOut:
        return await self._lend(
            patron, checkout, no_block=True, date=self.local(at), due=due and self.local(due)
        )

    async def _lend(self, patron: Patron, checkout: Checkout, /, **offline: Value) -> CheckedOut:
        barcode, accepted = _named(checkout.barcode), checkout.fee_accepted
        reply = await self.write(Code.CHECKOUT, patron, may_renew=True, AB=barcode, BO=accepted, **offline)
        if not succeeded(reply):
            raise loan_refusal(reply, "The item could not be lent", accepted)
        return CheckedOut(
            loan=self._as_told(Loan(id=barcode, item_id=barcode, barcode=barcode), reply),
            renewed=bool(reply.flag("renewed")),
            magnetic=reply.flag("magnetic"),
            fee=parse_amount(reply.get("BV")) or None,
            message=screen_text(reply),
        )

    def _as_told(self, loan: Loan, reply: Message) -> Loan:
        due = self.when(reply.get("AH"))
        message = None if due else unread_due_date(reply)
        return replace(loan, title=reply.text("AJ") or loan.title, due=due, message=message)

    async def check_in(self, barcode: str, place: str | None, returned: datetime | None) -> CheckedIn:
        self.require_exact([place], Reason.NOT_ALLOWED, "The library system has no such place")
        reply = await self.write(
            Code.CHECKIN,
            None,
            returned=self.local(returned) if returned else self.now(),
            AP=place or self.settings.location_code,
            AB=_named(barcode),
        )
        ok = succeeded(reply)
        if not ok and not await self._was_in_already(barcode, reply):
            raise refusal(reply, "The item could not be returned")
        # The reply also names the borrower and the next one (AA, CY, DA), which must go no further.
        return CheckedIn(
            title=reply.text("AJ"),
            callnumber=reply.text("CS"),
            home=reply.text("AQ"),
            was_on_loan=(True if reply.text("AA") else None) if ok else False,
            routing=_routing(reply, ok),
            destination=reply.text("CT"),
            sort_bin=reply.text("CL"),
            magnetic=reply.flag("magnetic"),
            message=screen_text(reply),
        )

    async def _was_in_already(self, barcode: str, reply: Message) -> bool:
        """Servers say no both to a return that they refuse and to a copy that was not on loan."""
        if words := screen_text(reply):
            return bool(_NOT_ON_LOAN.search(words))
        if reply.text("CV") in _ROUTES:
            return True
        if not self.settings.item_information:
            return False
        details = await self.afterwards(self.item_by_barcode(barcode))
        return details is not None and details.item.state in _IN_THE_LIBRARY and details.item.due is None


def _named(barcode: str) -> str:
    if not barcode.strip():
        raise no_such_barcode()
    return barcode


def _loan(row: Row, denied: bool) -> Loan:
    loan = Loan(
        id=row.id,
        item_id=row.barcode,
        barcode=row.barcode,
        title=row.title,
        renewable=False if denied or not row.nameable else None,
    )
    if (details := row.details) is None:
        return loan
    item = details.item
    return replace(
        loan,
        callnumber=item.callnumber or None,
        due=item.due,
        holds=item.holds,
        message=details.message or (item.status if item.state in _WORTH_TELLING else None),
    )


def _routing(reply: Message, ok: bool) -> Routing:
    alert_type = reply.text("CV") or "00"
    if alert_type != "00":
        return _ROUTES.get(alert_type, Routing.SEE_STAFF)
    # FOLIO names a destination for every return, so one counts only with an alert.
    if not reply.flag("alert"):
        return Routing.SHELVE
    if reply.text("CT"):
        return Routing.TRANSFER
    return Routing.SEE_STAFF if ok else Routing.SHELVE
