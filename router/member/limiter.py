"""A member's rate and concurrency limits.

The limits bind requests on the wire. Calls, which may need several requests, wait in a queue of their
own before that and start only when the wire has no backlog. So a call that has begun is not overtaken
by new ones, a batch goes on filling while it waits, and no call holds a place on the wire while it
waits for something else, such as a token.
"""

import asyncio
from collections import deque

from backends.contract import Clock, Fault, RateLimited, Timer
from router.config.model import Policy
from router.errors import Overloaded
from router.member.call import Call
from router.shared.pace import Pace

#: Requests are spaced evenly, and a little wider than asked, because the network bunches them.
_MARGIN = 1.02
_LONGEST_PAUSE = 3600.0
_Waiter = tuple[asyncio.Future[None], Call | None]


class Limiter:
    def __init__(self, policy: Policy, clock: Clock, pace: Pace | None = None) -> None:
        self._clock = clock
        self._pace = pace
        self._max = policy.max_concurrency
        self._max_queue = policy.max_queue
        self._interval = _MARGIN / policy.rate_limit if policy.rate_limit else 0.0
        self.running = 0
        self.on_wire = 0
        #: Moving average of a good call's seconds; None before the first.
        self.typical_seconds: float | None = None
        self._typical_requests = 1.0
        self._calls: deque[_Waiter] = deque()
        self._requests: deque[_Waiter] = deque()
        self._next_send = float("-inf")
        self._next_start = float("-inf")
        self._paused_until = float("-inf")
        self._timer: Timer | None = None

    @property
    def queued(self) -> int:
        return len(self._calls) + len(self._requests)

    def try_start(self) -> bool:
        now = self._clock.monotonic()
        if self._calls or self._requests or self.running >= self._max or now < self._start_time():
            return False
        self._start(now)
        return True

    async def wait_to_start(self, call: Call) -> None:
        """Refuses at once what could not be answered by its deadline. `finish` must follow."""
        if refusal := self._refusal(call, len(self._calls)):
            raise refusal
        if len(self._calls) >= self._max_queue:
            raise Overloaded("the member's queue is full")
        await self._wait(self._calls, call)

    def finish(self, cost: tuple[float, int] | None = None) -> None:
        """`cost` is the call's seconds and requests, if it went well."""
        self.running -= 1
        if cost is not None:
            seconds, requests = cost
            typical = seconds if self.typical_seconds is None else self.typical_seconds
            self.typical_seconds = typical + 0.2 * (seconds - typical)
            self._typical_requests += 0.2 * (requests - self._typical_requests)
        # What is known of the member has changed, so the last in the queue may no longer make it.
        while (
            self._calls and (last := self._calls[-1][1]) and (no := self._refusal(last, len(self._calls) - 1))
        ):
            _answer(self._calls.pop(), no)
        if self._calls:
            self._pump()

    async def acquire(self, call: Call | None) -> None:
        """A place on the wire. `release` must follow."""
        now = self._clock.monotonic()
        if call is not None:
            call.requests += 1
        if not self._requests and self.on_wire < self._max and now >= self._next_send:
            self._send(now)
        elif refusal := self._too_late(call, self._next_send + len(self._requests) * self._interval):
            raise refusal
        else:
            await self._wait(self._requests, call)
        if self._pace and self._interval:
            try:
                await self._take_turn(self._pace, call)
            except BaseException:
                self.release()
                raise

    async def _take_turn(self, pace: Pace, call: Call | None) -> None:
        """Wait for this request's moment among those of all replicas."""
        longest = call.deadline - self._clock.monotonic() if call else _LONGEST_PAUSE
        wait, gap = await pace.reserve(self._interval, longest)
        if wait and wait >= longest:
            raise RateLimited("other replicas have taken every turn until the deadline")
        # Holding the next one back as long keeps the queue here, where batches fill, and not in Redis.
        self._next_send = max(self._next_send, self._clock.monotonic() + wait + gap)
        if wait:
            await self._clock.sleep(wait)
        if self._clock.monotonic() < self._paused_until:
            raise RateLimited("the member asked for a pause")

    def release(self) -> None:
        self.on_wire -= 1
        if self._requests:
            self._pump()

    def pause(self, seconds: float, *, announce: bool = True) -> None:
        """Send nothing for so long, and refuse now whoever cannot wait for it."""
        seconds = min(seconds, _LONGEST_PAUSE)
        if self._pace and announce:
            self._pace.announce_pause(seconds)
        self._paused_until = max(self._paused_until, self._clock.monotonic() + seconds)
        self._next_send = max(self._next_send, self._paused_until)
        for queue in (self._requests, self._calls):
            for waiter in list(queue):
                if not waiter[0].done() and (refusal := self._too_late(waiter[1], self._next_send)):
                    queue.remove(waiter)
                    waiter[0].set_exception(refusal)

    def _start_time(self) -> float:
        return max(self._next_send, self._next_start)

    def _start(self, now: float) -> None:
        self.running += 1
        self._next_start = now + self._interval

    def _send(self, now: float) -> None:
        self.on_wire += 1
        self._next_send = now + self._interval

    def _too_late(self, call: Call | None, turn: float) -> Fault | None:
        now = self._clock.monotonic()
        if call is not None and turn > now and turn >= call.deadline:
            return RateLimited("its turn would come after the deadline")
        return None

    def _refusal(self, call: Call, ahead: int) -> Fault | None:
        now = self._clock.monotonic()
        typical = self.typical_seconds or 0.0
        requests_ahead = len(self._requests) + ahead * max(1.0, self._typical_requests)
        turn = max(now, self._start_time()) + requests_ahead * self._interval
        if turn > now and (refusal := self._too_late(call, turn + typical)):
            return refusal
        # Rounds of `max_concurrency` calls that must end first, and then its own.
        if self.running >= self._max and now + (ahead // self._max + 1.5) * typical > call.deadline:
            return Overloaded("the member cannot get through its queue by the deadline")
        return None

    async def _wait(self, queue: deque[_Waiter], call: Call | None) -> None:
        future = asyncio.get_running_loop().create_future()
        waiter = (future, call)
        queue.append(waiter)
        self._pump()
        try:
            await future
        except asyncio.CancelledError:
            if not future.cancelled() and future.exception() is None:
                # It was given its place in the same moment.
                self.finish() if queue is self._calls else self.release()
            elif waiter in queue:
                queue.remove(waiter)
                self._pump()
            raise

    def _pump(self) -> None:
        now = self._clock.monotonic()
        while self._requests and self.on_wire < self._max:
            if now < self._next_send:
                return self._wake_in(self._next_send - now)
            if _answer(self._requests.popleft(), None):
                self._send(now)
        while self._calls and not self._requests and self.running < self._max:
            if now < self._start_time():
                return self._wake_in(self._start_time() - now)
            waiter = self._calls.popleft()
            if _answer(waiter, self._hopeless(waiter[1], now)):
                self._start(now)
        return None

    def _hopeless(self, call: Call | None, now: float) -> Fault | None:
        """Begun with less time than calls take, it would cost the member work that nobody gets."""
        if call is None or now + (self.typical_seconds or 0.0) <= call.deadline:
            return None
        return (RateLimited if self._interval else Overloaded)("its turn came too close to the deadline")

    def _wake_in(self, seconds: float) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = self._clock.call_later(seconds, self._pump)


def _answer(waiter: _Waiter, refusal: Fault | None) -> bool:
    """Whether it goes ahead."""
    future = waiter[0]
    if future.done():
        return False
    future.set_exception(refusal) if refusal else future.set_result(None)
    return refusal is None
