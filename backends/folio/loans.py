"""Loans, renewals and the history of loans."""

from collections.abc import Sequence

from msgspec.structs import replace

from backends.contract import (
    BadResponse,
    History,
    Loan,
    LoanHistory,
    Loans,
    Patron,
    Reason,
    Refused,
    Renewals,
    at_once,
)
from backends.folio import copies, cql, routes
from backends.folio.base import FolioBase
from backends.folio.refusals import carried_out
from backends.folio.wire import Row

#: A loan stays open while its item is in one of these, but cannot be renewed.
_IN_DISPUTE = frozenset({"Aged to lost", "Declared lost", "Claimed returned"})


def loan_from(row: Row, record_id: str | None) -> Loan:
    item = row["item"]
    status = item["status"].text("name")
    disputed = status in _IN_DISPUTE and not row.text("returnDate")
    return Loan(
        id=row.id or row.text("itemId") or "",
        record_id=record_id,
        item_id=row.text("itemId") or item.text("id"),
        barcode=item.text("barcode"),
        title=item.text("title"),
        callnumber=item.text("callNumber"),
        volume=copies.enumeration(item),
        branch=item["location"].text("name"),
        borrowed=row.when("loanDate"),
        due=row.when("dueDate"),
        returned=row.when("returnDate"),
        renewals=row.count("renewalCount") or 0,
        renewable=False if disputed else None,
        message=status if disputed else "Recalled" if row.flag("dueDateChangedByRecall") else None,
    )


def written_loan(row: Row) -> Row:
    if not (row.id or row.text("itemId")):
        raise BadResponse("the answer is not a loan")
    return row


class FolioLoans(FolioBase, Loans, Renewals, LoanHistory):
    async def loans(self, patron: Patron) -> Sequence[Loan]:
        query = f"{cql.equals('userId', patron.id)} and {routes.OPEN}"
        return await self._loans(await self.client.rows(routes.LOANS, query, order="dueDate id"))

    async def loan_history(self, patron: Patron, offset: int, limit: int, oldest_first: bool) -> History:
        query = f'{cql.equals("userId", patron.id)} and status.name=="Closed"'
        order = f"loanDate/sort.{'ascending' if oldest_first else 'descending'} id"
        # Only with a limit of 0 is the total exact at any size.
        rows, (_, total) = await at_once(
            self.client.rows(routes.LOANS, query, order=order, offset=offset, limit=limit),
            self.client.page(routes.LOANS, query, 0, 0),
        )
        return History(max(total, offset + len(rows)) if rows else total, tuple(await self._loans(rows)))

    async def _loans(self, rows: list[Row]) -> list[Loan]:
        record_ids = await self.record_ids(row["item"] for row in rows)
        loans = (loan_from(row, record_ids.get(row["item"].text("instanceId"))) for row in rows)
        return [loan for loan in loans if loan.id]

    async def renew(self, patron: Patron, loan: Loan) -> Loan:
        if loan.item_id is None:
            raise Refused(Reason.NOT_ALLOWED, "This loan cannot be renewed")
        route = "/circulation/renew-by-id"
        response = await self.client.send("POST", route, json={"itemId": loan.item_id, "userId": patron.id})
        row = written_loan(Row.of(carried_out(response, route)))
        return replace(loan, due=row.when("dueDate"), renewals=row.count("renewalCount"), message=None)
