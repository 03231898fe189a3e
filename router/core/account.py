"""What can be done for a proven patron. A write only ever names something from that patron's own list."""

from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Generic, TypeVar

from msgspec.structs import replace

from backends.contract import (
    Block,
    Blocks,
    CheckedOut,
    Checkout,
    Checkouts,
    Fault,
    Fine,
    Fines,
    History,
    HistoryPurge,
    Hold,
    HoldCancelling,
    HoldChange,
    HoldPlacing,
    HoldRequest,
    Holds,
    HoldUpdates,
    InvalidPatron,
    Loan,
    LoanHistory,
    Loans,
    OfflineLoans,
    OutcomeUnknown,
    Patron,
    PatronBlocking,
    Payment,
    Payments,
    PickupPoint,
    PickupPoints,
    Profile,
    Profiles,
    Reason,
    Refused,
    Renewals,
    StorageRequests,
)
from router.core.payments import Ledger, payable, share_out
from router.member.member import Member

P = TypeVar("P")
T = TypeVar("T")
Row = TypeVar("Row", Loan, Hold)

_HISTORY_PAGE = 500


@dataclass(frozen=True)
class Attempt(Generic[Row]):
    """One of several writes asked for together."""

    id: str
    #: As it is afterwards where the member tells, else as it was; None if it is not the patron's.
    row: Row | None
    error: Refused | Fault | None = None


