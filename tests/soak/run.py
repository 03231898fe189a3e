"""One soak: the members and callers in this process, and the router in its own."""

import asyncio
import itertools
import time
from contextlib import AsyncExitStack
from random import Random

import aiohttp
import yaml

from tests.soak import pages, policy
from tests.soak.caller import Caller
from tests.soak.members import twins
from tests.soak.traffic import Traffic
from tests.soak.verdict import Verdict
from tests.soak.visits import Plan, Visit
from tests.soak.watch import LONG_RUN, Watch, judge_log
from tests.support.process import RouterProcess

#: Each second, and each at both twins. Far below the router's capacity, which is not what is tested.
_PAGES, _VISITS = 20, 6
_RESTOCK_SECONDS = 0.5


async def soak(folder, seed, seconds, *, strict, say=lambda line: None):
    verdict = Verdict()
    pairs = twins(seed, verdict)
    members = list(itertools.chain(*pairs))
    async with AsyncExitStack() as stack:
        for member in members:
            await member.start()
            stack.push_async_callback(member.stop)
        router = stack.enter_context(_router(folder, members))
        session = await stack.enter_async_context(aiohttp.ClientSession())
        watch = Watch(session, router.url, verdict)
        async with asyncio.TaskGroup() as tasks:
            background = [
                tasks.create_task(each) for each in (watch.run(), watch.note_pauses(), _restock(members))
            ]
            before = await watch.sample()
            async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as calls:
                caller = Caller(calls, router.url, watch, verdict, strict)
                await _load(caller, pairs, seed, seconds, say)
            # A short run does not wait for idle connections to close.
            pooled = 0 if seconds >= LONG_RUN else len(members) * policy.MAX_CONCURRENCY
            await watch.judge_rest(before, pooled)
            for task in background:
                task.cancel()
        router.process.terminate()
        code = await asyncio.to_thread(router.process.wait, 60)
        verdict.check("log", code == 0, lambda: f"the router ended with {code}")
    [log] = folder.glob("router-*.log")
    judge_log(log, verdict)
    return verdict


def _router(folder, members):
    config = {
        "server": {"listen": "127.0.0.1:0", "log_level": "debug"},
        "defaults": policy.DEFAULTS,
        "members": {member.code: member.kind.settings() for member in members},
    }
    (folder / "routing.yaml").write_text(yaml.safe_dump(config))
    return RouterProcess(folder, "serve", "--config", "routing.yaml")


async def _restock(members):
    # One at a time, so that this process never stops for long.
    for member in itertools.cycle(members):
        await asyncio.sleep(_RESTOCK_SECONDS / len(members))
        member.restock()


async def _load(caller, pairs, seed, seconds, say):
    watch, verdict = caller.watch, caller.verdict
    bystanders = {member: await _bystander(caller, member) for member in itertools.chain(*pairs)}
    catalogues = [pair for pair in pairs if pair[0].kind.has_titles]
    serial = itertools.count(1)

    async def visit(pair, plan):
        visits = [Visit(caller, member, plan.namesake) for member in pair]
        await asyncio.gather(*(each.run(plan, bystanders[each.member]) for each in visits))

    def page(random):
        return pages.plan(random, pairs, caller)

    def patron(random):
        return visit(random.choice(pairs), Plan.draw(random, next(serial), catalogues))

    verdict.started, first = time.monotonic(), len(watch.samples)
    traffic = Traffic(watch, verdict, say)
    async with asyncio.TaskGroup() as tasks:
        for member, twin in pairs:
            tasks.create_task(traffic.trouble(member, twin, Random(f"{seed} {member.code}"), seconds))
        await asyncio.gather(
            _arrivals(tasks, page, Random(f"{seed} pages"), _PAGES, seconds),
            _arrivals(tasks, patron, Random(f"{seed} visits"), _VISITS, seconds),
        )
        samples = watch.samples[first:]
    await asyncio.gather(*map(_see_recover, bystanders.values()))
    traffic.judge_totals()
    verdict.figures["Latest answer"] = f"{caller.latest * 1000:.0f} ms after its deadline"
    if seconds >= LONG_RUN:
        watch.judge_trend(samples)


async def _bystander(caller, member):
    """A patron who only looks, and whose things intruders name."""
    visit = Visit(caller, member)
    for _ in range(20):
        await visit.loans()
        await visit.holds()
        if visit.loan and visit.hold:
            return visit
        await asyncio.sleep(policy.COOLDOWN)
    raise AssertionError(f"{member.code} does not list a patron's things:\n{caller.verdict}")


async def _see_recover(visit):
    """Calls until one works, or until one has failed that had no excuse left."""
    member = visit.member
    while True:
        failures, now = member.failures, time.monotonic()
        await visit.profile()
        if member.failures == failures or not member.troubled(now, now):
            return
        await asyncio.sleep(0.25)


async def _arrivals(tasks, plan, random, rate, seconds):
    """Callers come whether or not earlier ones were answered, but not in a crowd after a stall."""
    now = time.monotonic()
    due, end = now, now + seconds
    while (due := max(due, time.monotonic() - 0.1) + random.expovariate(rate)) < end:
        await asyncio.sleep(due - time.monotonic())
        tasks.create_task(plan(random))
