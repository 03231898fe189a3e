"""Second tries of reads, under a budget that keeps them from piling onto a failing member."""

from collections import deque
from collections.abc import Awaitable, Callable
from random import Random
from typing import TypeVar

from tenacity import AsyncRetrying, RetryCallState, retry_if_exception, stop_after_attempt

from backends.contract import Clock, Fault
from router.member.call import Call
from router.observe.stats import MemberStats

T = TypeVar("T")

_WINDOW = 10
#: Else all that a healthy member had saved would hit it in the first moment of its trouble.
_SHORT_WINDOW = 2
#: A failing member may get a fifth more than usual, and failures cost requests that are not counted
#: here: new connections, new logins, and batches asked for in halves.
_SHARE = 0.15
_FLOOR = 3
_FIRST_BACKOFF = 0.1
_LONGEST_BACKOFF = 2.0


class RetryBudget:
    """Within any ten seconds, and any two: 15% of the calls, or three if that is more."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        #: [second, calls, retries], oldest first.
        self._seconds: deque[list[int]] = deque()

    def count_call(self) -> None:
        self._current()[1] += 1

    def spend(self, floor: int = _FLOOR) -> bool:
        current = self._current()
        for window in (_WINDOW, _SHORT_WINDOW):
            seconds = [second for second in self._seconds if second[0] > current[0] - window]
            calls, retries = (sum(second[index] for second in seconds) for index in (1, 2))
            if retries + 1 > max(floor, calls * _SHARE):
                return False
        current[2] += 1
        return True

    def _current(self) -> list[int]:
        second = int(self._clock.monotonic())
        if not self._seconds or self._seconds[-1][0] != second:
            self._seconds.append([second, 0, 0])
            while self._seconds[0][0] <= second - _WINDOW:
                self._seconds.popleft()
        return self._seconds[-1]


class Retrier:
    def __init__(
        self, retries: int, clock: Clock, random: Random, stats: MemberStats, allowed: Callable[[], bool]
    ) -> None:
        self.budget = RetryBudget(clock)
        self._retries = retries
        self._clock = clock
        self._random = random
        self._stats = stats
        self._allowed = allowed

    async def after(self, first: Fault, attempt: Callable[[], Awaitable[T]], call: Call) -> T:
        """Carry on from a failed first attempt. Most calls never get here, and so never pay for tenacity."""
        earlier = [first]

        async def replay_then_attempt() -> T:
            if earlier:
                raise earlier.pop()
            self._stats.retries += 1
            return await attempt()

        def give_up(state: RetryCallState) -> bool:
            no_time = self._clock.monotonic() + state.upcoming_sleep >= call.deadline
            return used_up(state) or no_time or not self._allowed() or not self.budget.spend()

        used_up = stop_after_attempt(self._retries + 1)
        retrying = AsyncRetrying(
            retry=retry_if_exception(lambda error: isinstance(error, Fault) and error.transient),
            wait=self._backoff,
            stop=give_up,
            sleep=self._clock.sleep,
            reraise=True,
        )
        return await retrying(replay_then_attempt)

    def _backoff(self, state: RetryCallState) -> float:
        longest = min(_LONGEST_BACKOFF, _FIRST_BACKOFF * 2 ** (state.attempt_number - 1))
        return self._random.uniform(longest / 4, longest)
