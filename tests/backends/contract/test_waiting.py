"""Time limits, and work that runs side by side."""

import asyncio

import pytest

from backends.contract import Clock, MemberError, Timeout, at_once, together
from tests.support.clock import settle


async def within(limit, work):
    with limit:
        return await work


async def after(clock, seconds, outcome):
    await clock.sleep(seconds)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


async def test_a_block_that_ends_in_time_is_not_cancelled_later(clock):
    async def work():
        return await within(clock.timeout(3), after(clock, 2, "in")), await after(clock, 5, "out")

    task = asyncio.create_task(work())
    await clock.advance(7)
    assert task.result() == ("in", "out")


async def test_a_late_block_raises_timeout_and_its_task_goes_on(clock):
    async def work():
        with pytest.raises(Timeout):
            await within(clock.timeout(3), after(clock, 60, None))
        return clock.time, asyncio.current_task().cancelling()

    task = asyncio.create_task(work())
    await clock.advance(10)
    assert task.result() == (3, 0)


async def test_a_limit_moves_only_forward(clock):
    limit = clock.timeout(3)
    task = asyncio.create_task(within(limit, after(clock, 60, None)))
    await settle()
    limit.extend_to(5)
    limit.extend_to(1)
    await clock.advance(4.9)
    assert not task.done()
    await clock.advance(0.1)
    assert isinstance(task.exception(), Timeout)


async def test_an_inner_block_cannot_swallow_the_outer_limit(clock):
    async def inner():
        try:
            await within(clock.timeout(10), after(clock, 60, None))
        except Timeout:
            return "swallowed"

    task = asyncio.create_task(within(clock.timeout(3), inner()))
    await clock.advance(3)
    assert isinstance(task.exception(), Timeout)


async def test_a_cancellation_in_the_same_moment_stays_a_cancellation(clock):
    async def work():
        try:
            await clock.sleep(60)
        finally:
            asyncio.current_task().cancel()

    task = asyncio.create_task(within(clock.timeout(3), work()))
    await clock.advance(3)
    assert task.cancelled()


async def test_the_real_clock_ends_a_block_too():
    with pytest.raises(Timeout), Clock().timeout(0):
        await asyncio.Event().wait()


async def test_results_come_in_the_order_asked_after_the_longest_wait(clock):
    listed = asyncio.create_task(together(after(clock, seconds, seconds) for seconds in (3, 1, 2)))
    mixed = asyncio.create_task(at_once(after(clock, 3, "a"), after(clock, 1, None)))
    await clock.advance(3)
    assert (listed.result(), mixed.result(), await together([])) == ([3, 1, 2], ("a", None), [])


@pytest.mark.parametrize("cancelled", [False, True])
async def test_nothing_outlives_a_failure_or_a_cancellation(clock, cancelled):
    slow = asyncio.create_task(after(clock, 60, None))
    task = asyncio.create_task(at_once(slow, after(clock, 1, MemberError())))
    await settle()
    if cancelled:
        task.cancel()
    await clock.advance(1)
    assert slow.cancelled()
    assert task.cancelled() if cancelled else isinstance(task.exception(), MemberError)
