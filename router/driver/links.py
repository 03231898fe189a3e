"""Driver methods that point to a member's own catalogue, from its `links` setting."""

from msgspec import Struct

from backends.contract import BadRequest, Unsupported
from router.driver.call import Call
from router.driver.inputs import AnyPatron, Nothing, RowIn, Token, given
from router.driver.table import Test, method
from router.member.member import Member


class Link(Struct):
    url: str
    desc: str


def _has(purpose: str) -> Test:
    return lambda _, member: purpose in member.links


def _link(member: Member, purpose: str, local: str = "") -> str:
    if (url := member.link(purpose, local)) is None:
        raise member.blame(Unsupported(f"the member has no `links.{purpose}` setting"))
    return url


def _account_link(call: Call, row: RowIn, patron: AnyPatron | Nothing) -> str:
    member = call.home_of(given(patron)) or call.consortium.members.get(row.member or "")
    if member is None and row.id is None:
        raise BadRequest("the row needs an `id` or a `member`")
    return _link(member or call.consortium.route(call.id(row.id or "")), "account")


@method("getUrlsForRecord", "availability", _has("record"))
async def get_urls_for_record(call: Call, id: Token) -> list[Link]:
    """The record's page in its member's own catalogue."""
    record = call.id(id)
    member = call.consortium.route(record)
    return [Link(_link(member, "record", record.local), member.name)]


@method("getHoldLink", "availability", _has("hold"))
async def get_hold_link(call: Call, id: Token, details: RowIn | Nothing = None) -> str:
    """Where to place a hold in the member's own catalogue."""
    record = call.id(id)
    return _link(call.consortium.route(record), "hold", record.local)


@method("renewMyItemsLink", "patron", _has("account"))
async def renew_my_items_link(call: Call, check_out_details: RowIn) -> str:
    """The account page in the member's own catalogue."""
    return _account_link(call, check_out_details, None)


@method("getCancelStorageRetrievalRequestLink", "patron", _has("account"))
@method("getCancelHoldLink", "patron", _has("account"))
async def get_cancel_link(call: Call, details: RowIn, patron: AnyPatron | Nothing = None) -> str:
    """The account page in the member's own catalogue."""
    return _account_link(call, details, patron)
