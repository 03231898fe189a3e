"""The shapes that VuFind sends, and PHP's ways of writing them in JSON."""

from datetime import UTC, date, datetime
from typing import Annotated, Any, TypeVar

from msgspec import Meta, Struct, field

from backends.contract import BadRequest, parse_when
from router.member.member import Member

S = TypeVar("S", bound=Struct)

#: PHP turns numeric text into integers.
Token = str | int
#: A PHP list with gaps in its keys arrives as an object.
Tokens = list[Token] | dict[str, Token]
#: What stands in place of an absent object: PHP's empty array, false or null.
Nothing = Annotated[list[Any], Meta(max_length=0)] | bool | None
Positive = Annotated[int, Meta(ge=1, le=1_000_000)]
Timestamp = Annotated[int, Meta(ge=0, le=200_000_000_000)]


class PatronIn(Struct):
    """What `patronLogin` returned. Only the credentials count."""

    cat_username: Token
    cat_password: Token | None = None


class AnyPatron(Struct):
    """A patron of whom only the member matters."""

    cat_username: Token | None = None
    source: str | None = field(default=None, name="__source")


class Paging(Struct, rename="camel"):
    page: Positive | None = None
    item_limit: Annotated[int, Meta(ge=0, le=1_000_000)] | None = None
    offset: Annotated[int, Meta(ge=0, le=1_000_000_000)] | None = None


class Listing(Struct):
    page: Positive | None = None
    limit: Annotated[int, Meta(ge=0, le=1_000_000)] | None = None
    sort: str | bool | None = None


class RequestIn(Struct, kw_only=True):
    """A hold form's values, or a row of `getMyHolds`. Dates are ISO 8601; the `TS` twins are a fallback."""

    id: Token | None = None
    item_id: Token | None = None
    holdings_id: Token | None = None
    barcode: Token | None = None
    level: str | None = None
    reqnum: Token | None = None
    pickup: Token | bool | None = field(default=None, name="pickUpLocation")
    comment: Token | None = None
    required_by: str | None = field(default=None, name="requiredBy")
    required_by_ts: Timestamp | None = field(default=None, name="requiredByTS")
    start_date: str | None = field(default=None, name="startDate")
    start_date_ts: Timestamp | None = field(default=None, name="startDateTS")
    group: Token | None = field(default=None, name="requestGroupId")
    proxied_user: Token | None = field(default=None, name="proxiedUser")
    volume: Token | None = None
    issue: Token | None = None
    year: Token | None = None


class Placing(RequestIn, kw_only=True):
    patron: PatronIn


class Selection(Struct):
    patron: PatronIn
    details: Tokens


class RowIn(Struct):
    """A row that the router returned earlier."""

    id: Token | None = None
    member: str | None = None
    cancel_details: Token | None = None
    renew_details: Token | None = None


def given(value: S | list[Any] | bool | None) -> S | None:
    return value if isinstance(value, Struct) else None


def text(value: Token | bool | None) -> str | None:
    """None for everything that PHP uses to say "not set"."""
    return None if value is None or isinstance(value, bool) or value == "" else str(value)


def day_from(member: Member, name: str, iso: str | None, timestamp: int | None) -> date | None:
    zone = member.policy.timezone or UTC
    when = parse_when(iso, zone)
    if when is None and timestamp:
        when = datetime.fromtimestamp(timestamp, zone)
    if when is None and iso and iso.strip():
        raise BadRequest(f"`{name}` must be a date such as 2030-12-31")
    return when.date() if isinstance(when, datetime) else when
