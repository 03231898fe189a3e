"""Keeps members that share an account from locking it between them."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from backends.contract import Settings
from router.diagnosis.endpoints import account, credentials


class AlreadyFailed(Exception):
    def __init__(self, subject: str) -> None:
        super().__init__(subject)
        self.subject = subject


class Accounts:
    def __init__(self) -> None:
        self._turns: defaultdict[object, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._accepted: set[object] = set()
        self._failed: dict[object, str] = {}

    @asynccontextmanager
    async def using(
        self, subject: str, settings: Settings, accepted: Callable[[], bool]
    ) -> AsyncIterator[None]:
        """Credentials that have not worked yet go alone, and none go after a failure.

        `accepted` tells, when the block is over, whether they worked.
        """
        if (key := account(settings)) is not None:
            exact = (key, *credentials(settings).values())
            async with self._turns[key]:
                if exact not in self._accepted:
                    if key in self._failed:
                        raise AlreadyFailed(self._failed[key])
                    try:
                        yield
                    finally:
                        if accepted():
                            self._accepted.add(exact)
                        else:
                            self._failed[key] = subject
                    return
        yield
