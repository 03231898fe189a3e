"""Statuses from the batch call, holdings from the item list, and the record itself."""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from backends.alma.base import AlmaBase
from backends.alma.bibs import BATCH, fetch_bibs, is_suppressed
from backends.alma.client import is_id
from backends.alma.errors import BAD_RECORD_ID, Rejected
from backends.alma.items import holding_id, is_hidden, list_items, pid, to_item
from backends.alma.marc import Holding, Inventory, inventory_of, marc_of
from backends.alma.paging import PAGE, Page, page_of
from backends.alma.wire import Node
from backends.contract import (
    BadResponse,
    Fault,
    Holdings,
    Item,
    NotFound,
    PagedHoldings,
    Record,
    Records,
    Statuses,
    at_once,
    public_marcxml,
    segment,
    together,
)


class AlmaCatalogue(AlmaBase, Statuses, PagedHoldings, Records):
    batch_size = BATCH

    async def statuses(self, ids: Sequence[str]) -> Mapping[str, Sequence[Item] | Fault]:
        found = await fetch_bibs(self.client, ids, inventory=True)
        return {id: _status_rows(bib) for id, bib in found.items()}

    async def holdings(self, record_id: str, offset: int, limit: int | None) -> Holdings:
        """The copies, and after them a row for each holding that has none under this record."""
        if not is_id(record_id):
            raise NotFound
        start = offset - offset % PAGE
        stop = None if limit is None else offset + limit
        inventory, page = await self._read(record_id, start, stop)
        if start and page.total <= PAGE:
            start, page = 0, await list_items(self.client, record_id)
        complete = not start and len(page.rows) >= page.total
        bare = await self._without_copies(record_id, inventory, page, complete)
        # Suppressed copies of a long list keep their places, or each page would cost all before it.
        renumber = complete and (stop is None or page.total <= PAGE)
        rows = [row for row in page.rows if not is_hidden(row)] if renumber else page.rows
        count = len(rows) if renumber else page.total
        copies = [_described(row, inventory) for row in rows[offset - start :][:limit] if not is_hidden(row)]
        rest = bare[max(0, offset - count) : None if stop is None else max(0, stop - count)]
        return Holdings(count + len(bare), (*copies, *rest), inventory.electronic)

    async def record(self, record_id: str) -> Record | None:
        if not is_id(record_id):
            return None
        try:
            bib = await self.client.get(f"/bibs/{record_id}")
        except Rejected as error:
            if error.number in BAD_RECORD_ID:
                return None
            raise
        if not bib.text("mms_id"):
            raise BadResponse("the answer is not a record")
        if is_suppressed(bib):
            return None
        return Record(
            id=record_id,
            marcxml=public_marcxml(marc_of(bib)),
            title=bib.text("title"),
            author=bib.text("author"),
            publisher=bib.text("publisher_const"),
            year=bib.text("date_of_publication"),
            isbn=bib.text("isbn"),
            created=bib.when("created_date"),
            updated=bib.when("last_modified_date"),
        )

    async def _read(self, record_id: str, start: int, stop: int | None) -> tuple[Inventory, Page]:
        async def copies() -> Page | Rejected:
            try:
                return await list_items(self.client, record_id, start, stop)
            except Rejected as error:
                return error  # The bib may show why.

        found, page = await at_once(fetch_bibs(self.client, [record_id], inventory=True), copies())
        bib = found[record_id]
        if is_suppressed(bib):
            raise NotFound
        if isinstance(bib, Node):
            if isinstance(page, Rejected):
                raise page
            return inventory_of(bib), page
        if isinstance(bib, NotFound) and isinstance(page, Page) and page.rows:
            return Inventory(), page  # Its copies show that it exists, and carry its suppression.
        raise bib

    async def _without_copies(
        self, record_id: str, inventory: Inventory, page: Page, complete: bool
    ) -> list[Item]:
        listed = {holding_id(row) for row in page.rows}

        async def is_bare(holding: Holding) -> bool:
            id = holding.row.holdings_id
            if id and id in listed:
                return False
            if holding.host or not page.total:
                return True
            if holding.has_copies or not id:
                return False
            if complete:
                return True
            # Its copies may be on a page that was not read.
            answer = await self.client.get(f"/bibs/{record_id}/holdings/{segment(id)}/items", {"limit": 1})
            return not page_of(answer, "item", pid).rows

        verdicts = await together(map(is_bare, inventory.physical))
        return [
            holding.row if holding.has_copies else replace(holding.row, holdable=False)
            for holding, bare in zip(inventory.physical, verdicts, strict=True)
            if bare
        ]


def _status_rows(bib: Node | Fault) -> Sequence[Item] | Fault:
    if isinstance(bib, Fault):
        return bib
    if is_suppressed(bib):
        return NotFound()
    try:
        inventory = inventory_of(bib)
    except BadResponse as fault:
        return fault
    return [*(holding.row for holding in inventory.physical), *inventory.electronic]


def _described(row: Node, inventory: Inventory) -> Item:
    """An item has only the staff's name for its location. Its holding has the public one."""
    item = to_item(row)
    holdings = [holding.row for holding in inventory.physical]
    names = (each.location for each in holdings if each.location_code == item.location_code and each.location)
    summaries = (each.summary for each in holdings if each.holdings_id == item.holdings_id)
    return replace(
        item, location=next(names, item.location), summary=next(summaries, ()), bound_with=inventory.parts
    )
