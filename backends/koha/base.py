"""What the parts of the Koha backend share: the connection, and the catalogue as the public may see it."""

from collections.abc import Iterable, Sequence
from datetime import date

from backends.contract import Backend, BadResponse, Context, Table, at_once, parse_when, together
from backends.koha import marc, wire
from backends.koha.client import MARCXML, Client, Forbidden, Where, checked, is_plain, number_of
from backends.koha.labels import read_labels
from backends.koha.settings import KohaSettings
from backends.koha.transfers import Transfers
from backends.koha.wire import HoldRow, ItemRow

#: Keeps each library's copies together on a page, and is the same on every call.
SHELF_ORDER = "me.home_library_id,me.item_id"


class KohaBase(Backend[KohaSettings]):
    def __init__(self, settings: KohaSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.client = Client(settings, context)
        self.labels = Table(context.clock, lambda: read_labels(self.client), grace=60.0)
        self.transfers = Transfers(self.client, self.labels, context, settings.transfer_window)
        #: Only the public route applies the OPAC's rules for hiding. The staff one does not even mark them.
        self.items_path = "/public/items" if settings.hide_items else "/items"
        offered = {
            "suppressed_records": settings.hide_suppressed,
            "update_hold": bool(settings.hold_changes),
            "checkin": settings.checkin,
        }
        self.lacks = frozenset(name for name, has in offered.items() if not has)

    async def probe(self) -> None:
        wire.many(checked(await self.client.page("/libraries", "me.library_id", 1, 1)), wire.Library)

    async def close(self) -> None:
        self.client.close()

    def canonical_id(self, record_id: str) -> str:
        return str(number_of(record_id) or record_id)

    def when(self, text: str | None) -> date | None:
        return parse_when(text, self.context.timezone)

    async def visible_copies(self, where: Where) -> list[ItemRow]:
        return await self.client.every(self.items_path, ItemRow, "item_id", where=where, order=SHELF_ORDER)

    async def visible_records(self, ids: Sequence[int]) -> dict[int, marc.Summary]:
        """Those that exist and are not suppressed. Koha serves suppressed ones on every route."""
        response = await self.client.send(
            "GET", "/biblios", where={"me.biblio_id": ids}, query={"_per_page": len(ids)}, accept=MARCXML
        )
        summaries = marc.summaries(checked(response).body)
        if len(ids) == 1 and len(summaries) <= 1:
            found = dict(zip(ids, summaries, strict=False))
        else:
            found = {summary.id: summary for summary in summaries}
            if len(found) < len(summaries) or not found.keys() <= set(ids):
                if len(ids) == 1:
                    raise BadResponse("the answer holds records that were not asked for")
                # The MARC does not say which record it is, so each must be asked for alone.
                parts = await together(self.visible_records([id]) for id in ids)
                return {id: summary for part in parts for id, summary in part.items()}
        return {
            id: each for id, each in found.items() if not (each.suppressed and self.settings.hide_suppressed)
        }

    async def holds_on(self, where: Where) -> list[HoldRow] | None:
        """Everybody's. None if the account may not list holds, which is enough for availability."""
        try:
            return await self.client.every("/holds", HoldRow, "hold_id", where=where)
        except Forbidden:
            return None

    async def copies_with_titles(self, ids: Iterable[int | None]) -> dict[int | None, ItemRow]:
        """For a patron's own loans and fines, which the OPAC lists even when the copy is hidden."""
        rows = await self.client.by_ids("/items", ItemRow, "item_id", filter(None, ids), embed="biblio")
        return {row.item_id: row for row in rows}

    async def copy_by_barcode(self, barcode: str) -> ItemRow | None:
        """Hidden or not, with its title."""
        if not is_plain(barcode):
            return None
        where = {"me.external_id": barcode}
        rows = await self.client.every("/items", ItemRow, "item_id", where=where, embed="biblio")
        # The database ignores case, accents and trailing spaces.
        return next((row for row in rows if row.external_id == barcode), None)

    async def is_visible(self, row: ItemRow) -> bool:
        records, copies = await at_once(
            self.visible_records([row.biblio_id]), self.visible_copies({"me.item_id": [row.item_id]})
        )
        return bool(records) and any(copy.item_id == row.item_id for copy in copies)
