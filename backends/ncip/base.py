"""What the parts of the backend share."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from msgspec.structs import replace

from backends.contract import Backend, BadResponse, Context, Fault, InvalidPatron, Patron, together
from backends.ncip.client import Client
from backends.ncip.protocol.items import FoundItem, read_item
from backends.ncip.protocol.problems import Cause, ProblemAnswer, fault, refuse
from backends.ncip.protocol.requests import Request, Wanted, Writer
from backends.ncip.protocol.users import LoanedItem, RequestedItem, User, read_user
from backends.ncip.protocol.values import Identifier, Reading
from backends.ncip.settings import NcipSettings

T = TypeVar("T")
Row = TypeVar("Row", LoanedItem, RequestedItem)

#: Titles cost a request each, so they get few of the member's slots and little of the patron's time.
_TITLES_AT_ONCE = 6
_TITLE_SECONDS = 2.0


def user_id(patron: Patron) -> Identifier:
    assert isinstance(patron.private, Identifier)
    return patron.private


class NcipBase(Backend[NcipSettings]):
    def __init__(self, settings: NcipSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.lacks = settings.lacks()
        self.client = Client(settings, context)
        self.writer = Writer(
            agency=settings.agency,
            from_agency=settings.from_agency or settings.agency,
            zone=context.timezone,
            record_ids=settings.id_type == "record",
            username_input=settings.username_input,
            pin_input=settings.pin_input,
        )

    @property
    def reading(self) -> Reading:
        return Reading(
            zone=self.context.timezone,
            now=self.context.clock.now(),
            currency=self.context.currency,
            record_ids=self.writer.record_ids,
            storage_locations=self.settings.storage_locations,
        )

    async def close(self) -> None:
        self.client.close()

    async def write(self, request: Request, read: Callable[[bytes], T]) -> T:
        try:
            return await self.client.call(request, read)
        except ProblemAnswer as answer:
            refuse(answer.problem, request.service)

    async def look_up_user(self, request: Request, *, blame: bool = False) -> User | None:
        try:
            return await self.client.call(request, lambda data: read_user(data, self.reading))
        except ProblemAnswer as answer:
            # A bare "not found" reads as an item's, but here there is only a user to miss.
            if answer.problem.cause in (Cause.USER, Cause.ITEM):
                return None
            raise fault(answer.problem, request.service, blame=blame) from None

    async def account(self, patron: Patron, wanted: Wanted, listing: str | None = None) -> User:
        """`listing` is the element of which the caller needs every one."""
        user = await self.look_up_user(self.writer.lookup_user(user_id(patron), wanted), blame=True)
        if user is None:
            raise InvalidPatron
        if not user.has_id(patron.id):
            # As when a server takes one patron's number for another's card.
            raise BadResponse("LookupUser was answered for another user")
        if listing in user.cut_short:
            raise BadResponse(f"the server sent only its first page of {listing}")
        return user

    async def look_up_item(self, id: Identifier) -> FoundItem | None:
        try:
            return await self.client.call(
                self.writer.lookup_item(id), lambda data: read_item(data, self.reading)
            )
        except ProblemAnswer as answer:
            if answer.problem.cause is Cause.ITEM:
                return None
            raise fault(answer.problem, "LookupItem") from None

    async def with_titles(self, rows: Sequence[Row]) -> list[Row]:
        """Many servers list only item ids. Whatever cannot be filled in quickly stays as it is."""
        filled = list(rows)
        bare = [(at, row.item) for at, row in enumerate(rows) if not (row.title and row.record_id)]
        waiting = iter([(at, item) for at, item in bare if item])

        async def work() -> None:
            for at, item in waiting:
                if found := await self.look_up_item(item):
                    row, details = filled[at], found.details
                    filled[at] = replace(
                        row,
                        title=row.title or details.title,
                        record_id=row.record_id or details.record_id,
                        barcode=row.barcode or details.item.barcode,
                        volume=details.item.enumeration,
                    )

        if bare and "LookupItem" in self.settings.services:
            with suppress(Fault), self.context.clock.timeout(_TITLE_SECONDS):
                await together(work() for _ in range(_TITLES_AT_ONCE))
        return filled
