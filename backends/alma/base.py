"""What the parts of the backend share: settings, the client, and tables that seldom change."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from datetime import date, datetime
from typing import Generic, TypeVar, cast

from backends.alma.client import Client
from backends.alma.errors import BAD_RECORD_ID, Rejected
from backends.alma.paging import page_of
from backends.contract import Backend, Clock, Context, Patron, Settings, Text, Url, segment, together

T = TypeVar("T")
U = TypeVar("U")

_TABLE_SECONDS = 600.0


class AlmaSettings(Settings):
    url: Url
    api_key: Text
    #: The code of the library where copies are lent, returned and collected when a caller names none.
    library: Text | None = None
    circ_desk: Text = "DEFAULT_CIRC_DESK"
    #: Alma lists every library, and does not say which of them hand out holds.
    pickup_libraries: tuple[Text, ...] = ()


class Table(Generic[T]):
    """Loaded once for all who wait, and kept for a while."""

    def __init__(self, clock: Clock, load: Callable[[], Awaitable[T]]) -> None:
        self._clock = clock
        self._load = load
        self._lock = asyncio.Lock()
        self._kept: tuple[float, T] | None = None

    async def get(self) -> T:
        async with self._lock:
            if self._kept is None or self._clock.monotonic() >= self._kept[0]:
                value = await self._load()
                self._kept = (self._clock.monotonic() + _TABLE_SECONDS, value)
            return self._kept[1]


class AlmaBase(Backend[AlmaSettings]):
    def __init__(self, settings: AlmaSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.client = Client(settings.url, settings.api_key, context)
        #: Names by code.
        self.libraries = Table(context.clock, self._load_libraries)

    async def probe(self) -> None:
        try:
            response = await self.client.send("GET", "/bibs/test")
        except Rejected as error:
            if error.number in BAD_RECORD_ID:
                return  # Read as a record's id, which also shows that the key was taken.
            raise
        if not response.body.lstrip(b'" ').startswith(b"GET"):
            self.client.answer(response)

    def is_past(self, when: date | None) -> bool:
        if isinstance(when, datetime):
            return when < self.context.clock.now()
        return when is not None and when < self.context.today()

    async def _load_libraries(self) -> Mapping[str, str]:
        page = page_of(await self.client.get("/conf/libraries"), "library", lambda row: row.text("code"))
        return {code: row.text("name") or code for row in page.rows if (code := row.text("code"))}


def account(patron: Patron, *parts: str) -> str:
    return "/".join(("/users", *map(segment, (patron.id, *parts))))


async def both(first: Awaitable[T], second: Awaitable[U]) -> tuple[T, U]:
    """`together`, for results of two types."""
    work: list[Awaitable[object]] = [first, second]
    return cast(tuple[T, U], tuple(await together(work)))
