"""Fines and payments. SIP2 has a field for the total, and leaves the form of the rows to each server."""

import hashlib
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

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
from backends.sip2.base import succeeded
from backends.sip2.codec import Code, Listing, parse_amount
from backends.sip2.items import unique_ids
from backends.sip2.patrons import Sip2Patrons
from backends.sip2.refusals import refusal

_MONEY = r"(?P<amount>-?[$£€]?\d[\d,]*\.\d{2,3})"
_FORMS = [
    re.compile(form, re.DOTALL)
    for form in (
        # 3M's, and a variant that Evergreen offers.
        r'(?P<id>\w+) (?P<amount>\$-?[\d.]+) "(?P<type>[^"]*)"(?P<text>.*)',
        r"Charge-Number: (?P<id>\w+), Amount-Due: (?P<amount>\S+), "
        r"Fine-Type: (?P<type>\w*), Title:(?P<text>.*)",
        # Koha's default, and Evergreen's.
        rf"(?:(?P<text>.*) )?{_MONEY}",
        rf"{_MONEY}(?P<text> .*)?",
    )
]
#: Marks the id of a fine that the server has a number for.
_NUMBERED = "fee-"
_OTHER_FEE = "01"
_CASH, _CARD = "00", "02"


class _Charge(NamedTuple):
    id: str
    amount: Decimal
    type: str
    text: str


class Sip2Fines(Sip2Patrons, Fines, Payments):
    async def fines(self, patron: Patron) -> Sequence[Fine]:
        reply, rows = await self.rows(patron, Listing.FINES)
        return read_fines([row for row in rows if row], parse_amount(reply.get("BV")))

    async def pay(self, patron: Patron, payment: Payment) -> None:
        """In one message, so that it is booked whole or not at all."""
        currency = self.context.currency
        amount = from_minor_units(to_minor_units(payment.amount, currency), currency)
        if amount != payment.amount:
            raise Refused(Reason.AMOUNT, "The amount has too many decimals")
        only = payment.shares[0][0].id if len(payment.shares) == 1 else ""
        reply = await self.write(
            Code.FEE_PAID,
            patron,
            fee_type=_OTHER_FEE,
            payment_type=_CASH if payment.method == "cash" else _CARD,
            currency=currency,
            BV=amount,
            CG=only.removeprefix(_NUMBERED).partition("#")[0] if only.startswith(_NUMBERED) else None,
            BK=payment.reference,
        )
        if not succeeded(reply):
            raise refusal(reply, "The library system did not accept the payment")


def read_fines(rows: Sequence[str], total: Decimal | None) -> list[Fine]:
    """The rows that state an amount, and one more for whatever else the total holds."""
    # A title can end in what looks like money, so the form is the one that best explains the whole list.
    readings = [[_charge(form, row) for row in rows] for form in _FORMS]
    reading = max(readings, key=lambda each: (_sum(each) == total and any(each), sum(map(bool, each))))
    if total is not None and not all(reading) and _sum(reading) > total:
        reading = [None] * len(rows)
    charges = [charge for charge in reading if charge and charge.amount]
    fines = [
        Fine(id=id, amount=each.amount, balance=each.amount, type=each.type, description=each.text or None)
        for id, each in zip(unique_ids([each.id for each in charges]), charges, strict=True)
    ]
    unpriced = "; ".join(row for row, charge in zip(rows, reading, strict=True) if charge is None) or None
    # Rows may add up to more: Koha leaves rental charges out of its total.
    rest = Decimal(0) if total is None else total - _sum(reading)
    if rest > 0 or (rest < 0 and total is not None and total < 0):
        kind = "Credit" if rest < 0 else "Other charges" if fines else "Charges"
        fines.append(Fine(id="rest", amount=rest, balance=rest, type=kind, description=unpriced))
    elif total is None and unpriced:
        fines.append(
            Fine(id="rest", amount=rest, balance=rest, type="Amount not stated", description=unpriced)
        )
    return fines


def _sum(reading: Sequence[_Charge | None]) -> Decimal:
    return sum((charge.amount for charge in reading if charge), Decimal(0))


def _charge(form: re.Pattern[str], row: str) -> _Charge | None:
    match = form.fullmatch(row)
    if match is None or (amount := parse_amount(match["amount"])) is None:
        return None
    parts = match.groupdict("")
    text = " ".join(parts["text"].split())
    if "id" in parts:
        return _Charge(_NUMBERED + parts["id"], amount, parts["type"] or "Charge", text)
    # From the words alone, since the amount changes with a part payment.
    return _Charge(hashlib.sha256(text.encode()).hexdigest()[:12], amount, text or "Charge", "")
