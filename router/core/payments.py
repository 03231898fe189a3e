"""Splitting a payment over fines, and making sure that it is registered once."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from decimal import Decimal

from backends.contract import Clock, Fault, Fine, OutcomeUnknown, Reason, Refused, Timeout
from router.core.memory import Memory
from router.shared.link import Link

_PAYMENTS = 50_000
_REMEMBERED_SECONDS = 7 * 86400
_SENT, _BOOKED = b"sent", b"booked"
_CLAIM = """
local before = redis.call('GET', KEYS[1])
if not before then redis.call('SET', KEYS[1], ARGV[1], 'EX', ARGV[2]) end
return before
"""
_SETTLE = "redis.call('SET', KEYS[1], ARGV[1], 'EX', ARGV[2])"
_FREE = "redis.call('DEL', KEYS[1])"


def payable(fines: Sequence[Fine], ids: Sequence[str] | None) -> list[Fine]:
    """The named fines, or with None all that can be paid. Naming another patron's is refused."""
    if ids is None:
        return [fine for fine in fines if fine.payable and fine.balance > 0]
    own = {fine.id: fine for fine in fines}
    if any(id not in own for id in ids):
        raise Refused(Reason.UNKNOWN, "A selected fine is not on this account")
    chosen = [own[id] for id in dict.fromkeys(ids)]
    if any(not fine.payable or fine.balance <= 0 for fine in chosen):
        raise Refused(Reason.NOT_ALLOWED, "A selected fine cannot be paid here")
    return chosen


def share_out(amount: Decimal, fines: Sequence[Fine]) -> tuple[tuple[Fine, Decimal], ...]:
    if amount <= 0:
        raise Refused(Reason.AMOUNT, "The amount must be more than zero")
    if amount > sum(fine.balance for fine in fines):
        raise Refused(Reason.AMOUNT, "The amount is more than is owed")
    shares = []
    for fine in fines:
        if share := min(amount, fine.balance):
            shares.append((fine, share))
            amount -= share
    return tuple(shares)


class Ledger:
    """Payment systems send a registration again when it seemed to fail, and members would book it twice."""

    def __init__(self, clock: Clock, link: Link | None) -> None:
        self._clock = clock
        self._link = link
        self._seen: Memory[bytes, bytes] = Memory(clock, _PAYMENTS)
        self._under_way: dict[bytes, asyncio.Event] = {}

    async def once(self, payment: bytes, register: Callable[[], Awaitable[None]], deadline: float) -> None:
        """A repeat waits for the sending before it, whose outcome is about to be known."""
        try:
            with self._clock.timeout(deadline - self._clock.monotonic()):
                while earlier := self._under_way.get(payment):
                    await earlier.wait()
        except Timeout:
            raise OutcomeUnknown("this payment was sent before, and is still under way") from None
        self._under_way[payment] = asyncio.Event()
        try:
            await self._register(payment, register)
        finally:
            self._under_way.pop(payment).set()

    async def _register(self, payment: bytes, register: Callable[[], Awaitable[None]]) -> None:
        state = self._seen.get(payment)
        if state is None:
            self._seen.put(payment, _SENT, _REMEMBERED_SECONDS)
            if state := await self._share(_CLAIM, payment, _SENT):
                self._seen.remove(payment)  # It is another replica's to settle.
        if state == _BOOKED:
            return
        if state:
            raise OutcomeUnknown("this payment was sent before, and its outcome is not known")
        try:
            await register()
        except (Fault, Refused) as error:
            if not isinstance(error, OutcomeUnknown):
                self._seen.remove(payment)
                await self._share(_FREE, payment, b"")
            raise
        self._seen.put(payment, _BOOKED, _REMEMBERED_SECONDS)
        await self._share(_SETTLE, payment, _BOOKED)

    async def _share(self, script: str, payment: bytes, state: bytes) -> bytes | None:
        if self._link is None:
            return None
        before: bytes | None = await self._link.run(
            script, [f"payment:{payment.hex()}"], [state, _REMEMBERED_SECONDS]
        )
        return before
