"""Availability, holdings and bibliographic records.

Copies, holdings statements and the record's own suppression are three lists in Sierra. They are asked for
together, once for a whole batch.
"""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from msgspec.structs import replace

from backends.contract import (
    BadResponse,
    BoundWith,
    Fault,
    Holdings,
    Item,
    NotFound,
    PagedHoldings,
    Record,
    Records,
    Statuses,
    at_once,
    together,
)
from backends.sierra import errors, marc
from backends.sierra.base import ITEM_FIELDS, TITLE_FIELDS, SierraBase
from backends.sierra.client import BATCH, Query
from backends.sierra.fields import call_number
from backends.sierra.ids import displayed, record_number
from backends.sierra.items import copy, location_code
from backends.sierra.serials import Statement, online_rows, statement, statement_row, with_statements
from backends.sierra.wire import Attached, BibRow, HoldingsRow, ItemRow, text

A = TypeVar("A", bound=Attached)
Answers = dict[str, Sequence[Item] | Fault]

_NOT_AN_ID = "it is not a Sierra record number"
_ORDINARY_NUMBER = "1000001"
_RECORD_FIELDS = "default,suppressed,marc"
_WITHOUT_STATEMENTS_SECONDS = 600.0


class SierraCatalogue(SierraBase, Statuses, PagedHoldings, Records):
    batch_size = BATCH
    _no_statements_until = float("-inf")

    async def statuses(self, ids: Sequence[str]) -> Mapping[str, Sequence[Item] | Fault]:
        numbers = {id: record_number(id) for id in ids}
        valid = list(dict.fromkeys(filter(None, numbers.values())))
        try:
            found = await self._batch(valid) if valid else {}
        except errors.Rejected:
            await self._require_sound_queries()
            found = await self._apart(valid)
        return {id: found[number] if number else NotFound(_NOT_AN_ID) for id, number in numbers.items()}

    async def _require_sound_queries(self) -> None:
        """Raises if Sierra rejects them for an ordinary number too: then no caller's id is at fault."""
        await self._batch([_ORDINARY_NUMBER])

    async def _apart(self, rejected: list[str]) -> Answers:
        """Halve the batch until the ids that Sierra objects to stand alone. It does not name them."""

        async def attempt(numbers: list[str]) -> Answers:
            try:
                return await self._batch(numbers)
            except errors.Rejected:
                return await self._apart(numbers)

        if len(rejected) == 1:
            return {rejected[0]: NotFound(_NOT_AN_ID)}
        half = len(rejected) // 2
        first, second = await together(map(attempt, (rejected[:half], rejected[half:])))
        return first | second

    async def _batch(self, numbers: list[str]) -> Answers:
        items, bibs, found = await at_once(
            self.client.rows("items", ItemRow, _attached_to(numbers, ITEM_FIELDS)),
            self.client.by_ids("bibs", BibRow, numbers, TITLE_FIELDS),
            self._holdings_rows_or_fault(numbers),
        )
        doubt, holdings = (found, []) if isinstance(found, Fault) else (None, found)
        if len(numbers) > 1 and any(row.public and not row.bibs for row in (*items, *holdings)):
            doubt = BadResponse("a row does not say which record it belongs to")
        copies, statements = _by_record(items, numbers), _by_record(holdings, numbers)
        answers: Answers = {}
        names = None
        for number in numbers:
            bib = bibs.get(number)
            if bib and not bib.public:
                answers[number] = []
                continue
            said = [statement(row) for row in statements[number]]
            bare = _without_copies(said, copies[number])
            if bare and names is None:
                names = await self.locations.or_last_known({})
            rows = [*self._rows(bib, copies[number], said, bare, names or {}), *online_rows(said)]
            # With part of the answer missing, finding nothing does not show that there is nothing.
            answers[number] = rows or doubt or []
        return answers

    async def holdings(self, record_id: str, offset: int, limit: int | None) -> Holdings:
        number = record_number(record_id)
        if number is None:
            raise NotFound(_NOT_AN_ID)
        try:
            (page, everything), bibs, holdings = await at_once(
                self._copies(number, offset, limit),
                self.client.by_ids("bibs", BibRow, [number], TITLE_FIELDS),
                self._holdings_rows([number]),
            )
        except errors.Rejected:
            if not isinstance((await self.statuses([number]))[number], NotFound):
                raise
            raise NotFound(_NOT_AN_ID) from None
        bib = bibs.get(number)
        if bib and not bib.public:
            return Holdings(0, ())
        said = [statement(row) for row in _by_record(holdings, [number])[number]]
        bare = _without_copies(said, everything)
        # These rows follow the last copy.
        shown = bare[max(0, offset - len(everything)) :][: None if limit is None else limit - len(page)]
        names = await self.locations.or_last_known({}) if shown else {}
        rows = self._rows(bib, page, said, shown, names)
        rows[: len(page)] = await self._bound_with(number, page, rows)
        return Holdings(len(everything) + len(bare), tuple(rows), tuple(online_rows(said)))

    async def _copies(self, number: str, offset: int, limit: int | None) -> tuple[list[ItemRow], ...]:
        """A page of copies in full, and all of them in brief, since Sierra will not count them."""

        async def fetch(fields: str, offset: int, limit: int | None) -> tuple[list[ItemRow], int]:
            query = _attached_to([number], fields)
            rows, sent = await self.client.window("items", ItemRow, query, offset, limit)
            return _by_record(rows, [number])[number], max(sent, len(rows))

        full, brief = f"{ITEM_FIELDS},fixedFields", "id,deleted,suppressed,location"
        if offset:
            (page, _), (everything, _) = await together((fetch(full, offset, limit), fetch(brief, 0, None)))
            return page, everything
        page, sent = await fetch(full, 0, limit)
        return page, page if limit is None or sent < limit else (await fetch(brief, 0, None))[0]

    def _rows(
        self,
        bib: BibRow | None,
        copies: Sequence[ItemRow],
        said: Sequence[Statement],
        bare: Sequence[Statement],
        names: Mapping[str, str],
    ) -> list[Item]:
        shelved_at = call_number(bib.call_number) if bib else ""
        return [
            *(with_statements(copy(row, self.context.timezone, shelved_at), said) for row in copies),
            *(statement_row(each, names, shelved_at) for each in bare),
        ]

    async def _bound_with(self, number: str, page: Sequence[ItemRow], rows: Sequence[Item]) -> list[Item]:
        others = (other for row in page for other in row.bibs if other != number)
        bibs = (await self.titles_of({}, others)).bibs
        # Only a record that was seen to be public is named.
        public = {
            id: BoundWith(displayed(id, self.settings.id_form), text(bib.title) or None)
            for id, bib in bibs.items()
            if bib.public and id != number
        }
        return [
            replace(item, bound_with=tuple(public[id] for id in row.bibs if id in public)) if public else item
            for row, item in zip(page, rows, strict=False)
        ]

    async def _holdings_rows(self, numbers: Sequence[str]) -> list[HoldingsRow]:
        """Nothing where the key has no role for them, as at many libraries that keep no serials."""
        now = self.context.clock.monotonic()
        if now < self._no_statements_until:
            return []
        try:
            query = _attached_to(numbers, "id,bibIds,fixedFields,varFields")
            return await self.client.rows("holdings", HoldingsRow, query)
        except errors.Forbidden:
            self._no_statements_until = now + _WITHOUT_STATEMENTS_SECONDS
            return []

    async def _holdings_rows_or_fault(self, numbers: Sequence[str]) -> list[HoldingsRow] | Fault:
        """Statements say nothing of availability, so a lasting fault in them need not hide the copies."""
        try:
            return await self._holdings_rows(numbers)
        except Fault as fault:
            if fault.transient:
                raise
            return fault

    async def record(self, record_id: str) -> Record | None:
        number = record_number(record_id)
        if number is None:
            return None
        try:
            bibs = await self.client.by_ids("bibs", BibRow, [number], _RECORD_FIELDS)
        except errors.Rejected:
            await self.client.by_ids("bibs", BibRow, [_ORDINARY_NUMBER], _RECORD_FIELDS)
            return None
        bib = bibs.get(number)
        if bib is None or not bib.public:
            return None
        xml = marc.marcxml(bib.marc) if bib.marc else None
        return Record(
            id=record_id,
            marcxml=xml,
            title=text(bib.title) or None,
            author=text(bib.author) or None,
            publisher=marc.first(xml, ("260", "264"), "b"),
            year=text(bib.publish_year) or None,
            isbn=(marc.first(xml, ("020",), "a") or "").partition(" ")[0] or None,
            language=text(bib.lang.code) or None if bib.lang else None,
            material=text(bib.material_type.value) or None if bib.material_type else None,
            created=self.when(bib.created_date),
            updated=self.when(bib.updated_date),
        )


def _attached_to(numbers: Sequence[str], fields: str) -> Query:
    return {"bibIds": ",".join(numbers), "deleted": "false", "suppressed": "false", "fields": fields}


def _by_record(rows: Sequence[A], numbers: Sequence[str]) -> dict[str, list[A]]:
    groups: dict[str, list[A]] = {number: [] for number in numbers}
    for row in rows:
        if row.public:
            for number in row.bibs or (numbers if len(numbers) == 1 else ()):
                if number in groups:
                    groups[number].append(row)
    return groups


def _without_copies(said: Sequence[Statement], copies: Sequence[ItemRow]) -> list[Statement]:
    stocked = {location_code(row) for row in copies} - {""} if said else set()
    return [each for each in said if each.location_code not in stocked and not each.online_only]
