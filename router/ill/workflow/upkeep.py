"""What every replica does in the background. All of it is safe for several to do at once."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from backends.contract import Timer
from router.ill.errors import DatabaseDown, Unusable
from router.ill.graph import Side
from router.ill.storage.store import Store
from router.ill.workflow.intake import empty_queue
from router.observe.logs import describe, log

if TYPE_CHECKING:
    from router.ill.service import Ill

#: Seconds between the end of one round and the start of the next.
STEPS, FIGURES, SWEEP = 2.0, 15.0, 60.0
_BATCH = 500


class Upkeep:
    def __init__(self, ill: "Ill") -> None:
        self._ill = ill
        self._timers: dict[object, Timer] = {}
        self._stopped = False
        self.running: set[asyncio.Task[None]] = set()

    def start(self) -> None:
        self._later(STEPS, self.steps)
        self._later(FIGURES, self.figures)
        self._later(SWEEP, self.sweep)

    def _later(self, seconds: float, work: Callable[[], Awaitable[None]]) -> None:
        async def run() -> None:
            try:
                # Both have been logged where they arose.
                with suppress(DatabaseDown, Unusable):
                    await work()
            except Exception as error:
                log.error("ill_upkeep_failed", **describe(error))
            self._ill.figures.database_up = self._ill.db.up
            self._later(seconds, work)

        def begin() -> None:
            self.running.add(task := asyncio.create_task(run()))
            task.add_done_callback(self.running.discard)

        if not self._stopped:
            self._timers[work] = self._ill.clock.call_later(seconds, begin)

    async def steps(self) -> None:
        if not self._ill.db.up:
            await self._ill.db.open()
            await self.figures()
        if not self._ill.service.draining:
            await self._ill.jobs.take_up_due()

    async def figures(self) -> None:
        ill, members = self._ill, self._ill.consortium.members
        counts, problems = await ill.db.read(Store.counts), await ill.db.read(Store.problems)
        waiting: dict[str, datetime | None] = dict.fromkeys(members)
        for code, borrower, lender, since in await ill.db.read(Store.oldest):
            if (status := ill.statuses.get(code)) and status.waits_for:
                member = lender if status.waits_for is Side.LENDER and lender in members else borrower
                if member is not None and member in members:
                    waiting[member] = min(since, waiting[member] or since)
        # Hundreds of members that never borrow would be thousands of series of zeros.
        borrowers = {member for member, _ in counts} & members.keys()
        ill.figures.requests = {
            (member, status): counts.get((member, status), 0)
            for member in sorted(borrowers)
            for status in ill.statuses
        }
        ill.figures.needs_attention = {member: problems.get(member, 0) for member in members}
        ill.figures.waiting_since = waiting

    async def sweep(self) -> None:
        ill, now = self._ill, self._ill.clock.now()
        # A newer release may have migrated the database under this replica.
        await ill.db.open()
        await ill.db.write(lambda store: store.expire(now))
        before = now - timedelta(seconds=min(ill.settings.keep_patron_details, now.timestamp()))
        total = 0
        while count := await ill.db.write(lambda store: store.forget(before, _BATCH)):
            total += count
        if total:
            await ill.db.scrub()
            log.info("ill_patron_details_removed", requests=total)
        await empty_queue(ill)

    async def close(self) -> None:
        self._stopped = True
        for timer in self._timers.values():
            timer.cancel()
        for task in self.running:
            task.cancel()
        await asyncio.gather(*self.running, return_exceptions=True)
