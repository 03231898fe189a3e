"""Driver methods about who a patron is."""

from datetime import date
from typing import Literal

from msgspec import Struct, field

from backends.contract import Proxies, Reason
from router.core.ids import Id
from router.driver.call import Call
from router.driver.inputs import PatronIn, Token
from router.driver.outcomes import Outcome, outcome, refusal_of
from router.driver.table import method

_PASSWORD_STATUS = {
    Reason.WRONG_PASSWORD: "authentication_error_invalid",
    Reason.WEAK_PASSWORD: "password_error_invalid",
}


class PatronOut(Struct, kw_only=True):
    id: str
    firstname: str
    lastname: str
    cat_username: str
    cat_password: str | None
    email: str | None
    major: None = None
    college: None = None
    source: str = field(name="__source")


class ProfileOut(Struct, kw_only=True):
    firstname: str
    lastname: str
    email: str | None
    address1: str | None
    address2: str | None
    city: str | None
    country: str | None
    zip: str | None
    phone: str | None
    mobile_phone: str | None
    group: str | None
    expiration_date: date | None
    birthdate: str


class PasswordIn(Struct, rename="camel"):
    patron: PatronIn
    old_password: Token
    new_password: Token


@method("patronLogin", "patron", "login")
async def patron_login(call: Call, username: Token, password: Token | None = None) -> PatronOut | None:
    """The patron, to be sent back with each later call; null for wrong credentials."""
    account = await call.login(username, password)
    if account is None:
        call.outcome = "refused"
        return None
    patron = account.patron
    return PatronOut(
        id=str(Id(call.prefix, patron.id)),
        firstname=patron.first_name,
        lastname=patron.last_name,
        cat_username=str(username),
        cat_password=None if password is None else str(password),
        email=patron.email,
        source=account.member.code,
    )


@method("getMyProfile", "patron", "profile")
async def get_my_profile(call: Call, patron: PatronIn) -> ProfileOut:
    """Name, address and category."""
    account = await call.account(patron)
    profile = await account.profile()
    return ProfileOut(
        firstname=profile.first_name,
        lastname=profile.last_name,
        email=profile.email,
        address1=profile.address1,
        address2=profile.address2,
        city=profile.city,
        country=profile.country,
        zip=profile.zip,
        phone=profile.phone,
        mobile_phone=profile.mobile_phone,
        group=profile.group or profile.group_code,
        expiration_date=account.member.day(profile.expires),
        # A birthday is the same day in every zone.
        birthdate=profile.birthdate.isoformat()[:10] if profile.birthdate else "",
    )


@method("getAccountBlocks", "patron", "blocks", result=list[str] | bool)
async def get_account_blocks(call: Call, patron: PatronIn) -> list[str] | Literal[False]:
    """Every block on the account, or false."""
    account = await call.account(patron)
    return [block.message for block in await account.blocks()] or False


@method("getRequestBlocks", "patron", "blocks", result=list[str] | bool)
async def get_request_blocks(call: Call, patron: PatronIn) -> list[str] | Literal[False]:
    """The blocks that stop holds, or false."""
    account = await call.account(patron)
    return [block.message for block in await account.blocks() if block.stops_holds] or False


@method("changePassword", "patron", "change_password")
async def change_password(call: Call, details: PasswordIn) -> Outcome:
    """The old PIN is checked at the member first."""
    account = await call.account(details.patron)
    old, new = str(details.old_password), str(details.new_password)
    refusal = await refusal_of(call.service.patrons.change_password(account, old, new))
    failed = _PASSWORD_STATUS.get(refusal.reason, "An error has occurred") if refusal else None
    return outcome(call, refusal, "change_password_ok", failed)


@method("getProxiedUsers", "patron", "proxies")
async def get_proxied_users(call: Call, patron: PatronIn) -> dict[str, str]:
    """Those the patron may place holds for. A key goes back as `proxiedUser` in `placeHold`."""
    account = await call.account(patron)
    return dict(await account.read(Proxies, lambda backend: backend.proxied_users(account.patron)))


@method("getProxyingUsers", "patron", "proxies")
async def get_proxying_users(call: Call, patron: PatronIn) -> dict[str, str]:
    """Those who may place holds for the patron."""
    account = await call.account(patron)
    return dict(await account.read(Proxies, lambda backend: backend.proxying_users(account.patron)))
