"""Which copies are between two libraries.

Koha lists transfers for one record at a time only, and no batch route can filter on them. But sending
a copy sets its `last_seen_date`, and that can be filtered on. So one request finds the suspects of a
whole batch: copies away from home, and those seen lately. Only their records are asked about. A suspect
that proves to be at rest cannot leave without its dates changing, so until they do it is none.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta

from backends.contract import (
    BadResponse,
    Context,
    Fault,
    MemberError,
    NotFound,
    Response,
    Table,
    Unsupported,
    parse_when,
    together,
)
from backends.koha.client import Client, Where, checked, in_groups, is_gone
from backends.koha.labels import Labels
from backends.koha.wire import ItemRow

_REMEMBERED_COPIES = 20_000
_RETRY_SECONDS = 3600.0
#: Koha's times are whole seconds, so a copy touched just now may change again and look the same.
_SETTLED = timedelta(minutes=2)
#: Too short for a person to save a record and then send its copy.
_IMPORT = timedelta(seconds=2)


class _TooOld(Exception):
    """Before 24.05, not even the route for one record tells of transfers."""


def _checked(response: Response) -> Response:
    if response.status == 400 and b"x-koha-embed" in response.body:
        raise _TooOld
    if is_gone(response):
        raise NotFound
    return checked(response)


def _mark(row: ItemRow) -> int:
    return hash((row.last_seen_date, row.timestamp, row.holding_library_id))


def only_imported(row: ItemRow, record_saved: str) -> bool:
    """Whether a copy at home was last "seen" when it was loaded with its record, and so never scanned.

    Otherwise every record would be a suspect for weeks after a migration or a vendor's load.
    """
    try:
        seen = datetime.fromisoformat(row.last_seen_date or "")
        saved = datetime.strptime(record_saved[:14], "%Y%m%d%H%M%S").replace(tzinfo=seen.tzinfo)
    except ValueError:
        return False
    return row.holding_library_id == row.home_library_id and timedelta(0) <= seen - saved <= _IMPORT


class Transfers:
    def __init__(self, client: Client, labels: Table[Labels], context: Context, window: float) -> None:
        self._client = client
        self._labels = labels
        self._context = context
        self._window = window
        #: The mark that each copy had when it was last known to be at rest; oldest first.
        self._at_rest: dict[int, int] = {}
        self._offered_from = float("-inf")

    async def possible(self) -> bool:
        """False where there is nowhere to send a copy, or no way to know of it."""
        several = len((await self._labels.get()).libraries) != 1
        return several and self._context.clock.monotonic() >= self._offered_from

    async def suspects(self, where: Where) -> dict[int, ItemRow]:
        """The copies, among those that match, that may be in transit, by id."""
        if not await self.possible():
            return {}
        signs: list[Where] = [{"me.holding_library_id": {"!=": {"-ident": "me.homebranch"}}}]
        if self._window:
            # Whole days and one to spare, since Koha compares in its own zone and ignores an offset.
            since = self._context.today() - timedelta(days=min(self._window / 86400, 36500) + 1)
            signs.append({"me.last_seen_date": {">=": since.isoformat()}})
        where = {**where, "me.checked_out_date": None, "-or": signs}
        rows = await self._client.every("/items", ItemRow, "item_id", where=where)
        return {row.item_id: row for row in rows if self._at_rest.get(row.item_id) != _mark(row)}

    async def ask(self, rows: Iterable[ItemRow], *, with_holds: bool) -> Mapping[int, ItemRow | Fault]:
        """The same copies with `transfer`, and if wanted `first_hold`, by item id."""
        by_record = defaultdict(list)
        for row in rows:
            by_record[row.biblio_id].append(row.item_id)
        parts = await together(
            self._ask(record, group, with_holds)
            for record, ids in by_record.items()
            for group in in_groups(ids)
        )
        return {id: answer for part in parts for id, answer in part.items()}

    async def _ask(self, record: int, ids: list[int], with_holds: bool) -> Mapping[int, ItemRow | Fault]:
        try:
            rows = await self._client.every(
                f"/biblios/{record}/items",
                ItemRow,
                "item_id",
                where={"me.item_id": ids},
                embed="transfer,first_hold" if with_holds else "transfer",
                check=_checked,
            )
        except _TooOld:
            if with_holds:
                return dict.fromkeys(ids, Unsupported("this needs Koha 24.05 or later"))
            self._offered_from = self._context.clock.monotonic() + _RETRY_SECONDS
            return {}
        except (MemberError, BadResponse, NotFound) as fault:
            return dict.fromkeys(ids, fault)
        for row in rows:
            self._remember(row)
        return {row.item_id: row for row in rows}

    def _remember(self, row: ItemRow) -> None:
        self._at_rest.pop(row.item_id, None)
        changed = parse_when(row.timestamp, self._context.timezone)
        settled = isinstance(changed, datetime) and changed < self._context.clock.now() - _SETTLED
        if settled and not row.unread and not (row.transfer and row.transfer.sent):
            self._at_rest[row.item_id] = _mark(row)
            if len(self._at_rest) > _REMEMBERED_COPIES:
                del self._at_rest[next(iter(self._at_rest))]
