"""Fines and their payment."""

from collections.abc import Sequence
from decimal import Decimal

from backends.contract import (
    Fine,
    Fines,
    Patron,
    Payment,
    Payments,
    Reason,
    Refused,
    from_minor_units,
    to_minor_units,
)
from backends.sierra.base import SierraBase, Titles, account
from backends.sierra.ids import last_segment
from backends.sierra.wire import FineRow, text

_MONEY_FIELDS = frozenset({"itemCharge", "processingFee", "billingFee", "paidAmount"})
#: Sierra's payment type for money received, as against a waiver.
_PAID = 1


class SierraFines(SierraBase, Fines, Payments):
    async def _fine_rows(self, patron: Patron) -> list[FineRow]:
        return await self.client.rows(
            f"{account(patron)}/fines", FineRow, {"fields": "default,invoiceNumber"}
        )

    async def fines(self, patron: Patron) -> Sequence[Fine]:
        rows = await self._fine_rows(patron)
        titles = await self.titles(last_segment(row.item) for row in rows)
        return [fine for row in rows if (fine := self._fine(row, titles))]

    def _fine(self, row: FineRow, titles: Titles) -> Fine | None:
        parts = (row.item_charge, row.processing_fee, row.billing_fee, row.paid_amount)
        *charges, paid = map(self._money, parts)
        amount = sum(charges, Decimal(0))
        certain = not _MONEY_FIELDS & set(row.unreadable) and all(p is None or p.is_finite() for p in parts)
        if amount == paid and certain:
            return None
        what = titles.of(last_segment(row.item))
        return Fine(
            id=last_segment(row.id) or text(row.id),
            amount=amount,
            balance=amount - paid,
            type=text(row.charge_type.display) if row.charge_type else "",
            description=text(row.description) or None,
            record_id=what.record_id,
            title=what.title,
            created=self.when(row.assessed_date),
            payable=certain and bool(text(row.invoice_number)),
        )

    def _money(self, amount: Decimal | None) -> Decimal:
        """In whole minor units, should a binary fraction such as 0.30000000000000004 come through."""
        if amount is None or not amount.is_finite():
            return Decimal(0)
        return from_minor_units(to_minor_units(amount, self.context.currency), self.context.currency)

    async def pay(self, patron: Patron, payment: Payment) -> None:
        # Sierra lists fines by id, but takes payments by invoice number.
        invoices = {last_segment(row.id): text(row.invoice_number) for row in await self._fine_rows(patron)}
        gone = "A selected fine is no longer on this account"
        if not all(invoices.get(fine.id) for fine, _ in payment.shares):
            raise Refused(Reason.UNKNOWN, gone)
        payments = [
            {
                "amount": to_minor_units(share, self.context.currency),
                "paymentType": _PAID,
                "invoiceNumber": invoices[fine.id],
            }
            for fine, share in payment.shares
        ]
        await self.client.write(
            "PUT", f"{account(patron)}/fines/payment", {"payments": payments}, unknown=gone
        )
