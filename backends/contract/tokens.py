"""A service token that is fetched once, however many callers wait for it."""

import asyncio
from collections.abc import Awaitable, Callable

from backends.contract.clock import Clock
from backends.contract.errors import MemberAuth
from backends.contract.transport import Response

_LOGIN_TIMEOUT = 10.0
#: After a login that worked there is no account to protect, only a loop to avoid.
_SHORT_PAUSE = 30.0


class Token:
    """`fetch` logs in and returns the token and its lifetime in seconds, or raises `MemberAuth`.

    A refusal is remembered for `pause` seconds, because some systems lock an account that keeps trying.
    """

    def __init__(
        self, clock: Clock, fetch: Callable[[], Awaitable[tuple[str, float]]], *, pause: float = 30.0
    ) -> None:
        self._clock = clock
        self._fetch = fetch
        self._pause = pause
        self._value = ""
        self._expires = float("-inf")
        #: Counts logins: a member may hand out the same text twice.
        self._generation = 0
        self._refusal: tuple[float, str] | None = None
        self._login: asyncio.Task[None] | None = None

    async def send(self, request: Callable[[str], Awaitable[Response]]) -> Response:
        """Send with the token; on a 401, which means that nothing was done, once more with a new one."""
        for last_try in (False, True):
            token = await self.get()
            generation = self._generation
            response = await request(token)
            if response.status != 401:
                return response
            if generation == self._generation:
                self._expires = float("-inf")
                if last_try:
                    self._refuse("HTTP 401 with a new token", min(self._pause, _SHORT_PAUSE))
        raise MemberAuth("HTTP 401 with a new token")

    async def get(self) -> str:
        now = self._clock.monotonic()
        if now < self._expires:
            return self._value
        if self._refusal and now < self._refusal[0]:
            raise MemberAuth(self._refusal[1])
        if self._login is None:
            self._login = asyncio.create_task(self._log_in())
            # Every waiter may have left by the time it fails.
            self._login.add_done_callback(lambda task: task.cancelled() or task.exception())
        await asyncio.shield(self._login)
        return self._value

    def close(self) -> None:
        if self._login is not None:
            self._login.cancel()

    async def _log_in(self) -> None:
        try:
            with self._clock.timeout(_LOGIN_TIMEOUT):
                self._value, lifetime = await self._fetch()
            self._generation += 1
            self._expires = self._clock.monotonic() + lifetime * 0.9
        except MemberAuth as fault:
            self._refuse(fault.detail, self._pause)
            raise
        finally:
            self._login = None

    def _refuse(self, detail: str, pause: float) -> None:
        self._refusal = (self._clock.monotonic() + pause, detail)
