"""Who a caller may act for. There are no sessions: every call proves its patron again."""

import asyncio
import hmac
import secrets
import unicodedata
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from backends.contract import (
    BadRequest,
    Clock,
    Fault,
    InvalidPatron,
    Login,
    MemberError,
    PasswordChange,
    Patron,
    PatronLookup,
    RateLimited,
    Reason,
    Refused,
    Timeout,
    Unsupported,
)
from router.core.account import Account
from router.core.memory import Memory
from router.core.payments import Ledger
from router.core.throttle import Throttle
from router.member.channel import Channel
from router.member.member import Member
from router.shared.link import Link

_REMEMBERED_SECONDS = 60.0
_REMEMBERED_LOGINS = 20_000


class Throttled(RateLimited):
    """Not "wrong PIN": VuFind would forget the stored card of a patron whom someone else is guessing at."""

    text = "Too many failed logins for this card; try again later"


class _Remembered(NamedTuple):
    channel: Channel
    patron: Patron
    pseudonym: str


class Patrons:
    def __init__(self, clock: Clock, link: Link | None) -> None:
        self.throttle = Throttle(clock, link)
        self.ledger = Ledger(clock, link)
        self._link = link
        #: Counts changes of PIN, so that a login that crossed one is not remembered.
        self._changes = 0
        self._key = secrets.token_bytes(32)
        self._remembered: Memory[bytes, _Remembered] = Memory(clock, _REMEMBERED_LOGINS)
        self._under_way: dict[tuple[Channel, bytes], asyncio.Task[Patron | None]] = {}
        if link:
            link.on("pin", self._forget_here)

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
        card = member.pseudonym(unicodedata.normalize("NFKC", username).strip().casefold())
        flight = self._under_way.get((member.main, digest))
        if flight is None:
            remembered = self._remembered.get(digest)
            if remembered and remembered.channel is member.main:
                # Even so: otherwise the memory would confirm a guess at a locked card.
                if await self.throttle.locked(card, member.policy.login_throttle):
                    raise _throttled(member)
                return self._account(member, replace(remembered.patron, password=password), deadline)
            flight = member.main.spawn(self._ask(member, username, password, card, digest, deadline))
            self._under_way[member.main, digest] = flight
        patron = await asyncio.shield(flight)
        return None if patron is None else self._account(member, patron, deadline)

    async def look_up(self, member: Member, username: str, *, standing: bool = False) -> Account | None:
        """Without a PIN. The front door must have checked that its caller is trusted with this."""
        if member.config.options.login is False and not standing:
            _require_login(member)
        deadline = member.patron_deadline()
        if not username.strip():
            return None
        patron = await member.read(PatronLookup, lambda backend: backend.find_patron(username), deadline)
        return None if patron is None else self._account(member, patron, deadline)

    async def change_password(self, account: Account, old: str, new: str) -> None:
        member, patron = account.member, account.patron
        member.backend(PasswordChange)
        # The member must see the old PIN now; what was remembered may have been changed at the desk.
        await self._forget(account)
        try:
            with member.clock.timeout(account.deadline - member.clock.monotonic()):
                proven = await self.login(member, patron.username, old)
        except Timeout as fault:
            raise member.blame(fault) from None
        if proven is None or proven.patron.id != patron.id:
            raise Refused(Reason.WRONG_PASSWORD, "The old PIN is not right")
        if not new:
            raise Refused(Reason.WEAK_PASSWORD, "The new PIN is empty")
        try:
            await member.write(
                PasswordChange, lambda b: b.change_password(proven.patron, new), account.deadline
            )
        finally:
            await self._forget(account)

    def _account(self, member: Member, patron: Patron, deadline: float) -> Account:
        return Account(
            member,
            patron,
            deadline,
            self.ledger,
            lambda: self._forget_here(member.pseudonym(patron.id).hex()),
        )

    async def _forget(self, account: Account) -> None:
        patron = account.member.pseudonym(account.patron.id).hex()
        self._forget_here(patron)
        if self._link:
            await self._link.publish("pin", patron)

    def _forget_here(self, patron: str) -> None:
        self._changes += 1
        self._remembered.remove_where(lambda entry: entry.pseudonym == patron)

    async def _ask(
        self, member: Member, username: str, password: str, card: bytes, digest: bytes, deadline: float
    ) -> Patron | None:
        policy, changes = member.policy.login_throttle, self._changes
        try:
            if not await self.throttle.attempt(card, policy):
                raise _throttled(member)
            try:
                # Never retried: the member may have counted a wrong PIN before it failed.
                patron = await member.read(
                    Login, lambda b: b.login(username, password), deadline, retry=False
                )
            except (Refused, InvalidPatron):
                return None
            except Fault as fault:
                # An error about this one request may be a wrong PIN in words that the backend does not know.
                if fault.blames_member or not isinstance(fault, MemberError | BadRequest):
                    await self.throttle.take_back(card, policy)
                raise
            if patron is not None:
                await self.throttle.clear(card, policy)
                if changes == self._changes:
                    entry = _Remembered(
                        member.main, replace(patron, password=None), member.pseudonym(patron.id).hex()
                    )
                    self._remembered.put(digest, entry, _REMEMBERED_SECONDS)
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
