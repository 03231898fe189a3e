"""Fines as a terminal lists them, and payments that it has taken."""

from backends.contract import Fine, Payments, Reason, Refused
from backends.sip2.codec import format_amount, parse_amount
from router.sip2.call import Call
from router.sip2.visit import prove

_CASH = "00"
_DOLLARS = ("USD", "CAD", "AUD", "NZD")


def row(call: Call, fine: Fine) -> str:
    """3M's form, which starts with the id that a payment can name."""
    own = call.member.in_own_currency(fine)
    sign = "$" if own and call.member.policy.currency in _DOLLARS else ""
    kind = (fine.type or "Charge").replace('"', "'")
    amount = (
        format_amount(call.money(fine.balance)) if own else f"{format_amount(fine.balance)}{fine.currency}"
    )
    return f'{fine.id} {sign}{amount} "{kind}" {fine.title or fine.description or ""}'.rstrip()


async def pay(call: Call) -> None:
    request, currency = call.request, call.member.policy.currency
    transaction, fine = request.text("BK"), request.text("CG")
    call.put(BK=transaction)
    call.member.backend(Payments)
    amount = parse_amount(request.get("BV"))
    if amount is None or amount != call.money(amount):
        raise Refused(Reason.AMOUNT, "The amount cannot be read")
    if (request.text("currency") or currency).upper() != currency:
        raise Refused(Reason.AMOUNT, f"This library takes payments in {currency} only")
    account = await prove(call)
    # The core books a reference once. Terminals count for themselves, and some report one payment
    # fine by fine.
    reference = "/".join(filter(None, (call.name, transaction, fine))) if transaction else None
    method = "cash" if request.get("payment_type") == _CASH else "card"
    await account.pay(call.money(amount), [fine] if fine else None, reference, method)
    call.put(ok=True)
