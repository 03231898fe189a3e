"""A clock that moves only when a test says so."""

import asyncio
import heapq
import itertools
from datetime import UTC, datetime, timedelta

from backends.contract import Clock

START = datetime(2026, 3, 10, 15, 0, tzinfo=UTC)


class _Timer:
    def __init__(self, callback):
        self.callback = callback

    def cancel(self):
        self.callback = None


class FakeClock(Clock):
    """Sleeps of up to `skip` seconds (back-off, demo latency) pass at once; all else needs `advance`."""

    def __init__(self, skip=0.5):
        self.time = 0.0
        self.skip = skip
        self.slept = []
        self._timers = []
        self._order = itertools.count()

    def monotonic(self):
        return self.time

    def now(self):
        return START + timedelta(seconds=self.time)

    def call_later(self, seconds, callback):
        timer = _Timer(callback)
        heapq.heappush(self._timers, (self.time + max(seconds, 1e-6), next(self._order), timer))
        return timer

    async def sleep(self, seconds):
        self.slept.append(seconds)
        if seconds <= self.skip:
            await asyncio.sleep(0)
            return
        woken = asyncio.Event()
        self.call_later(seconds, woken.set)
        await woken.wait()

    async def advance(self, seconds):
        end = self.time + seconds
        await settle()
        while self._timers and self._timers[0][0] <= end:
            when, _, timer = heapq.heappop(self._timers)
            if timer.callback:
                self.time = max(self.time, when)
                timer.callback()
                await settle()
        self.time = end


async def settle():
    """Let the tasks that are ready run."""
    for _ in range(10):
        await asyncio.sleep(0)


async def until(condition):
    """Wait for something that travels over a socket. The limit only ends a test that has failed."""
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.002)
