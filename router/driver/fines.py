"""Driver methods about money, which is in minor units: of a fine's own currency, else of the member's."""

import re
from datetime import date
from typing import Annotated, Any

from msgspec import Meta, Struct

from backends.contract import Fine, Payments, Refused, from_minor_units, to_minor_units
from router.core.account import Account
from router.core.payments import payable
from router.driver.call import Call
from router.driver.inputs import PatronIn, Token, Tokens, text
from router.driver.outcomes import outcome, refusal_of
from router.driver.table import method


class FineRow(Struct, kw_only=True, omit_defaults=True):
    id: str | None = None
    fine_id: str
    amount: int
    balance: int
    currency: str
    fine: str
    payable_online: bool
    description: str | None = None
    title: str | None = None
    createdate: date | None = None
    checkout: date | None = None
    duedate: date | None = None


class PaymentDetails(Struct, omit_defaults=True):
    payable: bool
    amount: int
    fines: list[FineRow]
    reason: str | None = None


class Registered(Struct, omit_defaults=True):
    success: bool
    reason: str | None = None


def _row(call: Call, account: Account, fine: Fine) -> FineRow:
    member = account.member
    # Only a code is passed on, not a member's own word for its money.
    currency = (
        fine.currency if fine.currency and re.fullmatch("[A-Z]{3}", fine.currency) else member.policy.currency
    )
    return FineRow(
        id=call.public(account, fine.record_id),
        fine_id=fine.id,
        amount=to_minor_units(fine.amount, currency),
        balance=to_minor_units(fine.balance, currency),
        currency=currency,
        fine=fine.type,
        payable_online=fine.payable and fine.balance > 0 and "pay" in member.capabilities,
        description=fine.description,
        title=fine.title,
        createdate=member.day(fine.created),
        checkout=member.day(fine.borrowed),
        duedate=member.day(fine.due),
    )


@method("getMyFines", "patron", "fines")
async def get_my_fines(call: Call, patron: PatronIn) -> list[FineRow]:
    """Open charges, and credits with a negative balance."""
    account = await call.account(patron)
    return [_row(call, account, fine) for fine in await account.fines()]


@method("getOnlinePaymentDetails", "patron", "pay")
async def get_online_payment_details(
    call: Call, patron: PatronIn, fines: Any = None, selected_fine_ids: Tokens | None = None
) -> PaymentDetails:
    """What can be paid now. The amounts come from the member, never from `fines`."""
    selected = None if selected_fine_ids is None else call.tokens(selected_fine_ids)
    account = await call.account(patron)
    account.member.backend(Payments)
    try:
        rows = [_row(call, account, fine) for fine in payable(await account.fines(), selected)]
    except Refused as refusal:
        return PaymentDetails(False, 0, [], refusal.message)
    return PaymentDetails(bool(rows), sum(row.balance for row in rows), rows)


@method("registerPayment", "patron", "pay")
async def register_payment(
    call: Call,
    patron: PatronIn,
    amount: Annotated[int, Meta(ge=-(10**12), le=10**12)],
    local_payment_identifier: Token | None = None,
    remote_payment_identifier: Token | None = None,
    payment_id: Token | None = None,
    fine_ids: Tokens | None = None,
) -> Registered:
    """Book money already taken. A payment sent again under the same identifier is booked once."""
    chosen = call.tokens(fine_ids or []) or None
    account = await call.account(patron)
    reference = text(local_payment_identifier) or text(remote_payment_identifier) or text(payment_id)
    money = from_minor_units(amount, account.member.policy.currency)
    result = outcome(call, await refusal_of(account.pay(money, chosen, reference)))
    return Registered(result.success, result.message)
