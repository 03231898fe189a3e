"""One backend with the policy that every call to it passes through."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from datetime import UTC
from typing import Any, TypeVar

from backends.contract import (
    Backend,
    BadResponse,
    Context,
    Fault,
    MemberError,
    OutcomeUnknown,
    RateLimited,
    Refused,
    Timeout,
    Unsupported,
    capabilities_of,
)
from router.config.model import Connection
from router.errors import Maintenance
from router.member.breaker import Breaker, BreakerState
from router.member.call import Call, current_call
from router.member.limiter import Limiter
from router.member.retry import Retrier
from router.member.surroundings import Surroundings
from router.member.transport import HttpTransport
from router.observe.logs import describe, log
from router.observe.stats import LastError, MemberStats
from router.shared.pace import Pace

T = TypeVar("T")

#: In ten seconds, so that a quiet member's answers are fresh again as soon as it is back.
_FREE_REPEATS = 10


class Channel:
    def __init__(self, code: str, connection: Connection, stats: MemberStats, around: Surroundings) -> None:
        clock, random = around.clock, around.random
        self.code = code
        self.connection = connection
        self.policy = policy = connection.policy
        self.stats = stats
        self.clock = clock
        self.maintenance = False
        #: How the last call that showed anything went.
        self.up: bool | None = None
        self.last_used = clock.monotonic()
        self.breaker = Breaker(policy.breaker, clock)
        self.limiter = Limiter(
            policy, clock, Pace(around.link, code, connection.kind_name) if around.link else None
        )
        self.transport = HttpTransport(policy, self.limiter, clock, stats)
        self._retrier = Retrier(policy.retries, clock, random, stats, lambda: not self.breaker.state)
        self._tasks: set[asyncio.Task[Any]] = set()
        context = Context(
            member=code,
            transport=self.transport,
            clock=clock,
            random=random,
            timezone=policy.timezone or UTC,
            currency=policy.currency,
            report_quota=lambda left: setattr(stats, "quota", left),
        )
        self.backend: Backend[Any] = connection.kind.backend(connection.settings, context)
        self.capabilities = capabilities_of(type(self.backend)) - self.backend.lacks

    def may_ask_again(self) -> bool:
        """For a look-up that a healthy member would have been spared, since its answer would be cached."""
        return bool(self.breaker.state) or self._retrier.budget.spend(_FREE_REPEATS)

    def spawn(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        """Run work that must outlive a caller who hangs up."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._forget)
        return task

    def _forget(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        if not task.cancelled():
            task.exception()  # `run` has logged it, and nobody may be left to hear.

    async def run(self, operation: str, work: Callable[[], Awaitable[T]], call: Call, *, retry: bool) -> T:
        """Raises only `Fault` and `Refused`."""
        outcome = "cancelled"
        allowed = call.deadline - self.clock.monotonic()
        token = current_call.set(call)
        try:
            if self.maintenance:
                raise Maintenance
            self.breaker.check()
            if allowed <= 0:
                raise Timeout("no time was left for the call")
            if not self.limiter.try_start():
                with self.clock.timeout(allowed) as call.limit:
                    await self.limiter.wait_to_start(call)
            result = await self._started(operation, work, call, retry)
            outcome = "ok"
            return result
        except Refused:
            outcome = "refused"
            raise
        except Fault as fault:
            outcome, fault.member = fault.code, self.code
            raise
        finally:
            current_call.reset(token)
            self.stats.calls[operation, outcome] += 1

    async def _started(self, operation: str, work: Callable[[], Awaitable[T]], call: Call, retry: bool) -> T:
        try:
            probe = self.breaker.admit()
        except Fault:
            self.limiter.finish()
            raise
        started = self.last_used = self.clock.monotonic()
        # Later callers may stretch a shared call, but not keep a silent member's open for ever.
        call.latest = max(call.deadline, started + 2 * self.policy.deadline)
        healthy: bool | None = None
        self._retrier.budget.count_call()
        try:
            with self.clock.timeout(call.deadline - started) as call.limit:
                try:
                    result = await self._attempt(work)
                except Fault as fault:
                    if not (retry and fault.transient) or call.writes:
                        raise
                    result = await self._retrier.after(fault, lambda: self._attempt(work), call)
            healthy = True
            return result
        except Refused:
            healthy = True
            raise
        except Fault as fault:
            healthy = self._judge(operation, fault, self.clock.monotonic() - started)
            # "No such service" is as clear an answer to a write as a refusal is.
            if call.writes and not isinstance(fault, Unsupported):
                raise OutcomeUnknown(fault.detail) from None
            raise
        finally:
            seconds = self.clock.monotonic() - started
            self.stats.latency.observe(seconds)
            self._record(probe, healthy)
            self.limiter.finish((seconds, call.requests) if healthy else None)

    async def _attempt(self, work: Callable[[], Awaitable[T]]) -> T:
        try:
            return await work()
        except RateLimited as fault:
            if fault.retry_after:
                self.limiter.pause(fault.retry_after)
            raise
        except (Fault, Refused):
            raise
        except Exception as error:
            # Most likely an answer that the backend did not foresee. It must not fail the whole page.
            log.error("backend_failed", member=self.code, **describe(error))
            raise BadResponse(f"the backend failed with {type(error).__name__}") from None

    def _judge(self, operation: str, fault: Fault, seconds: float) -> bool | None:
        """What a fault shows of the member's health."""
        # A call that spent most of its time in our queue did not give the member a fair chance.
        unfair = (
            isinstance(fault, Timeout)
            and seconds < min(self.policy.deadline, self.policy.patron_deadline) / 2
        )
        if unfair or not (fault.blames_member or isinstance(fault, RateLimited | MemberError)):
            return None
        self.stats.last_error = LastError(self.clock.now(), fault.code, fault.detail)
        log.warning(
            "member_failed", member=self.code, operation=operation, code=fault.code, detail=fault.detail
        )
        return False if fault.blames_member else None

    def _record(self, probe: bool, healthy: bool | None) -> None:
        before = self.breaker.state
        self.breaker.record(probe, healthy)
        if healthy is not None:
            self.up = healthy
        if (after := self.breaker.state) != before and after != BreakerState.HALF_OPEN:
            log.warning("breaker_opened" if after else "breaker_closed", member=self.code)

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self.backend.close()
        await self.transport.close()
