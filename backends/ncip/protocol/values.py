"""Values that several messages share."""

from datetime import date, datetime, time, tzinfo
from decimal import Decimal
from hashlib import sha256

from msgspec import Struct

from backends.contract import from_minor_units
from backends.ncip.protocol.tree import Node, fold

# These name a publication, not a record in the member's catalogue.
_STANDARD_NUMBERS = frozenset({"isbn", "issn", "ismn", "isrc", "doi", "coden", "sici", "bici"})


class Reading(Struct, frozen=True, kw_only=True):
    """What it takes to make sense of an answer."""

    zone: tzinfo
    now: datetime
    currency: str
    #: The catalogue's ids are `BibliographicRecordId`, not `BibliographicItemId`.
    record_ids: bool = False
    storage_locations: tuple[str, ...] = ()

    def moment(self, when: date, at: time = time.max) -> datetime:
        return when if isinstance(when, datetime) else datetime.combine(when, at, self.zone)

    def within(self, start: date | None, end: date | None) -> bool:
        begun = start is None or self.moment(start, time.min) <= self.now
        return begun and (end is None or self.now <= self.moment(end))


class Identifier(Struct, frozen=True):
    """Of a user, an item or a request. A server may need all of it back."""

    value: str
    type: str | None = None
    agency: str | None = None

    @property
    def barcode(self) -> str | None:
        return self.value if fold(self.type) == "barcode" else None


class Money(Struct, frozen=True):
    amount: Decimal
    currency: str


def identifier(node: Node, of: str) -> Identifier | None:
    """`node` is a `UserId`, `ItemId` or `RequestId`, and `of` the first word of that name."""
    value = node.text(f"{of}IdentifierValue")
    return Identifier(value, node.text(f"{of}IdentifierType"), node.text("AgencyId")) if value else None


def digest(*parts: object) -> str:
    """An id for a row that the server lists without one."""
    return sha256(repr(parts).encode()).hexdigest()[:12]


def money(node: Node, currency: str) -> Money | None:
    minor = node.number("MonetaryValue")
    currency = (node.text("CurrencyCode") or currency).upper()
    return None if minor is None else Money(from_minor_units(minor, currency), currency)


def record_id(nodes: list[Node], reading: Reading) -> str | None:
    """The catalogue's id among those in some `BibliographicId` or `BibliographicDescription` elements."""
    records = [
        id for node in nodes for id in node.texts("BibliographicRecordId/BibliographicRecordIdentifier")
    ]
    items = [
        id
        for node in nodes
        for each in node.all("BibliographicItemId")
        if fold(each.text("BibliographicItemIdentifierCode")) not in _STANDARD_NUMBERS
        for id in each.texts("BibliographicItemIdentifier")
    ]
    return next(iter(records + items if reading.record_ids else items + records), None)
