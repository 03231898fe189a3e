"""A payment that is sent again while the first sending is still under way."""

import asyncio
from decimal import Decimal

import pytest

from backends.contract import OutcomeUnknown, Unreachable


@pytest.fixture
async def twice(start_router, clock, monkeypatch):
    """The member takes nine seconds over each payment, and fails the first with `fault`."""
    router = await start_router({"a": {"kind": "demo"}})
    member, sent = router.service.consortium.members["a"], []

    async def pay_twice(fault=None, second_has=20):
        async def pay(patron, payment):
            sent.append(payment)
            await clock.sleep(9)
            if fault and len(sent) == 1:
                raise fault

        monkeypatch.setattr(router.backend("a"), "pay", pay)
        second = await router.service.patrons.login(member, "1001", "1234")
        await clock.advance(20 - second_has)
        first = await router.service.patrons.login(member, "1001", "1234")
        paying = [asyncio.create_task(each.pay(Decimal(1), None, "p")) for each in (first, second)]
        await clock.advance(19)
        return [each.exception() for each in paying], len(sent)

    return pay_twice


async def test_it_hears_that_the_first_was_booked(twice):
    assert await twice() == ([None, None], 1)


async def test_it_goes_to_the_member_if_the_first_plainly_failed(twice):
    fault = Unreachable()
    assert await twice(fault) == ([fault, None], 2)


@pytest.mark.parametrize("case", [{"fault": OutcomeUnknown()}, {"second_has": 5}])
async def test_it_is_unknown_if_the_first_is_or_if_time_runs_out(twice, case):
    (_, second), sent = await twice(**case)
    assert (second.code, second.member, sent) == ("outcome_unknown", "a", 1)