@dataclass(frozen=True)
class Account:
    """Good for one call of a front door: everything done through it shares one deadline."""

    member: Member
    patron: Patron
    deadline: float
    ledger: Ledger
    #: Drops the remembered login.
    forget: Callable[[], None]

    async def read(self, protocol: type[P], work: Callable[[P], Awaitable[T]]) -> T:
        try:
            return await self.member.read(protocol, work, self.deadline)
        except InvalidPatron:
            # Some systems get the PIN with every call, and would lock the card for one that has changed.
            self.forget()
            raise

    async def profile(self) -> Profile:
        return await self.read(Profiles, lambda backend: backend.profile(self.patron))

    async def blocks(self) -> Sequence[Block]:
        return await self.read(Blocks, lambda backend: backend.blocks(self.patron))

    async def loans(self) -> Sequence[Loan]:
        return await self.read(Loans, lambda backend: backend.loans(self.patron))

    async def holds(self) -> Sequence[Hold]:
        return await self.read(Holds, lambda backend: backend.holds(self.patron))

    async def storage_requests(self) -> Sequence[Hold]:
        return await self.read(StorageRequests, lambda backend: backend.storage_requests(self.patron))

    async def pickup_points(self, request: HoldRequest) -> Sequence[PickupPoint]:
        return await self.read(PickupPoints, lambda backend: backend.pickup_points(self.patron, request))

    async def fines(self) -> Sequence[Fine]:
        """One in another currency than the member's cannot be paid here: the same number is another sum."""
        fines = await self.read(Fines, lambda backend: backend.fines(self.patron))
        return [fine if self.member.in_own_currency(fine) else replace(fine, payable=False) for fine in fines]

    def owed(self, fines: Iterable[Fine]) -> Decimal:
        """In the member's currency, and so without fines in any other."""
        return sum((fine.balance for fine in fines if self.member.in_own_currency(fine)), Decimal(0))

    async def history(self, offset: int, limit: int, oldest_first: bool = False) -> History:
        return await self.read(
            LoanHistory, lambda b: b.loan_history(self.patron, offset, limit, oldest_first)
        )

    async def renew(self, loans: Sequence[Loan], ids: Iterable[str]) -> list[Attempt[Loan]]:
        """`loans` is what `loans()` has just returned; likewise for the holds below."""
        return await _each(
            loans,
            ids,
            lambda loan: self._write(Renewals, lambda b: b.renew(self.patron, loan), loan.record_id),
        )

    async def place_hold(self, request: HoldRequest) -> Hold | None:
        return await self._write(HoldPlacing, lambda b: b.place_hold(self.patron, request), request.record_id)

    async def cancel_holds(self, holds: Sequence[Hold], ids: Iterable[str]) -> list[Attempt[Hold]]:
        async def cancel(hold: Hold) -> None:
            _require(hold.cancellable, "This hold can no longer be cancelled")
            await self._write(HoldCancelling, lambda b: b.cancel_hold(self.patron, hold), hold.record_id)

        return await _each(holds, ids, cancel)

    async def update_holds(
        self, holds: Sequence[Hold], ids: Iterable[str], change: HoldChange
    ) -> list[Attempt[Hold]]:
        asked = {name for name in change.__struct_fields__ if getattr(change, name) is not None}
        impossible = sorted(asked - self.member.backend(HoldUpdates).hold_update_fields)

        async def update(hold: Hold) -> None:
            _require(hold.updatable, "This hold can no longer be changed")
            _require(not impossible, f"This library cannot change: {', '.join(impossible).replace('_', ' ')}")
            if asked:
                await self._write(
                    HoldUpdates, lambda b: b.update_hold(self.patron, hold, change), hold.record_id
                )

        return await _each(holds, ids, update)

    async def place_storage_request(self, request: HoldRequest) -> None:
        await self._write(
            StorageRequests, lambda b: b.place_storage_request(self.patron, request), request.record_id
        )

    async def cancel_storage_requests(
        self, requests: Sequence[Hold], ids: Iterable[str]
    ) -> list[Attempt[Hold]]:
        async def cancel(request: Hold) -> None:
            _require(request.cancellable, "This request can no longer be cancelled")
            await self._write(
                StorageRequests, lambda b: b.cancel_storage_request(self.patron, request), request.record_id
            )

        return await _each(requests, ids, cancel)

    async def purge_history(self, ids: Sequence[str] | None) -> None:
        self.member.backend(HistoryPurge)
        chosen = None
        if ids is not None:
            own: dict[str, Loan] = {}
            offset = 0
            while not own.keys() >= set(ids):
                page = await self.history(offset, _HISTORY_PAGE)
                # A member that ignores the offset sends the same page for ever.
                if own.keys() >= {loan.id for loan in page.loans}:
                    raise Refused(Reason.UNKNOWN, "A selected loan is not in this account's history")
                own.update((loan.id, loan) for loan in page.loans)
                offset += len(page.loans)
            chosen = [own[id] for id in dict.fromkeys(ids)]
        await self.member.write(HistoryPurge, lambda b: b.purge_history(self.patron, chosen), self.deadline)

    async def pay(
        self, amount: Decimal, fine_ids: Sequence[str] | None, reference: str | None, method: str = "online"
    ) -> None:
        """The same reference and amount for the same patron are registered once."""
        self.member.backend(Payments)

        async def register() -> None:
            shares = share_out(amount, payable(await self.fines(), fine_ids))
            payment = Payment(amount=amount, shares=shares, reference=reference, method=method)
            await self.member.write(Payments, lambda b: b.pay(self.patron, payment), self.deadline)

        if not reference:
            return await register()
        key = self.member.pseudonym(self.patron.id, reference, str(amount.normalize()))
        try:
            return await self.ledger.once(key, register, self.deadline)
        except OutcomeUnknown as fault:
            raise self.member.blame(fault) from None

    async def check_out(self, checkout: Checkout) -> CheckedOut:
        return await self.member.write(
            Checkouts,
            lambda backend: backend.check_out(self.patron, checkout),
            self.deadline,
            changes=lambda done: done.loan.record_id if done else None,
        )

    async def record_offline_loan(self, checkout: Checkout, at: datetime, due: datetime | None) -> CheckedOut:
        return await self.member.write(
            OfflineLoans,
            lambda backend: backend.record_offline_loan(self.patron, checkout, at, due),
            self.deadline,
            changes=lambda done: done.loan.record_id if done else None,
        )

    async def block(self, reason: str, card_retained: bool) -> None:
        await self.member.write(
            PatronBlocking, lambda b: b.block_patron(self.patron, reason, card_retained), self.deadline
        )

    async def enable(self) -> None:
        await self.member.write(PatronBlocking, lambda b: b.enable_patron(self.patron), self.deadline)

    async def _write(self, protocol: type[P], work: Callable[[P], Awaitable[T]], record_id: str | None) -> T:
        return await self.member.write(protocol, work, self.deadline, changes=lambda _: record_id)


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise Refused(Reason.NOT_ALLOWED, message)


async def _each(
    own: Sequence[Row], ids: Iterable[str], write: Callable[[Row], Awaitable[Row | None]]
) -> list[Attempt[Row]]:
    """One after another, since systems lock a patron's record; an id given twice is written once."""
    by_id = {row.id: row for row in own}
    attempts: list[Attempt[Row]] = []
    for id in dict.fromkeys(ids):
        row = by_id.get(id)
        try:
            if row is None:
                raise Refused(Reason.UNKNOWN, "This is not on your account")
            attempts.append(Attempt(id, await write(row) or row))
        except (Refused, Fault) as error:
            attempts.append(Attempt(id, row, error))
    return attempts
