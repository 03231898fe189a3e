"""A patron's loans, and renewing them."""

from collections.abc import Sequence

from msgspec.structs import replace

from backends.alma.base import AlmaBase, account
from backends.alma.errors import for_patron, refusals
from backends.alma.paging import read_list
from backends.alma.wire import Node
from backends.contract import BadResponse, Loan, Loans, Patron, Renewals

_PROCESSES = {"RECALL": "Recalled", "LOST": "Lost", "CLAIMED_RETURN": "Claimed returned"}


class AlmaLoans(AlmaBase, Loans, Renewals):
    async def loans(self, patron: Patron) -> Sequence[Loan]:
        with for_patron():
            page = await read_list(
                self.client, account(patron, "loans"), {"expand": "renewable"}, "item_loan", _loan_id
            )
        return [to_loan(row) for row in page.rows]

    async def renew(self, patron: Patron, loan: Loan) -> Loan:
        with refusals():
            renewed = to_loan(await self.client.post(account(patron, "loans", loan.id), {"op": "renew"}))
        return replace(loan, due=renewed.due, renewable=renewed.renewable, message=renewed.message)


def _loan_id(row: Node) -> str | None:
    return row.text("loan_id")


def to_loan(row: Node) -> Loan:
    id = _loan_id(row)
    if id is None:
        raise BadResponse("the answer is not a loan")
    return Loan(
        id=id,
        record_id=row.text("mms_id"),
        item_id=row.text("item_id"),
        barcode=row.text("item_barcode"),
        title=row.text("title"),
        callnumber=row.text("call_number"),
        volume=row.text("description"),
        year=row.text("publication_year"),
        branch=row.label("library"),
        borrowed=row.when("loan_date"),
        due=row.when("due_date"),
        renewable=row.flag("renewable"),
        message=_PROCESSES.get(row.code("process_status")),
    )
