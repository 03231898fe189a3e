"""`patron_fines`, and the two halves of `pay_patron_fines`, between which the connector charges the card."""

import secrets
from decimal import Decimal
from typing import Annotated

from msgspec import Meta, Struct

from backends.contract import Fine, Payments, Reason, Refused, from_minor_units, to_minor_units
from router.core.payments import payable
from router.locum.call import Call, Card, function
from router.locum.text import id_in, plain, varname
from router.member.member import Member

Amount = Annotated[str, Meta(pattern=r"^[0-9]{1,9}(\.[0-9]{1,18})?$(?!\n)")]


class CheckParams(Card):
    #: Null for every fine that can be paid.
    varnames: list[str] | None
    total: Amount


class PayParams(Card):
    """As `check_payment` answered."""

    varnames: Annotated[list[str], Meta(min_length=1)]
    total: Amount
    reference: Annotated[str, Meta(pattern=r"^[A-Za-z0-9_-]{1,64}$(?!\n)")]


class LocumFine(Struct):
    varname: str
    desc: str
    amount: float


class LocumCharge(Struct, kw_only=True):
    #: What to charge, in major and in minor units.
    amount: str
    minor_units: int
    currency: str
    member: str
    reference: str
    varnames: list[str]
    #: What to register. A member may count in fractions of its smallest coin.
    total: str


class LocumCheck(Struct):
    charge: LocumCharge | None = None
    error: str | None = None


class LocumPaid(Struct):
    approved: int
    error: str | None = None


def _description(member: Member, fine: Fine) -> str:
    parts = dict.fromkeys(filter(None, (fine.type, fine.title, fine.description)))
    text = plain(": ".join(parts)) or "Charge"
    # SOPAC prints every amount with the site's one currency sign.
    return text if member.in_own_currency(fine) else f"{text} (in {plain(fine.currency)})"


def _ids(varnames: list[str]) -> list[str]:
    ids = [id_in("fine", name) for name in varnames]
    if None in ids:
        raise Refused(Reason.UNKNOWN, "A selected fine is not on this account")
    return [id for id in ids if id is not None]


@function("patron")
async def patron_fines(call: Call, params: Card) -> list[LocumFine]:
    """What is still owed on each charge; a credit is negative."""
    account = await call.account(params)
    fines = await account.fines()
    return [
        LocumFine(varname("fine", fine.id), _description(account.member, fine), float(fine.balance))
        for fine in fines
    ]


@function("patron")
async def check_payment(call: Call, params: CheckParams) -> LocumCheck:
    """What to charge, if `total` is what the member says those fines come to. It changes nothing."""
    call.limit(params.varnames or ())
    account = await call.account(params)
    account.member.backend(Payments)
    currency = account.member.policy.currency
    try:
        fines = payable(await account.fines(), None if params.varnames is None else _ids(params.varnames))
        owed = sum((fine.balance for fine in fines), Decimal())
        minor = to_minor_units(owed, currency)
        amount = f"{from_minor_units(minor, currency):f}"
        if not minor:
            raise Refused(Reason.AMOUNT, "There is nothing to pay")
        # Not a part of it either: SOPAC lists every selected fine as paid in full.
        if to_minor_units(Decimal(params.total), currency) != minor:
            raise Refused(Reason.AMOUNT, f"The fines come to {amount} {currency}, not to the amount given")
    except Refused as refusal:
        return LocumCheck(error=call.explain(refusal))
    charge = LocumCharge(
        amount=amount,
        minor_units=minor,
        currency=currency,
        member=account.member.code,
        reference=f"locum-{secrets.token_hex(7)}",
        varnames=[varname("fine", fine.id) for fine in fines],
        total=f"{owed:f}",
    )
    return LocumCheck(charge)


@function("patron")
async def pay_patron_fines(call: Call, params: PayParams) -> LocumPaid:
    """Book money already taken. A payment sent again under the same reference is booked once."""
    call.limit(params.varnames)
    account = await call.account(params)
    try:
        await account.pay(Decimal(params.total), _ids(params.varnames), params.reference)
    except Refused as refusal:
        return LocumPaid(0, call.explain(refusal))
    return LocumPaid(1)
