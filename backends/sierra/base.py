"""What the parts of the backend share: the client, the tables, and finding titles and copies."""

from collections.abc import Iterable, Mapping
from datetime import date

from msgspec import Struct

from backends.contract import Backend, Context, Fault, Patron, Refused, Table, parse_when, segment, together
from backends.sierra import errors
from backends.sierra.client import Client
from backends.sierra.fields import tagged, volume
from backends.sierra.ids import could_be_barcode, displayed, last_segment, record_number, same_barcode
from backends.sierra.settings import SierraSettings
from backends.sierra.tables import location_names, pickup_names
from backends.sierra.wire import BibRow, ItemRow, LinkRow, text

ITEM_FIELDS = "default,suppressed,copyNo,holdCount,varFields"
TITLE_FIELDS = "id,deleted,suppressed,title,publishYear,callNumber"
_MOST_MATCHES = 10


class Described(Struct, frozen=True, kw_only=True):
    """What a loan, hold or fine is for. Sierra's own rows hold only a link."""

    record_id: str | None = None
    title: str | None = None
    year: str | None = None
    barcode: str | None = None
    volume: str | None = None


class _Matches(Struct):
    entries: list[LinkRow]


class Titles(Struct, frozen=True):
    id_form: str
    items: Mapping[str, ItemRow]
    bibs: Mapping[str, BibRow]

    def of(self, item_id: str | None, bib_id: str | None = None) -> Described:
        item = self.items.get(item_id or "")
        numbers = [bib_id] if bib_id else item.bibs if item else []
        shown = (number for number in numbers if number not in self.bibs or self.bibs[number].public)
        number = next(shown, None)
        # Patrons must know what they have borrowed, even when its record is hidden and cannot be linked to.
        bib = self.bibs.get(number or next(iter(numbers), ""))
        return Described(
            record_id=number and displayed(number, self.id_form),
            title=text(bib.title) or None if bib else None,
            year=text(bib.publish_year) or None if bib else None,
            barcode=text(item.barcode) or None if item else None,
            volume=volume(item) if item else None,
        )


class SierraBase(Backend[SierraSettings]):
    def __init__(self, settings: SierraSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.client = Client(settings, context)
        self.locations = Table(context.clock, lambda: location_names(self.client))
        self.pickups = Table(context.clock, lambda: pickup_names(self.client))
        if settings.login_method == "ldap":
            # The password is the directory's, and Sierra could only change a PIN that nobody uses.
            self.lacks = frozenset({"change_password"})

    async def probe(self) -> None:
        await self.client.page("items", {"limit": 1, "fields": "id"})

    def canonical_id(self, record_id: str) -> str:
        return record_number(record_id) or record_id

    async def close(self) -> None:
        self.client.close()

    def when(self, words: str | None) -> date | None:
        return parse_when(words, self.context.timezone)

    async def titles(self, item_ids: Iterable[str | None], bib_ids: Iterable[str | None] = ()) -> Titles:
        """As much as can be found: a patron is better served by a list without titles than by none."""
        try:
            items = await self.client.by_ids("items", ItemRow, filter(None, item_ids), ITEM_FIELDS)
        except (Fault, Refused):
            items = {}
        return await self.titles_of(items, bib_ids)

    async def titles_of(self, items: Mapping[str, ItemRow], bib_ids: Iterable[str | None] = ()) -> Titles:
        numbers = [*filter(None, bib_ids), *(number for item in items.values() for number in item.bibs)]
        try:
            bibs = await self.client.by_ids("bibs", BibRow, numbers, TITLE_FIELDS)
        except (Fault, Refused):
            bibs = {}
        return Titles(self.settings.id_form, items, bibs)

    async def item(self, item_id: str) -> ItemRow | None:
        fields = f"{ITEM_FIELDS},fixedFields,transitInfo"
        return await self.client.one(f"items/{segment(item_id)}", ItemRow, {"fields": fields})

    async def find_item(self, barcode: str) -> ItemRow | None:
        """The one copy with exactly this barcode, even if it is suppressed."""
        if not could_be_barcode(barcode):
            return None
        search = {
            "target": {"record": {"type": "item"}, "field": {"tag": "b"}},
            "expr": {"op": "equals", "operands": [barcode]},
        }
        response = await self.client.send(
            "POST", "items/query", {"offset": 0, "limit": _MOST_MATCHES}, search
        )
        if errors.code_in(response) == errors.NO_RECORD:
            return None
        try:
            links = errors.check(response).json(_Matches).entries
        except errors.Rejected:
            return None
        ids = dict.fromkeys(filter(None, (last_segment(each.link) for each in links[:_MOST_MATCHES])))
        exact = [
            row
            for row in await together(map(self.item, ids))
            if row and any(same_barcode(barcode, own) for own in (text(row.barcode), *tagged(row, "b")))
        ]
        return exact[0] if len(exact) == 1 else None


def account(patron: Patron) -> str:
    """The path of the patron's record."""
    return f"patrons/{segment(patron.id)}"
