"""Look-up tables that change seldom enough to be kept for some minutes. Answers may not be kept."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Generic, TypeVar

from backends.contract.clock import Clock
from backends.contract.errors import BadResponse, Fault, MemberError, Refused

T = TypeVar("T")


class Table(Generic[T]):
    """What `load` returns, read once for all who wait and kept for `seconds`.

    With `grace`, the old value serves while a new one is being read, and for that many seconds more
    whenever the member answers with an error or with something unreadable.
    """

    def __init__(
        self, clock: Clock, load: Callable[[], Awaitable[T]], *, seconds: float = 600.0, grace: float = 0.0
    ) -> None:
        self._clock = clock
        self._load = load
        self._seconds = seconds
        self._grace = grace
        self._value: T | None = None
        self._expires = float("-inf")
        self._failures = 0
        self._loading = asyncio.Lock()

    async def get(self) -> T:
        if self._grace and self._value is not None and self._loading.locked():
            return self._value
        async with self._loading:
            return await self._current()

    async def or_last_known(self, default: T) -> T:
        """For callers that can do without: `default` if it cannot be read, and never could."""
        failures = self._failures
        async with self._loading:
            # Those who have waited for a failure do not queue up to meet it again.
            if failures == self._failures:
                with suppress(Fault, Refused):
                    await self._current()
        return default if self._value is None else self._value

    async def reload(self) -> T:
        """Read it now, however fresh it is."""
        self._value = await self._load()
        self._expires = self._clock.monotonic() + self._seconds
        return self._value

    async def _current(self) -> T:
        if self._value is not None and self._clock.monotonic() < self._expires:
            return self._value
        try:
            return await self.reload()
        except Exception as error:
            self._failures += 1
            if self._value is None or not (self._grace and isinstance(error, MemberError | BadResponse)):
                raise
            self._expires = self._clock.monotonic() + self._grace
            return self._value
