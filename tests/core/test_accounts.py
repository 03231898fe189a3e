"""Calls for a patron, at a member that is slow or strange."""

import asyncio

import pytest

from backends.contract import Refused, Timeout, Unreachable


@pytest.fixture
async def router(start_router):
    return await start_router({"a": {"kind": "demo"}})


@pytest.fixture
async def account(router):
    return await router.service.patrons.login(router.service.consortium.members["a"], "1001", "1234")


async def test_checking_the_old_pin_keeps_to_the_calls_deadline(router, account, clock, monkeypatch):
    monkeypatch.setattr(router.backend("a"), "login", lambda *_: asyncio.Event().wait())
    await clock.advance(15)
    changing = asyncio.create_task(router.service.patrons.change_password(account, "1234", "5678"))
    await clock.advance(5.01)
    assert isinstance(changing.exception(), Timeout)
    assert changing.exception().member == "a"


async def test_a_history_whose_pages_repeat_is_not_read_for_ever(router, account, monkeypatch):
    page, reads = await account.history(0, 500), []

    async def ignore_the_offset(*_):
        reads.append(page)
        if len(reads) > 50:
            raise Unreachable(transient=False)
        return page

    monkeypatch.setattr(router.backend("a"), "loan_history", ignore_the_offset)
    with pytest.raises(Refused):
        await account.purge_history(["not there"])
    assert len(reads) == 2
