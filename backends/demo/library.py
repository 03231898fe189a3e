"""The state of a demo library, and the rules of its circulation."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from decimal import Decimal

from msgspec.structs import replace

from backends.contract import Block, BlockKind, Fine, Hold, HoldStatus, Loan, Reason, Refused, State

BRANCHES = {"main": "Main Library", "branch": "Riverside Branch"}
LOAN_DAYS = 21
RENEWAL_LIMIT = 3
FINE_LIMIT = Decimal(20)


@dataclass
class Title:
    id: str
    title: str
    author: str
    year: str
    callnumber: str
    acquired: date
    fund: str
    serial: bool = False


@dataclass
class Copy:
    barcode: str
    title: Title
    number: int
    branch: str
    #: What it is when it is neither on loan nor set aside for a hold.
    state: State = State.ON_SHELF
    in_storage: bool = False
    properties: str | None = None


@dataclass
class Card:
    number: str
    pin: str
    last_name: str
    expires: date
    proxy_for: tuple[str, ...] = ()
    kiosk_block: bool = False
    fines: dict[str, Fine] = field(default_factory=dict)
    history: list[Loan] = field(default_factory=list)
    storage_requests: dict[str, Hold] = field(default_factory=dict)


@dataclass
class Placed:
    card: Card
    hold: Hold
    #: The copy that has been set aside for it.
    copy: Copy | None = None


class Library:
    def __init__(self, now: Callable[[], datetime]) -> None:
        self.now = now
        self.titles: dict[str, Title] = {}
        self.copies: dict[str, Copy] = {}
        self.copies_of: dict[str, list[Copy]] = {}
        self.cards: dict[str, Card] = {}
        #: By barcode.
        self.loans: dict[str, tuple[Card, Loan]] = {}
        #: In the order of the queue.
        self.holds: dict[str, Placed] = {}
        self._serial = itertools.count(1)

    def new_id(self, prefix: str) -> str:
        return f"{prefix}{next(self._serial)}"

    def due_in(self, days: int) -> datetime:
        now = self.now()
        return datetime.combine(now.date() + timedelta(days), time(23, 59), now.tzinfo)

    def state_of(self, copy: Copy) -> State:
        if copy.barcode in self.loans:
            return State.ON_LOAN
        if placed := self.set_aside_for(copy):
            return State.HOLD_SHELF if placed.hold.status is HoldStatus.READY else State.IN_TRANSIT
        return copy.state

    def set_aside_for(self, copy: Copy) -> Placed | None:
        return next((placed for placed in self.holds.values() if placed.copy is copy), None)

    def queue(self, copy: Copy) -> list[Placed]:
        """The holds that this copy could fill."""
        return [
            placed
            for placed in self.holds.values()
            if placed.copy is None
            and placed.hold.record_id == copy.title.id
            and placed.hold.item_id in (None, copy.barcode)
        ]

    def thaw(self) -> None:
        for placed in self.holds.values():
            if placed.hold.frozen_through and placed.hold.frozen_through < self.now().date():
                placed.hold = replace(placed.hold, frozen=False, frozen_through=None)

    def blocks(self, card: Card) -> list[Block]:
        possible = [
            (card.expires < self.now().date(), BlockKind.EXPIRED, "Your card has expired"),
            (card.kiosk_block, BlockKind.OTHER, "Your card was blocked at a kiosk"),
            (
                sum(fine.balance for fine in card.fines.values()) > FINE_LIMIT,
                BlockKind.FINES,
                "You owe too much",
            ),
        ]
        return [Block(kind=kind, message=message) for applies, kind, message in possible if applies]

    def require_unblocked(self, card: Card) -> None:
        if blocks := self.blocks(card):
            raise Refused(Reason.BLOCKED, blocks[0].message)

    def copy(self, barcode: str) -> Copy:
        if barcode not in self.copies:
            raise Refused(Reason.UNKNOWN, "This item is not known")
        return self.copies[barcode]

    def renewal_refusal(self, card: Card, loan: Loan) -> Refused | None:
        if blocks := self.blocks(card):
            return Refused(Reason.BLOCKED, blocks[0].message)
        if (loan.renewals or 0) >= RENEWAL_LIMIT:
            return Refused(Reason.LIMIT, "This item has been renewed as often as it can be")
        if any(
            each.card is not card and not each.hold.frozen
            for each in self.queue(self.copy(loan.barcode or ""))
        ):
            return Refused(Reason.REQUESTED_BY_OTHERS, "Someone else is waiting for this item")
        return None

    def renew(self, card: Card, barcode: str) -> Loan:
        holder, loan = self.loans.get(barcode, (None, None))
        if holder is not card or loan is None:
            raise Refused(Reason.UNKNOWN, "This item is not on loan to you")
        if refusal := self.renewal_refusal(card, loan):
            raise refusal
        due = self.due_in(LOAN_DAYS)
        if isinstance(loan.due, datetime):
            due = max(due, loan.due + timedelta(LOAN_DAYS))
        loan = replace(loan, due=due, renewals=(loan.renewals or 0) + 1)
        self.loans[barcode] = (card, loan)
        return loan

    def lend(self, card: Card, copy: Copy, at: datetime, due: datetime) -> Loan:
        """With no rules applied. It ends an earlier loan and fills the patron's own hold."""
        self.take_back(copy, at)
        if placed := self.set_aside_for(copy):
            placed.copy = None
            placed.hold = replace(placed.hold, status=HoldStatus.QUEUED, collect_by=None)
        for placed in self.queue(copy):
            if placed.card is card:
                del self.holds[placed.hold.id]
        title = copy.title
        loan = Loan(
            id=self.new_id("L"),
            record_id=title.id,
            item_id=copy.barcode,
            barcode=copy.barcode,
            title=title.title,
            callnumber=title.callnumber,
            year=title.year,
            branch=BRANCHES[copy.branch],
            borrowed=at,
            due=due,
            renewals=0,
            renewal_limit=RENEWAL_LIMIT,
        )
        self.loans[copy.barcode] = (card, loan)
        return loan

    def take_back(self, copy: Copy, at: datetime) -> bool:
        """Whether it was on loan."""
        if copy.barcode not in self.loans:
            return False
        card, loan = self.loans.pop(copy.barcode)
        card.history.append(replace(loan, returned=at))
        return True

    def set_aside(self, copy: Copy, branch: str) -> Placed | None:
        """Give a copy that is at `branch` to the first hold that wants it."""
        waiting = (each for each in self.queue(copy) if not each.hold.frozen)
        placed = self.set_aside_for(copy) or next(waiting, None)
        if placed is None or copy.state is not State.ON_SHELF:
            return None
        here = placed.hold.pickup == branch
        placed.copy = copy
        placed.hold = replace(
            placed.hold,
            status=HoldStatus.READY if here else HoldStatus.IN_TRANSIT,
            collect_by=self.due_in(7).date() if here else None,
        )
        return placed

    def add_card(self, number: str, last_name: str, pin: str = "1234", valid_days: int = 365) -> Card:
        self.cards[number] = Card(number, pin, last_name, self.now().date() + timedelta(valid_days))
        return self.cards[number]

    def charge(self, card: Card, amount: str, kind: str, title: Title) -> None:
        id = self.new_id("F")
        card.fines[id] = Fine(
            id=id,
            amount=Decimal(amount),
            balance=Decimal(amount),
            type=kind,
            record_id=title.id,
            title=title.title,
            created=self.now().date() - timedelta(10),
        )
