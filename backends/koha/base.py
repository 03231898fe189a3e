"""What the parts of the Koha backend share: the connection, and the catalogue as the public may see it."""

from collections.abc import Sequence
from datetime import date

from backends.contract import Backend, BadResponse, Context, parse_when, together
from backends.koha import marc, wire
from backends.koha.client import MARCXML, Client, Forbidden, Where, checked, number_of
from backends.koha.labels import LabelStore
from backends.koha.settings import KohaSettings
from backends.koha.transfers import Transfers
from backends.koha.wire import HoldRow, ItemRow

#: Keeps each library's copies together on a page, and is the same on every call.
SHELF_ORDER = "me.home_library_id,me.item_id"


class KohaBase(Backend[KohaSettings]):
    def __init__(self, settings: KohaSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.client = Client(settings, context)
        self.labels = LabelStore(self.client, context.clock)
        self.transfers = Transfers(self.client, self.labels, context, settings.transfer_window)
        #: Only the public route applies the OPAC's rules for hiding. The staff one does not even mark them.
        self.items_path = "/public/items" if settings.hide_items else "/items"
        self.lacks = frozenset(() if settings.hide_suppressed else {"suppressed_records"})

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
