"""What the parts of the backend share: the client, look-up tables, and the two kinds of record id."""

from collections.abc import Awaitable, Callable, Iterable, Mapping
from datetime import date
from typing import TypeVar

from backends.contract import Backend, Context, Fault, Table, Unsupported
from backends.folio import cql, routes
from backends.folio.client import Client, Listing
from backends.folio.settings import FolioSettings
from backends.folio.wire import Row

T = TypeVar("T")

KEPT_SECONDS = 300.0


async def optional(work: Callable[[], Awaitable[T]]) -> T | None:
    """For a detail that an answer is still right without."""
    try:
        return await work()
    except Fault:
        return None


def display_name(place: Row) -> str | None:
    return place.text("discoveryDisplayName") or place.text("name")


def find_point(points: Mapping[str, Row], name: str) -> Row | None:
    """A service point by its id, code or name."""
    matches = (
        row for key in ("id", "code", "name") for row in points.values() if cql.same(row.text(key), name)
    )
    return next(matches, None)


class FolioBase(Backend[FolioSettings]):
    def __init__(self, settings: FolioSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.by_hrid = settings.id_type == "hrid"
        self.client = Client(settings, context)
        self.locations = self._table(routes.LOCATIONS)
        self.service_points = self._table(routes.SERVICE_POINTS)
        self.groups = self._table(routes.GROUPS)

    def _table(self, listing: Listing) -> Table[Mapping[str, Row]]:
        """A short list that seldom changes, by id."""

        async def load() -> Mapping[str, Row]:
            return {row.id: row for row in await self.client.rows(listing, cql.ALL) if row.id}

        return Table(self.context.clock, load, seconds=KEPT_SECONDS)

    async def probe(self) -> None:
        await self.client.page(routes.LOCATIONS, cql.ALL, 0, 1)

    async def close(self) -> None:
        self.client.close()

    def canonical_id(self, record_id: str) -> str:
        return record_id.lower() if not self.by_hrid and cql.is_uuid(record_id) else record_id

    async def instances(self, record_ids: Iterable[str]) -> dict[str, Row]:
        """By the id asked, those that exist and are not suppressed."""
        field, possible = ("hrid", cql.searchable) if self.by_hrid else ("id", cql.is_uuid)
        asked = [id for id in record_ids if possible(id)]
        rows = await self.client.rows_with(routes.INSTANCES, field, asked)
        found = {(row.text(field) or "").lower(): row for row in rows if row.id and not row.hidden}
        return {id: found[id.lower()] for id in asked if id.lower() in found}

    async def instance(self, record_id: str) -> Row | None:
        return (await self.instances([record_id])).get(record_id)

    async def hidden_instances(self, instance_ids: Iterable[str]) -> set[str]:
        rows = await self.client.rows_with(routes.INSTANCES, "id", [*instance_ids], "discoverySuppress==true")
        return {row.id for row in rows if row.hidden}

    async def record_ids(self, rows: Iterable[Row]) -> dict[str | None, str]:
        """The catalogue's id for each row's `instanceId`, where the record still exists."""
        known = {row.text("instanceId"): self.record_id_in(row) for row in rows}
        unknown = [id for id, record_id in known.items() if id and not record_id]
        for instance in await self.client.rows_with(routes.INSTANCES, "id", unknown):
            known[instance.id] = instance.text("hrid")
        return {id: record_id for id, record_id in known.items() if id and record_id}

    def record_id_in(self, row: Row) -> str | None:
        return row.text("instanceHrid" if self.by_hrid else "instanceId")

    def record_id_of(self, instance: Row) -> str | None:
        return instance.text("hrid" if self.by_hrid else "id")

    async def item(self, *, id: str | None = None, barcode: str | None = None) -> Row | None:
        """Suppressed or not."""
        if id is not None:
            return await self.client.find("/inventory/items/{}", id) if cql.is_uuid(id) else None
        if barcode is None or not cql.searchable(barcode):
            return None
        rows, _ = await self.client.page(routes.ITEMS, cql.equals("barcode", barcode), 0, 10)
        return next((row for row in rows if cql.same(row.text("barcode"), barcode)), None)

    async def parents(self, item: Row) -> tuple[Row, Row]:
        """An item's holdings record and instance; empty where they are gone."""
        holding = await self.by_id(routes.HOLDINGS, item.text("holdingsRecordId"))
        return holding, await self.by_id(routes.INSTANCES, holding.text("instanceId"))

    async def by_id(self, listing: Listing, id: str | None) -> Row:
        rows, _ = await self.client.page(listing, cql.equals("id", id), 0, 10) if id else ([], 0)
        return next((row for row in rows if row.id == id), Row())

    async def due_dates(self, items: list[Row]) -> dict[str | None, date | None]:
        lent = [item.id for item in items if item["status"].text("name") == "Checked out"]
        loans = await self.client.rows_with(routes.LOANS, "itemId", lent, routes.OPEN)
        return {loan.text("itemId"): loan.when("dueDate") for loan in loans if not loan.text("returnDate")}

    async def configured_desk(self) -> str | None:
        if self.settings.service_point is None:
            return None
        point = find_point(await self.service_points.get(), self.settings.service_point)
        if point is None:
            raise Unsupported("the member's `service_point` is not a service point in FOLIO")
        return point.id
