"""A patron's charges and credits, and payments."""

from collections.abc import Sequence

from backends.contract import (
    BadResponse,
    Fine,
    Fines,
    InvalidPatron,
    Patron,
    Payment,
    Payments,
    Reason,
    segment,
)
from backends.koha import refusals, wire
from backends.koha.base import KohaBase
from backends.koha.client import checked, is_gone
from backends.koha.wire import AccountLine, ItemRow

#: Other types, a site's own included, read well enough once their code is spelt out.
_TYPES = {
    "ACCOUNT": "Account fee",
    "ACCOUNT_RENEW": "Account renewal",
    "LOST": "Lost item",
    "LOST_FOUND": "Lost item returned",
    "MANUAL": "Fee",
    "PROCESSING": "Lost item processing",
    "RESERVE": "Hold fee",
    "RESERVE_EXPIRED": "Hold not collected",
    **dict.fromkeys(("RENT", "RENT_DAILY", "RENT_RENEW", "RENT_DAILY_RENEW"), "Rental"),
}


class KohaFines(KohaBase, Fines, Payments):
    async def fines(self, patron: Patron) -> Sequence[Fine]:
        response = await self.client.send("GET", f"/patrons/{segment(patron.id)}/account")
        if is_gone(response):
            raise InvalidPatron
        account = checked(response).json(wire.Account)
        lines = []
        for raw in (*account.outstanding_debits.lines, *account.outstanding_credits.lines):
            line = wire.salvage(raw, AccountLine)
            # Leaving it out would tell the patron that less is owed.
            if line is None or not line.amount_outstanding.is_finite():
                raise BadResponse("an account line has no id or no amount")
            if line.amount_outstanding and line.patron_id in (None, int(patron.id)):
                lines.append(line)
        copies = await self.copies_with_titles(line.item_id for line in lines)
        # Oldest first, the order in which Koha spreads a payment.
        lines.sort(key=lambda line: line.account_line_id)
        return [self._fine(line, copies.get(line.item_id)) for line in lines]

    def _fine(self, line: AccountLine, copy: ItemRow | None) -> Fine:
        code = line.debit_type or line.credit_type or ""
        return Fine(
            id=str(line.account_line_id),
            amount=line.amount_outstanding if line.amount is None else line.amount,
            balance=line.amount_outstanding,
            type=_TYPES.get(code) or code.replace("_", " ").capitalize(),
            description=line.description or None,
            record_id=str(copy.biblio_id) if copy else None,
            title=copy.biblio.full_title if copy and copy.biblio else None,
            created=self.when(line.date),
            payable=line.amount_outstanding > 0,
        )

    async def pay(self, patron: Patron, payment: Payment) -> None:
        # One credit for all the fines, so that a payment is booked whole or not at all.
        body = {
            "amount": payment.amount,
            "credit_type": "PAYMENT",
            "payment_type": payment.method.upper(),
            "account_lines_ids": [int(fine.id) for fine, _ in payment.shares],
            **({"note": payment.reference} if payment.reference else {}),
        }
        response = await self.client.send("POST", f"/patrons/{segment(patron.id)}/account/credits", json=body)
        wire.one(
            refusals.accepted(response, {}, (Reason.OTHER, "The library did not accept the payment")),
            AccountLine,
        )
