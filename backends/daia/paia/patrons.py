"""Who a patron is, and what they owe."""

from collections.abc import Sequence

from msgspec.structs import replace

from backends.contract import (
    Backend,
    Block,
    BlockKind,
    Blocks,
    Context,
    Fine,
    Fines,
    Login,
    PasswordChange,
    Patron,
    PatronLookup,
    Profile,
    Profiles,
    Unsupported,
)
from backends.daia.paia.client import NO_REQUESTS, Client, Session, session_of
from backends.daia.paia.rows import Reader
from backends.daia.settings import DaiaSettings


class Patrons(Backend[DaiaSettings], Login, PatronLookup, Profiles, Blocks, PasswordChange, Fines):
    def __init__(self, settings: DaiaSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.paia = Client(settings, context)
        self.reader = Reader(settings.id_prefix, context.timezone)

    async def login(self, username: str, password: str) -> Patron | None:
        return await self._admit(username, password)

    async def find_patron(self, username: str) -> Patron | None:
        return await self._admit(username, None)

    async def _admit(self, username: str, password: str | None) -> Patron | None:
        grant = await self.paia.log_in(username, password)
        if grant is None:
            return None
        patron = Patron(id=grant.patron, username=username, password=password, private=Session(grant))
        try:
            profile = await self.profile(patron)
        except Unsupported:
            return patron  # The PIN is right, though the name may not be read.
        return replace(
            patron, first_name=profile.first_name, last_name=profile.last_name, email=profile.email
        )

    async def profile(self, patron: Patron) -> Profile:
        return self.reader.profile(await self.paia.read(patron))

    async def blocks(self, patron: Patron) -> Sequence[Block]:
        blocks = self.reader.blocks(await self.paia.read(patron), self.context.has_passed)
        if not blocks and not may_write(patron):
            return [Block(kind=BlockKind.OTHER, message=NO_REQUESTS, stops_loans=False)]
        return blocks

    async def change_password(self, patron: Patron, new_password: str) -> None:
        await self.paia.change_password(patron, new_password)

    async def fines(self, patron: Patron) -> Sequence[Fine]:
        return self.reader.fines(await self.paia.read(patron, "/fees"))


def may_write(patron: Patron) -> bool:
    return session_of(patron).grant.allows("write_items")
