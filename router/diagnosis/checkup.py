"""All the checks of one run, a bounded number at a time."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from functools import partial
from random import Random

from backends.contract import Clock
from router.config import Config
from router.diagnosis.accounts import Accounts
from router.diagnosis.findings import Level, Report
from router.diagnosis.member import Examination, subject
from router.diagnosis.servers import Servers
from router.member.channel import Channel
from router.member.member import Member
from router.member.surroundings import Surroundings
from router.observe.logs import describe

#: Each check holds a few sockets, and macOS gives a process 256.
AT_ONCE = 32

Check = Callable[[], Awaitable[Report]]


class Checkup:
    def __init__(
        self, config: Config, clock: Clock, only: str | None = None, records: Mapping[str, str] | None = None
    ) -> None:
        """`records` has local ids by member, which take the place of `sample_record`."""
        self._records = records or {}
        self._servers = Servers(clock)
        self._accounts = Accounts()
        self.checks: dict[str, Check] = {}
        # Without Redis: a cached answer proves nothing, and the replicas must not count us among them.
        around = Surroundings(clock, Random())
        for code in [only] if only else config.members:
            member = Member(config.members[code], around)
            if member.config.options.maintenance and not only:
                self.checks[code] = partial(_left_alone, code)
                continue
            for channel in member.channels:
                self.checks[subject(member, channel)] = partial(self._examine, member, channel)
        if config.redis and not only:
            from router.diagnosis.redis import check_redis

            self.checks["(redis)"] = partial(check_redis, config.redis, clock)
        if config.ill and not only:
            from router.diagnosis.database import check_database

            self.checks["(ill)"] = partial(check_database, config.ill.database, clock)

    async def _examine(self, member: Member, channel: Channel) -> Report:
        record = self._records.get(member.code, member.config.options.sample_record)
        return await Examination(member, channel, record, self._servers, self._accounts).run()

    async def run(self, finished: Callable[[Report], None] = lambda report: None) -> AsyncIterator[Report]:
        """In the order of the file. `finished` hears of each report as soon as it is ready."""
        places = asyncio.Semaphore(AT_ONCE)

        async def in_turn(name: str, check: Check) -> Report:
            async with places:
                report = await _guarded(name, check)
            finished(report)
            return report

        tasks = [asyncio.create_task(in_turn(name, check)) for name, check in self.checks.items()]
        try:
            for task in tasks:
                yield await task
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)


async def _guarded(name: str, check: Check) -> Report:
    """One surprise must not cost the other reports, and its message may quote a secret."""
    try:
        return await check()
    except Exception as error:
        where = describe(error)["where"][-1]
        report = Report(name)
        text = f"the check itself broke with {type(error).__name__} at {where}"
        report.add("doctor", Level.FAILED, text, "Please report this as a bug of consortium-router.")
        return report


async def _left_alone(code: str) -> Report:
    report = Report(code, tried=False)
    report.add("connect", Level.SKIPPED, "under maintenance", "Name the member to check it all the same.")
    return report
