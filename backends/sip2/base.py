"""What the parts of the backend share: the client, and the fields that every request carries."""

from collections.abc import Awaitable, Iterable
from contextlib import suppress
from datetime import date, datetime
from typing import TypeVar

from backends.contract import Backend, BadResponse, Context, Fault, MemberError, Patron, Reason, Refused
from backends.sip2.client import Client
from backends.sip2.codec import Code, Message, Unsendable, Value, parse_date
from backends.sip2.refusals import no_such_barcode
from backends.sip2.settings import Sip2Settings

T = TypeVar("T")

_AFTERWARDS_TIMEOUT = 3.0


class Sip2Base(Backend[Sip2Settings]):
    def __init__(self, settings: Sip2Settings, context: Context) -> None:
        super().__init__(settings, context)
        self.client = Client(settings, context)
        offered = {"item_lookup": settings.item_information, "pickup_points": bool(settings.pickup_points)}
        self.lacks = frozenset(name for name, present in offered.items() if not present)

    async def probe(self) -> None:
        if (await self.client.status()).flag("online") is False:
            raise MemberError("it says that it is offline")

    async def close(self) -> None:
        self.client.close()

    def request(self, code: Code, /, **values: Value) -> Message:
        """The client fills in the institution."""
        values.setdefault("date", self.now())
        return Message.build(code, AC=self.settings.terminal_password, **values)

    async def write(self, code: Code, patron: Patron | None, /, **values: Value) -> Message:
        if patron is not None:
            values = {"AA": patron.id, "AD": patron.password, **values}
        try:
            return await self.client.ask(self.request(code, **values), write=True)
        except Unsendable:
            raise no_such_barcode() from None

    async def afterwards(self, read: Awaitable[T]) -> T | None:
        """A read that follows a write, and so must not fail the call."""
        with suppress(Fault), self.context.clock.timeout(_AFTERWARDS_TIMEOUT):
            return await read
        return None

    def require_exact(self, texts: Iterable[str | None], reason: Reason, message: str) -> None:
        """For codes and data in fields that the codec would alter as it does any text."""
        if not all(self.client.codec.carries(text or "") for text in texts):
            raise Refused(reason, message)

    def now(self) -> datetime:
        return self.local(self.context.clock.now())

    def local(self, moment: datetime) -> datetime:
        try:
            return moment.astimezone(self.context.timezone)
        except OverflowError:
            return moment  # A kiosk may write "never" as the last day of 9999.

    def when(self, text: str | None) -> date | None:
        """Due dates have no fixed form, and only the site knows whether 01/02 is in January."""
        form = self.settings.date_format
        if text and form:
            with suppress(ValueError):
                moment = datetime.strptime(text.strip(), form).replace(tzinfo=self.context.timezone)
                return moment if "%H" in form or "%I" in form else moment.date()
        return parse_date(text, self.context.timezone)


def succeeded(reply: Message) -> bool:
    if (ok := reply.flag("ok")) is None:
        raise BadResponse(f"message {reply.code} says neither yes nor no")
    return ok


def same(one: str, other: str) -> bool:
    """Systems echo a card or barcode as they store it."""
    return one.strip().casefold() == other.strip().casefold()
