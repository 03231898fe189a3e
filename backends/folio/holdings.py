"""A record's holdings page by page, from the inventory, which sends suppressed rows like any others."""

from collections import Counter
from dataclasses import dataclass

from msgspec.structs import replace

from backends.contract import BoundWith, Holdings, Item, NotFound, PagedHoldings, at_once, together
from backends.folio import copies, cql, routes
from backends.folio.base import FolioBase, optional
from backends.folio.wire import Row

_SHELF_ORDER = "effectiveShelvingOrder id"
#: A holdings record with more items than this is read only where the page falls.
_FEW = 200


@dataclass(frozen=True)
class _Shelf:
    """A holdings record and the rows that it adds to the list."""

    holding: Row
    size: int
    #: The first of those rows, or all. An empty one stands for the holdings record itself.
    known: list[Row]


class FolioHoldings(FolioBase, PagedHoldings):
    async def holdings(self, record_id: str, offset: int, limit: int | None) -> Holdings:
        instance = await self.instance(record_id)
        if instance is None:
            raise NotFound
        of_instance = cql.equals("instanceId", instance.id)
        records, requests, locations = await at_once(
            self.client.rows(routes.HOLDINGS, of_instance, order="hrid"),
            optional(lambda: self.client.rows(routes.REQUESTS, f"{of_instance} and {routes.OPEN_REQUEST}")),
            self.locations.get(),
        )
        shown = [holding for holding in records if holding.id and not holding.hidden]
        starts = {holding.id: copies.from_holding(holding, locations) for holding in shown}
        shelves = await together(self._shelf(each, starts[each.id], whole=limit is None) for each in shown)
        page = await self._page(shelves, offset, limit)
        items = [item for _, item in page]
        due, bound = await at_once(
            optional(lambda: self.due_dates(items)), optional(lambda: self._bound_with(items))
        )
        queue = Counter(request.text("itemId") for request in requests or ())

        def copy(holding: Row, item: Row) -> Item:
            if not item:
                return starts[holding.id]
            # Requests for a volume are filed under the title that the item belongs to.
            counted = requests is not None and item.text("holdingsRecordId") in starts
            return replace(
                copies.from_item(item, starts[holding.id], locations, (due or {}).get(item.id)),
                holds=queue[item.id] + queue[None] if counted else None,
                bound_with=(bound or {}).get(item.id, ()),
            )

        return Holdings(
            sum(shelf.size for shelf in shelves),
            tuple(copy(*each) for each in page),
            tuple(link for holding in shown for link in copies.links(holding, starts[holding.id])),
        )

    async def _shelf(self, holding: Row, start: Item, *, whole: bool) -> _Shelf:
        query = cql.equals("holdingsRecordId", holding.id)
        items: list[Row] = []
        if not whole:
            items, total = await self._slice(query, 0, _FEW)
            whole = total > len(items) or len(items) == _FEW
            if (
                whole
                and not any(i.hidden for i in items)
                and await optional(lambda: self._countable(query, total))
            ):
                return _Shelf(holding, total, items)
        if whole:
            items = await self.client.rows(routes.ITEMS_OF_HOLDING, query, order=_SHELF_ORDER)
        shown = [item for item in items if item and not item.hidden]
        if not shown and not copies.links(holding, start) and (start.summary or not items):
            shown = [Row()]
        return _Shelf(holding, len(shown), shown)

    async def _slice(self, query: str, offset: int, limit: int) -> tuple[list[Row], int]:
        return await self.client.page(
            routes.ITEMS_OF_HOLDING, f"{query} sortBy {_SHELF_ORDER}", offset, limit
        )

    async def _countable(self, query: str, total: int) -> bool:
        """Whether FOLIO's offsets are ours: no item is suppressed, and the total is not an estimate."""
        (hidden, _), (last, _) = await together(
            [
                self.client.page(routes.STORED_ITEMS, f"{query} and discoverySuppress==true", 0, 1),
                self._slice(query, max(total - 1, 0), 2),
            ]
        )
        return not hidden and len(last) == 1

    async def _page(self, shelves: list[_Shelf], offset: int, limit: int | None) -> list[tuple[Row, Row]]:
        async def part(shelf: _Shelf, start: int, end: int) -> list[tuple[Row, Row]]:
            items = shelf.known[start:end]
            if end > len(shelf.known):
                query = cql.equals("holdingsRecordId", shelf.holding.id)
                items = await self.client.rows(
                    routes.ITEMS_OF_HOLDING, query, order=_SHELF_ORDER, offset=start, limit=end - start
                )
            return [(shelf.holding, item) for item in items if not item.hidden]

        windows = []
        for shelf in shelves:
            start, end = max(offset, 0), shelf.size if limit is None else min(offset + limit, shelf.size)
            if start < end:
                windows.append((shelf, start, end))
            offset -= shelf.size
        return [row for rows in await together(part(*window) for window in windows) for row in rows]

    async def _bound_with(self, items: list[Row]) -> dict[str, tuple[BoundWith, ...]]:
        ids = [*dict.fromkeys(item.id for item in items if item.flag("isBoundWith"))]
        volumes = await together(self.client.find("/inventory/items/{}", id) for id in ids)
        titles = {
            volume.id: [part["briefInstance"] for part in volume.rows("boundWithTitles")]
            for volume in volumes
            if volume
        }
        hidden = await self.hidden_instances(
            each.id for parts in titles.values() for each in parts if each.id
        )
        return {
            id: tuple(
                BoundWith(record_id, each.text("title"))
                for each in parts
                if each.id not in hidden and (record_id := self.record_id_of(each))
            )
            for id, parts in titles.items()
        }
