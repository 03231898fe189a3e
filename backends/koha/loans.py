"""Loans, present and past, and renewals."""

from collections.abc import Sequence

from msgspec.structs import replace

from backends.contract import (
    BadResponse,
    Block,
    History,
    Loan,
    LoanHistory,
    Loans,
    MemberError,
    Patron,
    Reason,
    Refused,
    Renewals,
    at_once,
    segment,
    together,
)
from backends.koha import refusals, wire
from backends.koha.client import checked, number_of
from backends.koha.labels import Labels
from backends.koha.patrons import KohaPatrons
from backends.koha.wire import CheckoutRow, ItemRow

#: Each costs a request, so only the loans due soonest are asked about.
_RENEWABILITY_CHECKS = 25


def _bar(blocks: Sequence[Block], copy: ItemRow | None) -> Refused | None:
    """What stops a renewal although Koha's staff API would grant it."""
    if block := next((each for each in blocks if each.stops_renewals), None):
        return Refused(Reason.BLOCKED, block.message)
    if copy and (copy.lost_status or copy.withdrawn):
        return Refused(Reason.NOT_ALLOWED, "This item is marked as lost or withdrawn and cannot be renewed")
    return None


class KohaLoans(KohaPatrons, Loans, Renewals, LoanHistory):
    def loan(self, row: CheckoutRow, copy: ItemRow | None, labels: Labels) -> Loan:
        biblio = copy.biblio if copy else None
        return Loan(
            id=str(row.checkout_id),
            record_id=str(copy.biblio_id) if copy else None,
            item_id=str(row.item_id) if row.item_id else None,
            barcode=copy.external_id if copy else None,
            title=biblio.full_title if biblio else None,
            callnumber=copy.callnumber if copy else None,
            volume=copy.serial_issue_number if copy else None,
            year=biblio.year if biblio else None,
            branch=labels.library(row.library_id),
            borrowed=self.when(row.checkout_date),
            due=self.when(row.due_date),
            returned=self.when(row.checkin_date),
            renewals=row.renewals_count,
        )

    async def checkouts(self, patron: Patron) -> list[CheckoutRow]:
        rows = await self.client.every(
            "/checkouts",
            CheckoutRow,
            "checkout_id",
            where={"me.patron_id": int(patron.id)},
            order="me.due_date,me.checkout_id",
        )
        return [row for row in rows if str(row.patron_id) == patron.id]

    async def loans(self, patron: Patron) -> Sequence[Loan]:
        rows, blocks, labels = await at_once(self.checkouts(patron), self.blocks(patron), self.labels.get())
        to_check = [] if _bar(blocks, None) else rows[:_RENEWABILITY_CHECKS]
        copies, answers = await at_once(
            self.copies_with_titles(row.item_id for row in rows), together(map(self._renewability, to_check))
        )
        loans = []
        for position, row in enumerate(rows):
            copy = copies.get(row.item_id)
            loan, refusal = self.loan(row, copy, labels), _bar(blocks, copy)
            if answer := answers[position] if position < len(answers) else None:
                loan = replace(loan, renewable=answer.allows_renewal, renewal_limit=answer.max_renewals)
                if not (refusal or answer.allows_renewal):
                    refusal = refusals.explain([answer.error or ""], refusals.RENEWAL, refusals.NOT_RENEWABLE)
            loans.append(replace(loan, renewable=False, message=refusal.message) if refusal else loan)
        return loans

    async def _renewability(self, row: CheckoutRow) -> wire.Renewability | None:
        try:
            response = await self.client.send("GET", f"/checkouts/{row.checkout_id}/allows_renewal")
            return wire.one(checked(response), wire.Renewability)
        except (MemberError, BadResponse):
            # The copy has just come back, or no circulation rule covers it. The list is still right.
            return None

    async def renew(self, patron: Patron, loan: Loan) -> Loan:
        item_id = number_of(loan.item_id)
        blocks, copies = await at_once(self.blocks(patron), self.copies_with_titles([item_id]))
        if refusal := _bar(blocks, copies.get(item_id)):
            raise refusal
        response = await self.client.send("POST", f"/checkouts/{segment(loan.id)}/renewal")
        row = wire.one(refusals.accepted(response, refusals.RENEWAL, refusals.NOT_RENEWABLE), CheckoutRow)
        return replace(
            loan, due=self.when(row.due_date), renewals=row.renewals_count, renewable=None, message=None
        )

    async def loan_history(self, patron: Patron, offset: int, limit: int, oldest_first: bool) -> History:
        sign = "" if oldest_first else "-"
        (total, rows), labels = await at_once(
            self.client.window(
                "/checkouts",
                CheckoutRow,
                f"{sign}me.checkout_date,{sign}me.checkout_id",
                offset,
                limit,
                where={"me.patron_id": int(patron.id)},
                query={"checked_in": "true"},
            ),
            self.labels.get(),
        )
        rows = [row for row in rows if str(row.patron_id) == patron.id]
        copies = await self.copies_with_titles(row.item_id for row in rows)
        return History(total, tuple(self.loan(row, copies.get(row.item_id), labels) for row in rows))
