"""Who a caller may act for. There are no sessions: every call proves its patron again."""

import asyncio
import hmac
import secrets
import unicodedata

import msgspec
from msgspec.structs import replace

from backends.contract import (
    Clock,
    Fault,
    InvalidPatron,
    Login,
    PasswordChange,
    Patron,
    PatronLookup,
    RateLimited,
    Reason,
    Refused,
    Unsupported,
)
from router.core.account import Account
from router.core.memory import Memory
from router.core.payments import Ledger
from router.core.throttle import Throttle
from router.member.channel import Channel
from router.member.member import Member

_REMEMBERED_SECONDS = 60.0
_REMEMBERED_LOGINS = 20_000


class Throttled(RateLimited):
    """Not "wrong PIN": VuFind would forget the stored card of a patron whom someone else is guessing at."""

    text = "Too many failed logins for this card; try again later"


class Patrons:
    def __init__(self, clock: Clock) -> None:
        self.throttle = Throttle(clock)
        self.ledger = Ledger(clock)
        self._key = secrets.token_bytes(32)
        self._remembered: Memory[bytes, tuple[Channel, Patron]] = Memory(clock, _REMEMBERED_LOGINS)
        self._under_way: dict[tuple[Channel, bytes], asyncio.Task[Patron | None]] = {}

    async def login(
        self, member: Member, username: str, password: str, *, standing: bool = False
    ) -> Account | None:
        """None for wrong credentials. `login: false` does not bind the router's own `standing` cards."""
        if not standing:
            _require_login(member)
        deadline = member.patron_deadline()
        if not username.strip() or not password:
            return None
        digest = self._digest(member.code, username, password)
        # Cards match in any case and with padding in some systems, which must not buy more guesses.
        card = self._digest(member.code, unicodedata.normalize("NFKC", username).strip().casefold())
        flight = self._under_way.get((member.main, digest))
        if flight is None:
            remembered = self._remembered.get(digest)
            if remembered and remembered[0] is member.main:
                # Even so: otherwise the memory would confirm a guess at a locked card.
                if await self.throttle.locked(card, member.policy.login_throttle):
                    raise _throttled(member)
                return Account(member, replace(remembered[1], password=password), deadline, self.ledger)
            flight = member.main.spawn(self._ask(member, username, password, card, digest, deadline))
            self._under_way[member.main, digest] = flight
        patron = await asyncio.shield(flight)
        return None if patron is None else Account(member, patron, deadline, self.ledger)

    async def look_up(self, member: Member, username: str, *, standing: bool = False) -> Account | None:
        """Without a PIN. The front door must have checked that its caller is trusted with this."""
        if member.config.options.login is False and not standing:
            _require_login(member)
        deadline = member.patron_deadline()
        if not username.strip():
            return None
        patron = await member.read(PatronLookup, lambda backend: backend.find_patron(username), deadline)
        return None if patron is None else Account(member, patron, deadline, self.ledger)

    async def change_password(self, account: Account, old: str, new: str) -> None:
        member, patron = account.member, account.patron
        member.backend(PasswordChange)
        # The member must see the old PIN now; what was remembered may have been changed at the desk.
        self.forget(account)
        proven = await self.login(member, patron.username, old)
        if proven is None or proven.patron.id != patron.id:
            raise Refused(Reason.WRONG_PASSWORD, "The old PIN is not right")
        if not new:
            raise Refused(Reason.WEAK_PASSWORD, "The new PIN is empty")
        try:
            await member.write(
                PasswordChange, lambda b: b.change_password(proven.patron, new), account.deadline
            )
        finally:
            self.forget(account)

    def forget(self, account: Account) -> None:
        channel, patron_id = account.member.main, account.patron.id
        self._remembered.remove_where(lambda entry: entry[0] is channel and entry[1].id == patron_id)

    async def _ask(
        self, member: Member, username: str, password: str, card: bytes, digest: bytes, deadline: float
    ) -> Patron | None:
        try:
            if not await self.throttle.attempt(card, member.policy.login_throttle):
                raise _throttled(member)
            try:
                # Never retried: the member may have counted a wrong PIN before it failed.
                patron = await member.read(
                    Login, lambda b: b.login(username, password), deadline, retry=False
                )
            except (Refused, InvalidPatron):
                return None
            except Fault:
                await self.throttle.take_back(card)
                raise
            if patron is not None:
                await self.throttle.clear(card)
                self._remembered.put(
                    digest, (member.main, replace(patron, password=None)), _REMEMBERED_SECONDS
                )
            return patron
        finally:
            del self._under_way[member.main, digest]

    def _digest(self, *parts: str) -> bytes:
        return hmac.digest(self._key, msgspec.json.encode(parts), "sha256")


def _require_login(member: Member) -> None:
    if member.config.options.login is False:
        raise member.blame(Unsupported("the member is set to `login: false`"))
    if not member.login:
        raise member.blame(Unsupported("the member does not offer `login`"))


def _throttled(member: Member) -> Throttled:
    member.stats.logins_throttled += 1
    return member.blame(Throttled())
