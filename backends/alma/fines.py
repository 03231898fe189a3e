"""Fees, and booking a payment against them."""

from collections.abc import Sequence
from decimal import Decimal

from backends.alma.base import AlmaBase, account
from backends.alma.errors import for_patron, refusals
from backends.alma.paging import page_of
from backends.alma.wire import Node
from backends.contract import (
    BadResponse,
    Fault,
    Fine,
    Fines,
    OutcomeUnknown,
    Patron,
    Payment,
    Payments,
    RateLimited,
    Refused,
)

_METHODS = {"online": "ONLINE", "cash": "CASH", "card": "CREDIT_CARD"}
_TRIES = 3


class AlmaFines(AlmaBase, Fines, Payments):
    async def fines(self, patron: Patron) -> Sequence[Fine]:
        with for_patron():
            answer = await self.client.get(account(patron, "fees"))
        currency = answer.code("currency") or None
        fines = (_fine(row, currency) for row in page_of(answer, "fee", _fee_id).rows)
        return [fine for fine in fines if fine and fine.balance]

    async def pay(self, patron: Patron, payment: Payment) -> None:
        """A call for each fee: `fees/all` would choose for itself which ones to settle."""
        first, *others = payment.shares
        await self._pay_share(patron, payment, *first)
        for booked, share in enumerate(others, 1):
            try:
                await self._carry_on(patron, payment, *share)
            except (Refused, Fault) as error:
                if isinstance(error, RateLimited):
                    raise  # The router must see it to pause, and knows that a write has left.
                # Not a refusal, or the payment would be sent again and its first shares booked twice.
                raise OutcomeUnknown(f"a payment stopped after {booked} of {len(others) + 1} fees") from None

    async def _carry_on(self, patron: Patron, payment: Payment, fine: Fine, amount: Decimal) -> None:
        """Nobody can resume half a payment, and a call over the limit a second never reached Alma."""
        for _ in range(_TRIES - 1):
            try:
                return await self._pay_share(patron, payment, fine, amount)
            except RateLimited as fault:
                if not fault.transient:
                    raise
        return await self._pay_share(patron, payment, fine, amount)

    async def _pay_share(self, patron: Patron, payment: Payment, fine: Fine, amount: Decimal) -> None:
        params = {"op": "pay", "amount": f"{amount:f}", "method": _METHODS[payment.method]}
        if payment.reference:
            params["external_transaction_id"] = payment.reference
        with refusals():
            answer = await self.client.post(account(patron, "fees", fine.id), params)
        if "id" not in answer and "total_record_count" not in answer:
            raise BadResponse("the answer to a payment is not a fee")


def _fee_id(row: Node) -> str | None:
    return row.text("id") if row.money("balance") is not None else None


def _fine(row: Node, currency: str | None) -> Fine | None:
    id, balance, amount = row.text("id"), row.money("balance"), row.money("original_amount")
    if id is None or balance is None:
        return None
    return Fine(
        id=id,
        amount=balance if amount is None else amount,
        balance=balance,
        currency=currency,
        type=row.label("type") or "",
        title=row.text("title"),
        created=row.when("creation_time"),
        payable=row.code("status") in ("", "ACTIVE"),
    )
