"""All time comes from here, so that a test can put its own clock in."""

import asyncio
import time
from collections.abc import Callable
from datetime import UTC, datetime
from types import TracebackType
from typing import Protocol

from backends.contract.errors import Timeout


class Timer(Protocol):
    def cancel(self) -> None: ...


class Clock:
    def monotonic(self) -> float:
        return time.monotonic()

    def now(self) -> datetime:
        return datetime.now(UTC)

    def call_later(self, seconds: float, callback: Callable[[], object]) -> Timer:
        # uvloop rounds to milliseconds, so a shorter wait would spin.
        return asyncio.get_running_loop().call_later(max(seconds, 0.001), callback)

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    def timeout(self, seconds: float) -> "TimeLimit":
        return TimeLimit(self, seconds)


class TimeLimit:
    """`with clock.timeout(3):` cancels the block after that long and raises `Timeout`."""

    __slots__ = ("_cancels", "_clock", "_end", "_expired", "_task", "_timer")

    def __init__(self, clock: Clock, seconds: float) -> None:
        self._clock = clock
        self._end = clock.monotonic() + seconds
        self._expired = False

    def extend_to(self, end: float) -> None:
        self._end = max(self._end, end)

    def __enter__(self) -> "TimeLimit":
        task = asyncio.current_task()
        assert task is not None
        self._task = task
        self._cancels = task.cancelling()
        self._timer = self._clock.call_later(self._end - self._clock.monotonic(), self._ring)
        return self

    def _ring(self) -> None:
        left = self._end - self._clock.monotonic()
        if left > 0.002:
            self._timer = self._clock.call_later(left, self._ring)
        else:
            self._expired = True
            self._task.cancel()

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._timer.cancel()
        # A cancellation from elsewhere in the same moment must stay a cancellation.
        if self._expired and self._task.uncancel() <= self._cancels and kind is asyncio.CancelledError:
            raise Timeout from None
