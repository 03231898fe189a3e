"""MARC records, and the lists of new and of suppressed ones."""

from collections.abc import Sequence
from datetime import date

from backends.contract import (
    BadResponse,
    NewItems,
    Record,
    Records,
    Response,
    SuppressedRecords,
    at_once,
    together,
)
from backends.koha import marc, wire
from backends.koha.base import KohaBase
from backends.koha.client import MARCXML, MAX_PAGES, Where, checked, in_groups, is_gone, number_of

#: The database can only search a record's XML as text, so this finds candidates, not the answer.
_MAYBE_SUPPRESSED = {
    "metadata.metadata": {"like": '%tag="942"%code="n">%', "-not_like": '%tag="942"%code="n">0<%'}
}
_MARC_PAGE = 250


class KohaRecords(KohaBase, Records, NewItems, SuppressedRecords):
    async def record(self, record_id: str) -> Record | None:
        id = number_of(record_id)
        if id is None:
            return None
        # The public route applies the framework's own list of hidden fields, which may include 942$n.
        path = f"/public/biblios/{id}" if self.settings.hide_items else f"/biblios/{id}"
        visible, xml, plain = await at_once(
            self.visible_records([id]),
            self.client.send("GET", path, accept=MARCXML),
            self.client.send("GET", f"/biblios/{id}"),
        )
        if not visible or is_gone(xml) or is_gone(plain):
            return None
        return self._record(record_id, checked(xml), wire.one(checked(plain), wire.Biblio))

    def _record(self, record_id: str, xml: Response, biblio: wire.Biblio) -> Record:
        return Record(
            id=record_id,
            marcxml=marc.for_the_public(xml.body),
            title=biblio.full_title,
            author=biblio.author,
            publisher=biblio.publisher,
            year=biblio.year,
            # Koha joins several with bars.
            isbn=(biblio.isbn or "").partition("|")[0].strip() or None,
            material=biblio.item_type,
            created=self.when(biblio.creation_date),
            updated=self.when(biblio.timestamp),
        )

    async def new_records(self, since: date, fund: str | None) -> Sequence[str]:
        if fund is not None:
            return []
        rows = await self.client.every(
            self.items_path,
            wire.ItemRow,
            "item_id",
            where={"me.acquisition_date": {">=": since.isoformat()}},
            order="-me.acquisition_date,-me.item_id",
        )
        ids = dict.fromkeys(row.biblio_id for row in rows)
        groups = in_groups(ids) if self.settings.hide_suppressed else ()
        parts = await together(self._suppressed({"me.biblio_id": group}) for group in groups)
        hidden = {id for part in parts for id in part}
        return [str(id) for id in ids if id not in hidden]

    async def suppressed_records(self) -> Sequence[str]:
        return [str(id) for id in await self._suppressed({})]

    async def _suppressed(self, where: Where) -> list[int]:
        found: list[int] = []
        last = 0
        for _ in range(MAX_PAGES):
            # From the last id on, not by page number: each page would search all earlier records again.
            response = await self.client.send(
                "GET",
                "/biblios",
                where={**where, **_MAYBE_SUPPRESSED, "-and": [{"me.biblio_id": {">": last}}]},
                # This route adds the "me." itself, and fails on a second one.
                query={"_order_by": "biblio_id", "_per_page": _MARC_PAGE},
                accept=MARCXML,
            )
            page = marc.summaries(checked(response).body)
            if any(record.id <= last for record in page):
                raise BadResponse("a list of records repeats itself, or their MARC lacks the biblionumber")
            found += (record.id for record in page if record.suppressed)
            if len(page) < _MARC_PAGE:
                return found
            last = page[-1].id
        raise BadResponse("the list of suppressed records never ends")
