"""Loans, and the desk: copies by barcode, checkout and checkin."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial

from msgspec.structs import replace

from backends.contract import (
    CheckedIn,
    CheckedOut,
    Checkins,
    Checkout,
    Checkouts,
    ItemDetails,
    ItemLookup,
    Loan,
    Loans,
    Patron,
    Reason,
    Refused,
    Renewals,
)
from backends.ncip.base import NcipBase, user_id
from backends.ncip.protocol.outcomes import read_checkin, read_checkout, read_renewal
from backends.ncip.protocol.problems import ProblemAnswer, refuse
from backends.ncip.protocol.requests import LOANS, sendable
from backends.ncip.protocol.tree import fold
from backends.ncip.protocol.users import LoanedItem
from backends.ncip.protocol.values import Identifier, Money


class NcipLoans(NcipBase, Loans, Renewals, ItemLookup, Checkouts, Checkins):
    async def loans(self, patron: Patron) -> Sequence[Loan]:
        return await self.with_titles((await self.account(patron, LOANS, "LoanedItem")).loans)

    async def renew(self, patron: Patron, loan: Loan) -> Loan:
        assert isinstance(loan, LoanedItem)
        if loan.item is None:
            raise Refused(Reason.NOT_ALLOWED, "This loan cannot be renewed here")
        request = self.writer.renew(user_id(patron), loan.item)
        return await self.write(request, lambda data: read_renewal(data, loan, self.reading))

    async def item_by_barcode(self, barcode: str) -> ItemDetails | None:
        found = await self.look_up_item(Identifier(barcode, "Barcode")) if sendable(barcode) else None
        if found is None:
            return None
        # A server may answer with its own number for the copy, but not with another barcode.
        if found.id.value != barcode and (found.id.barcode or not found.id.type):
            return None
        return replace(found.details, item=replace(found.details.item, barcode=barcode))

    async def check_out(self, patron: Patron, checkout: Checkout) -> CheckedOut:
        barcode = _checked(checkout.barcode)
        read = partial(read_checkout, barcode=barcode, reading=self.reading)
        try:
            return await self.client.call(self.writer.check_out(user_id(patron), barcode), read)
        except ProblemAnswer as answer:
            asked = answer.problem.fee
            if not (checkout.fee_accepted and asked and asked.amount > 0):
                refuse(answer.problem, "CheckOutItem")
        # NCIP wants the very amount acknowledged, and only the refusal tells it.
        fee = Money(asked.amount, asked.currency or self.context.currency)
        done = await self.write(self.writer.check_out(user_id(patron), barcode, fee), read)
        return replace(done, fee=done.fee or fee.amount)

    async def check_in(self, barcode: str, place: str | None, returned: datetime | None) -> CheckedIn:
        request = self.writer.check_in(_checked(barcode), returned)
        try:
            return await self.client.call(request, lambda data: read_checkin(data, place, self.reading))
        except ProblemAnswer as answer:
            if fold(answer.problem.type) == "item not checked out":
                return CheckedIn(was_on_loan=False)
            refuse(answer.problem, request.service)


def _checked(barcode: str) -> str:
    if not sendable(barcode):
        raise Refused(Reason.UNKNOWN, "The library has no such item")
    return barcode
