"""Availability in batches, and holdings page by page."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date

from msgspec.structs import replace

from backends.contract import (
    Fault,
    Holdings,
    Item,
    MemberError,
    NotFound,
    PagedHoldings,
    State,
    Statuses,
    at_once,
    together,
)
from backends.koha import states
from backends.koha.base import SHELF_ORDER, KohaBase
from backends.koha.client import Choked, Forbidden, Where, in_groups, number_of
from backends.koha.transfers import only_imported
from backends.koha.wire import CheckoutRow, HoldRow, ItemRow

Answers = dict[int, Sequence[Item] | Fault]

#: A page of up to this many copies costs one request to check for transfers, so all of them are checked.
_SHORT_PAGE = 100
#: Seconds without halving after it found no one record to blame. A Koha that fails at random would else get
#: every failed batch again in halves. Kept short, since a damaged record spoils its whole batch meanwhile.
_REST = 20.0
#: Only holds that name a copy change its state, and a popular title has hundreds that do not.
_ON_A_COPY = {"-and": [{"me.item_id": {"!=": None}}]}


class KohaAvailability(KohaBase, Statuses, PagedHoldings):
    # Koha spends milliseconds on each row, and a larger batch would not fit the deadline.
    batch_size = 25
    _no_halving_until = float("-inf")

    async def statuses(self, ids: Sequence[str]) -> Mapping[str, Sequence[Item] | Fault]:
        numbers = {id: number_of(id) for id in ids}
        wanted = sorted({number for number in numbers.values() if number})
        try:
            answers = await self._survey(wanted) if wanted else {}
        except Choked as fault:
            if len(wanted) == 1 or self.context.clock.monotonic() < self._no_halving_until:
                raise
            answers = await self._around(wanted, MemberError(fault.detail))
        faults = [each for each in answers.values() if isinstance(each, Fault) and each.blames_member]
        if faults and len(faults) == len(answers):
            raise faults[0]
        return {id: answers.get(number or 0, NotFound()) for id, number in numbers.items()}

    async def _around(self, ids: list[int], fault: Fault) -> Answers:
        """One damaged record or copy makes Koha fail a whole list. Halve it while one half works."""

        async def attempt(half: list[int]) -> Answers | None:
            try:
                return await self._survey(half)
            except Choked:
                return None

        answers: Answers = {}
        while len(ids) > 1:
            halves = ids[: len(ids) // 2], ids[len(ids) // 2 :]
            first, second = await together(map(attempt, halves))
            if (first is None) == (second is None):
                # No one record is to blame, so Koha itself is unwell, and halving would add to its load.
                self._no_halving_until = self.context.clock.monotonic() + _REST
            if first is None and second is None:
                break
            answers |= (first or {}) | (second or {})
            ids = halves[0] if first is None else halves[1] if second is None else []
        return answers | dict.fromkeys(ids, fault)

    async def _survey(self, ids: list[int]) -> Answers:
        records, (rows, holds, suspects) = await at_once(
            self.visible_records(ids), self._facts({"me.biblio_id": ids})
        )
        rows = [row for row in rows if row.biblio_id in records]
        scanned = {
            id
            for id, row in suspects.items()
            if row.biblio_id in records and not only_imported(row, records[row.biblio_id].saved)
        }
        own, guests = await at_once(
            self.describe(rows, holds, scanned),
            self._in_hosts({id: record.hosts for id, record in records.items()}),
        )
        copies: dict[int, list[Item | Fault]] = {id: [] for id in records}
        for row, copy in zip(rows, own, strict=True):
            copies[row.biblio_id].append(copy)
        return {id: _whole(copies[id] + guests[id]) if id in records else NotFound() for id in ids}

    async def _facts(self, where: Where) -> tuple[list[ItemRow], list[HoldRow] | None, dict[int, ItemRow]]:
        return await at_once(
            self.visible_copies(where), self.holds_on({**where, **_ON_A_COPY}), self.transfers.suspects(where)
        )

    async def _in_hosts(self, links: Mapping[int, Mapping[int, int]]) -> dict[int, list[Item | Fault]]:
        """For each record, the copies of other records that it is bound or published in."""

        async def read(item_ids: list[int]) -> dict[tuple[int, int], Item | Fault]:
            rows, holds, suspects = await self._facts({"me.item_id": item_ids})
            copies = await self.describe(rows, holds, suspects)
            # Koha takes a hold on such a copy only under the record that it belongs to.
            return {
                (row.item_id, row.biblio_id): replace(copy, holdable=False)
                if isinstance(copy, Item)
                else copy
                for row, copy in zip(rows, copies, strict=True)
            }

        parts = await together(map(read, in_groups(item for hosts in links.values() for item in hosts)))
        found = {link: copy for part in parts for link, copy in part.items()}
        return {
            id: [found[link] for link in hosts.items() if link in found and link[1] != id]
            for id, hosts in links.items()
        }

    async def describe(
        self, rows: Sequence[ItemRow], holds: Sequence[HoldRow] | None, suspects: Collection[int]
    ) -> list[Item | Fault]:
        """One for each row. Without `holds`, each record is asked for them along with its transfers."""
        today = self.context.today()
        claims = states.claims(holds or (), today)

        def in_doubt(row: ItemRow) -> bool:
            claim = claims.get(row.item_id)
            return holds is None or (row.item_id in suspects and not (claim and claim.status))

        labels, asked = await at_once(
            self.labels.get(),
            self.transfers.ask(
                (row for row in rows if states.is_present(row) and in_doubt(row)), with_holds=holds is None
            ),
        )
        copies: list[Item | Fault] = []
        for row in rows:
            closer = asked.get(row.item_id, row)
            if isinstance(closer, Fault):
                copies.append(closer)
                continue
            # The rest of the staff route's row stays out: only the public one is known to be public.
            row = replace(row, transfer=closer.transfer, unread=(*row.unread, *closer.unread))
            claim = closer.first_hold or claims.get(row.item_id)
            copies.append(states.item(row, claim, labels, self.context.timezone))
        return copies

    async def holdings(self, record_id: str, offset: int, limit: int | None) -> Holdings:
        id = number_of(record_id)
        if id is None:
            raise NotFound
        where = {"me.biblio_id": [id]}
        records, (total, rows), holds, _ = await at_once(
            self.visible_records([id]),
            self._page(where, offset, limit),
            self.holds_on(where),
            self.labels.get(),
        )
        if id not in records:
            raise NotFound
        own, guests, dues = await at_once(
            self._closely(where, rows, holds), self._in_hosts({id: records[id].hosts}), self.due_times(rows)
        )
        today = self.context.today()
        items = [
            replace(
                copy,
                holds=None if holds is None else states.queue_length(row, holds, today),
                due=dues.get(row.item_id, copy.due) if copy.state is State.ON_LOAN else None,
            )
            for row, copy in zip(rows, _required(own), strict=True)
        ]
        items += _required(guests[id])[max(offset - total, 0) :]
        return Holdings(total + len(guests[id]), tuple(items[:limit]))

    async def _page(self, where: Where, offset: int, limit: int | None) -> tuple[int, list[ItemRow]]:
        if limit is not None:
            return await self.client.window(self.items_path, ItemRow, SHELF_ORDER, offset, limit, where=where)
        rows = await self.visible_copies(where)
        return len(rows), rows[offset:]

    async def _closely(
        self, where: Where, rows: Sequence[ItemRow], holds: Sequence[HoldRow] | None
    ) -> list[Item | Fault]:
        if len(rows) <= _SHORT_PAGE and await self.transfers.possible():
            return await self.describe(rows, holds, {row.item_id for row in rows})
        return await self.describe(rows, holds, await self.transfers.suspects(where))

    async def due_times(self, rows: Sequence[ItemRow]) -> dict[int | None, date]:
        """A copy's own row has only the day, which is not enough for a loan of a few hours."""
        lent = [row.item_id for row in rows if row.checked_out_date]
        try:
            loans = await self.client.by_ids("/checkouts", CheckoutRow, "checkout_id", lent)
        except Forbidden:
            return {}
        return {loan.item_id: due for loan in loans if (due := self.when(loan.due_date))}


def _whole(copies: Sequence[Item | Fault]) -> Sequence[Item] | Fault:
    fault = next((each for each in copies if isinstance(each, Fault)), None)
    return fault or [each for each in copies if isinstance(each, Item)]


def _required(copies: Sequence[Item | Fault]) -> Sequence[Item]:
    whole = _whole(copies)
    if isinstance(whole, Fault):
        raise whole
    return whole
