"""Splitting a payment over fines, and making sure that it is registered once."""

from collections.abc import Awaitable, Callable, Sequence
from decimal import Decimal

from backends.contract import Clock, Fault, Fine, OutcomeUnknown, Reason, Refused
from router.core.memory import Memory

_PAYMENTS = 50_000
_REMEMBERED_SECONDS = 7 * 86400.0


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

    def __init__(self, clock: Clock) -> None:
        #: True once it is known to be booked.
        self._seen: Memory[tuple[str, ...], bool] = Memory(clock, _PAYMENTS)

    async def once(self, key: tuple[str, ...], register: Callable[[], Awaitable[None]]) -> None:
        booked = self._seen.get(key)
        if booked:
            return
        if booked is not None:
            raise OutcomeUnknown("this payment was sent before, and its outcome is not known")
        self._seen.put(key, False, _REMEMBERED_SECONDS)
        try:
            await register()
        except (Fault, Refused) as error:
            if not isinstance(error, OutcomeUnknown):
                self._seen.remove(key)
            raise
        self._seen.put(key, True, _REMEMBERED_SECONDS)
