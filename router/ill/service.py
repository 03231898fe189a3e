"""Interlibrary loan in a running router: its parts, and the one way to change a request."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from datetime import timedelta
from typing import TYPE_CHECKING, TypeVar

from backends.contract import Timeout
from router.config.ill import IllSettings
from router.core.consortium import Consortium
from router.core.ids import Id
from router.ill.backends.base import Backend
from router.ill.backends.consortium import ConsortiumBackend
from router.ill.backends.email import EmailBackend
from router.ill.errors import DatabaseDown, Rejected
from router.ill.graph import Status
from router.ill.kiosk import Kiosk
from router.ill.model import Actor, Request
from router.ill.patrons import ForPatrons
from router.ill.storage.database import Database
from router.ill.storage.store import Store
from router.ill.workflow.change import Change
from router.ill.workflow.jobs import Jobs
from router.ill.workflow.upkeep import Upkeep

if TYPE_CHECKING:
    from router.service import Service

T = TypeVar("T")

#: Seconds that a start waits for the database before it serves availability without it.
_START_PATIENCE = 5.0


class Ill:
    def __init__(self, service: "Service") -> None:
        self.service = service
        self.clock = service.clock
        self.figures = service.ill_metrics.figures
        self.db = Database(self.settings.database)
        self.backends: dict[str, Backend] = {
            backend.name: backend for backend in (ConsortiumBackend(self), EmailBackend(self))
        }
        self.errands = {errand.kind: errand for each in self.backends.values() for errand in each.errands}
        self.statuses = {c: s for each in self.backends.values() for c, s in each.graph.statuses.items()}
        self.jobs = Jobs(self)
        self.upkeep = Upkeep(self)
        self.kiosk = Kiosk(self)
        self.patrons = ForPatrons(self)
        self._opening: asyncio.Task[None] | None = None

    @property
    def settings(self) -> IllSettings:
        assert self.service.config.ill is not None
        return self.service.config.ill

    @property
    def consortium(self) -> Consortium:
        return self.service.consortium

    async def start(self) -> None:
        """Raises `Unusable`. A database that is merely away is tried again in the background."""
        self.figures.database_up = False
        self._opening = asyncio.create_task(self._open())
        with suppress(Timeout), self.clock.timeout(_START_PATIENCE):
            await asyncio.shield(self._opening)

    async def _open(self) -> None:
        try:
            with suppress(DatabaseDown):
                await self.db.open()
                await self.upkeep.figures()
        finally:
            self.figures.database_up = self.db.up
            self.upkeep.start()

    async def close(self) -> None:
        if self._opening:
            self._opening.cancel()
            await asyncio.gather(self._opening, return_exceptions=True)
        await self.upkeep.close()
        await self.jobs.close()
        await self.db.close()

    def backends_for(self, member: str) -> list[Backend]:
        return [backend for backend in self.backends.values() if backend.available(member)]

    def backend_for(self, member: str, name: str) -> Backend:
        backend = self.backends.get(name)
        if backend is None or not backend.available(member):
            names = ", ".join(each.name for each in self.backends_for(member))
            raise Rejected("unknown_backend", f"There is no such supply route; choose from: {names}")
        return backend

    def status(self, request: Request) -> Status:
        return self.backends[request.backend].graph.statuses[request.status]

    def name_of(self, code: str) -> str:
        """A stored request may name a member that has left."""
        member = self.consortium.members.get(code)
        return member.name if member else code

    def sources(self, given: Iterable[str]) -> list[str]:
        """Those that name a member's record, each once and in one spelling."""
        found = []
        for text in given:
            id = self.consortium.source_record(text)
            if id and (member := self.consortium.find(id)):
                found.append(str(Id(member.code, member.lookups.channel.backend.canonical_id(id.local))))
        return list(dict.fromkeys(found))

    async def get(self, id: int) -> Request:
        return await self.db.read(lambda store: store.get(id))

    def begin(self, store: Store, request: Request, actor: Actor) -> Change:
        # Long enough for a step's look-ups. Were it too short, work would be doubled but no write.
        lease = timedelta(seconds=3 * self.service.longest_call)
        return Change(store, request, self.backends[request.backend].graph, actor, self.clock.now(), lease)

    async def change(
        self, id: int, actor: Actor, edit: Callable[[Change], Awaitable[T]], *, borrower: str | None = None
    ) -> tuple[Change, T]:
        """Edit a request under its lock, and under that `borrower`'s where limits are concerned."""

        async def run(store: Store) -> tuple[Change, T]:
            if borrower is not None:
                await store.lock(borrower)
            change = self.begin(store, await store.get(id, lock=True), actor)
            result = await edit(change)
            await store.save(change.request)
            return change, result

        return await self.db.write(run)
