import asyncio

import pytest

from backends.contract import BadResponse, MemberAuth, MemberError, Reason, Refused, Table, Unreachable
from tests.support.clock import settle


class Source:
    """Takes a second to answer with the number of the request, or to fail."""

    def __init__(self, clock):
        self.clock, self.requests, self.error = clock, 0, None

    async def load(self):
        self.requests += 1
        await self.clock.sleep(1)
        if self.error:
            raise self.error
        return self.requests

    async def finish(self, *work):
        results = asyncio.gather(*work)
        await self.clock.advance(1)
        assert results.done()
        return results.result()


@pytest.fixture
def source(clock):
    return Source(clock)


async def test_it_is_read_once_for_all_who_wait_and_again_when_old(source, clock):
    table = Table(clock, source.load, seconds=300)
    assert await source.finish(table.get(), table.get(), table.or_last_known(0)) == [1, 1, 1]
    await clock.advance(299)
    assert await table.get() == 1
    await clock.advance(1)
    assert await source.finish(table.get(), table.get()) == [2, 2]


async def test_an_empty_table_is_kept_too(clock):
    answers = [{"a": 1}, {}]

    async def load():
        return answers.pop()

    table = Table(clock, load)
    assert [await table.get(), await table.or_last_known({"b": 2})] == [{}, {}]


async def test_a_failure_is_raised_and_not_kept(source, clock):
    table = Table(clock, source.load)
    await source.finish(table.get())
    await clock.advance(600)
    source.error = MemberError()
    with pytest.raises(MemberError):
        await source.finish(table.get())
    source.error = None
    assert await source.finish(table.get()) == [3]


async def test_a_caller_who_gives_up_fails_nobody_else(source, clock):
    table = Table(clock, source.load)
    first, second = (asyncio.create_task(table.get()) for _ in range(2))
    await settle()
    first.cancel()
    assert await source.finish(second) == [2]


async def test_reload_reads_a_fresh_table_again(source, clock):
    table = Table(clock, source.load)
    assert await source.finish(table.get()) + await source.finish(table.reload()) == [1, 2]
    assert await table.get() == 2


@pytest.mark.parametrize("error", [Unreachable(), Refused(Reason.OTHER, "No")])
async def test_those_who_can_do_without_share_one_failure(source, clock, error):
    table = Table(clock, source.load)
    source.error = error
    assert await source.finish(table.or_last_known(0), table.or_last_known(0)) == [0, 0]
    source.error = None
    assert await source.finish(table.or_last_known(0)) == [2]
    await clock.advance(600)
    source.error = error
    assert await source.finish(table.or_last_known(0)) == [2]


async def test_with_grace_only_one_caller_waits_for_a_new_reading(source, clock):
    table = Table(clock, source.load, grace=60)
    await source.finish(table.get())
    await clock.advance(600)
    assert await source.finish(table.get(), table.get()) == [2, 1]


@pytest.mark.parametrize("error", [MemberError(), BadResponse()])
async def test_with_grace_the_old_value_outlasts_an_error(source, clock, error):
    table = Table(clock, source.load, grace=60)
    await source.finish(table.get())
    await clock.advance(600)
    source.error = error
    assert await source.finish(table.get()) == [1]
    await clock.advance(59)
    assert (await table.get(), source.requests) == (1, 2)
    await clock.advance(1)
    source.error = None
    assert await source.finish(table.get()) == [3]


async def test_grace_hides_neither_a_first_failure_nor_refused_credentials(source, clock):
    table = Table(clock, source.load, grace=60)
    source.error = MemberError()
    with pytest.raises(MemberError):
        await source.finish(table.get())
    source.error = None
    await source.finish(table.get())
    await clock.advance(600)
    source.error = MemberAuth()
    with pytest.raises(MemberAuth):
        await source.finish(table.get())
