"""One request of a terminal that has logged in, and the reply that is being put together for it."""

import asyncio
from collections.abc import Coroutine
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any, TypeVar

from backends.contract import Hold, Loan, Reason, Refused, from_minor_units, to_minor_units
from backends.sip2.codec import Codec, Message, Value, parse_date
from router.config.sip2 import Terminal
from router.member.member import Member

if TYPE_CHECKING:
    from router.sip2.door import Door
    from router.sip2.visit import Visit

T = TypeVar("T")


@dataclass(kw_only=True, repr=False)
class Call:
    """A handler raises `Refused` or a `Fault` to say no, and what it has `put` so far is still sent.

    Every flag of a reply starts as "no", so a handler puts its "yes" last.
    """

    door: "Door"
    request: Message
    codec: Codec
    #: The terminal's.
    name: str
    terminal: Terminal
    member: Member
    visit: "Visit"
    deadline: float
    #: "ok", "partial", "refused" or an error code.
    outcome: str = "ok"
    #: Set once the interlibrary loan database has failed to answer, so that it is not waited for again.
    without_ill: bool = False
    values: dict[str, Value] = field(default_factory=dict)
    screen: list[str] = field(default_factory=list)

    def put(self, **values: Value) -> None:
        """None leaves a field as it is."""
        for name, value in values.items():
            if value is not None:
                self.values[name] = self.member.local(value) if isinstance(value, date) else value

    def say(self, text: str | None) -> None:
        if text and text not in self.screen:
            self.screen.append(text)

    def reply(self) -> Message:
        return self.request.reply(date=self.member.local(self.now), **self.values, AF=self.screen)

    @property
    def now(self) -> datetime:
        return self.member.clock.now()

    @property
    def time_left(self) -> float:
        return self.deadline - self.member.clock.monotonic()

    @property
    def offline(self) -> bool:
        """Whether the terminal reports something that has already happened."""
        return bool(self.request.flag("no_block"))

    def barcode(self) -> str:
        if barcode := self.request.text("AB"):
            return barcode
        raise Refused(Reason.UNKNOWN, "No item barcode was read")

    def when(self, name: str) -> date | None:
        return parse_date(self.request.get(name), self.member.policy.timezone or UTC)

    def moment(self, name: str) -> datetime | None:
        when = self.when(name)
        return when if isinstance(when, datetime) else None

    def past(self, name: str) -> datetime | None:
        """None for a time that can only come from a clock that is unset or ahead."""
        when = self.moment(name)
        return when if when and when.year > 2000 and when <= self.now else None

    def money(self, amount: Decimal) -> Decimal:
        currency = self.member.policy.currency
        return from_minor_units(to_minor_units(amount, currency), currency)

    def label(self, row: Loan | Hold) -> str:
        """What stands for a loan or a hold in a list. A terminal may send it back to name that row."""
        if row.barcode and self.codec.carries(row.barcode):
            return row.barcode
        return self.codec.plain(row.title or "").strip() or "Untitled"

    async def in_time(self, work: Coroutine[Any, Any, T], seconds: float | None = None) -> T:
        """Stop waiting at the deadline. The work goes on to its own, so that its failure is still noticed."""
        task = self.member.main.spawn(work)
        with self.member.clock.timeout(self.time_left if seconds is None else seconds):
            return await asyncio.shield(task)
