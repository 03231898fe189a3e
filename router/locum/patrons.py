"""`patron_info`."""

from collections.abc import Awaitable, Callable
from typing import Any

from msgspec import Struct

from backends.contract import InvalidPatron, Profile, together
from router.core.ids import Id
from router.errors import UnknownMember
from router.locum.call import Call, Card, Params, function
from router.locum.text import moment, place, plain


class InfoParams(Params):
    pid: str


class LocumPatron(Struct, kw_only=True):
    pnum: str
    cardnum: str
    checkouts: int
    homelib: str
    balance: float
    expires: str | None
    name: str
    address: str
    tel1: str
    tel2: str
    email: str


def _joined(separator: str, *parts: str | None) -> str:
    return plain(separator.join(filter(None, parts)))


@function("trusted_login")
async def patron_info(call: Call, params: InfoParams) -> LocumPatron | None:
    """By card or by `pnum`, without a PIN; null if there is no such patron. Needs `patron` as well."""
    call.caller.require("patron")
    try:
        account = await call.account(Card(params.pid, None))
    except (InvalidPatron, UnknownMember):
        call.outcome = "refused"
        return None
    member, patron = account.member, account.patron

    async def part(capability: str, read: Callable[[], Awaitable[Any]], otherwise: Any) -> Any:
        return await read() if capability in member.capabilities else otherwise

    profile, loans, fines = await together(
        (
            part("profile", account.profile, Profile()),
            part("loans", account.loans, ()),
            part("fines", account.fines, ()),
        )
    )
    # Not the member's own patron id: nobody can be looked up by that, and it may be another's card.
    pnum = str(Id(member.code, patron.username))
    card = patron.card or patron.username
    phones = [plain(phone) for phone in (profile.phone, profile.mobile_phone) if phone] + ["", ""]
    return LocumPatron(
        pnum=plain(pnum),
        cardnum=plain(card if _leads_to(call, card, member.code) else str(Id(member.code, card))),
        checkouts=len(loans),
        homelib=place(member, profile.branch),
        balance=float(account.owed(fines)),
        expires=moment(member, profile.expires),
        name=_joined(" ", profile.first_name or patron.first_name, profile.last_name or patron.last_name),
        address=_joined(", ", profile.address1, profile.address2, profile.city, profile.zip, profile.country),
        tel1=phones[0],
        tel2=phones[1],
        email=plain(profile.email or patron.email),
    )


def _leads_to(call: Call, card: str, code: str) -> bool:
    """SOPAC uses `cardnum` for later calls, where the bare number might be someone's at another member."""
    try:
        member, local = call.home_of(card)
    except UnknownMember:
        return False
    return member.code == code and local == card
