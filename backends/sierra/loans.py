"""Loans, renewals and the reading history."""

from collections.abc import Sequence

from msgspec.structs import replace

from backends.contract import (
    History,
    HistoryPurge,
    Loan,
    LoanHistory,
    Loans,
    Patron,
    Renewals,
    segment,
)
from backends.sierra import errors
from backends.sierra.base import SierraBase, Titles, account
from backends.sierra.fields import call_number
from backends.sierra.ids import last_segment
from backends.sierra.wire import CheckoutRow, read_row, text


class SierraLoans(SierraBase, Loans, Renewals, LoanHistory, HistoryPurge):
    async def checkouts(self, patron: Patron) -> list[CheckoutRow]:
        query = {"fields": "default,barcode,callNumber,numberOfRenewals"}
        return await self.client.rows(f"{account(patron)}/checkouts", CheckoutRow, query)

    def loan(self, row: CheckoutRow, titles: Titles) -> Loan:
        item_id = last_segment(row.item)
        what = titles.of(item_id, last_segment(row.bib))
        return Loan(
            id=last_segment(row.id) or text(row.id),
            record_id=what.record_id,
            item_id=item_id,
            barcode=text(row.barcode) or what.barcode,
            title=what.title,
            callnumber=call_number(row.call_number) or None,
            volume=what.volume,
            year=what.year,
            borrowed=self.when(row.out_date),
            due=self.when(row.due_date),
            renewals=row.number_of_renewals,
            message="Recalled" if text(row.recall_date) else None,
        )

    async def _described(self, rows: Sequence[CheckoutRow]) -> list[Loan]:
        titles = await self.titles(
            (last_segment(row.item) for row in rows), (last_segment(row.bib) for row in rows)
        )
        return [self.loan(row, titles) for row in rows]

    async def loans(self, patron: Patron) -> Sequence[Loan]:
        return await self._described(await self.checkouts(patron))

    async def renew(self, patron: Patron, loan: Loan) -> Loan:
        path = f"patrons/checkouts/{segment(loan.id)}/renewal"
        response = await self.client.write("POST", path, unknown="This is no longer on loan to you")
        row = read_row(response.body, CheckoutRow) or CheckoutRow(loan.id)
        return replace(loan, due=self.when(row.due_date), renewals=row.number_of_renewals)

    async def loan_history(self, patron: Patron, offset: int, limit: int, oldest_first: bool) -> History:
        path = f"{account(patron)}/checkouts/history"
        order = {"sortField": "outDate", "sortOrder": "asc" if oldest_first else "desc"}
        rows, total = await self.client.window(path, CheckoutRow, order, offset, limit, errors.NO_HISTORY)
        return History(max(total, offset + len(rows) if rows else 0), tuple(await self._described(rows)))

    async def purge_history(self, patron: Patron, loans: Sequence[Loan] | None) -> None:
        path = f"{account(patron)}/checkouts/history"
        for each in [path] if loans is None else [f"{path}/{segment(loan.id)}" for loan in loans]:
            response = await self.client.send("DELETE", each, write=True)
            # What is not there needs no forgetting.
            if errors.code_in(response) not in (errors.NO_RECORD, errors.NO_HISTORY):
                errors.check_write(response, "This is not in your history")
