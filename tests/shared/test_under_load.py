"""Two router processes and a real Redis, with callers who never pause."""

import asyncio
import itertools
import signal
import time
from collections import Counter
from contextlib import ExitStack, asynccontextmanager

import aiohttp
import pytest
import yaml

from tests.support.clock import until
from tests.support.process import RouterProcess


@pytest.fixture
def pair(tmp_path, redis):
    def write(members):
        config = {"server": {"listen": "127.0.0.1:0"}, "redis": redis.url, "members": members}
        (tmp_path / "routing.yaml").write_text(yaml.safe_dump(config | {"defaults": {"deadline": "30s"}}))

    def start(members):
        write(members)
        return [stack.enter_context(RouterProcess(tmp_path, "serve")) for _ in range(2)]

    start.write = write
    with ExitStack() as stack:
        yield start


@asynccontextmanager
async def load(routers):
    """Counts the outcomes of look-ups of ever new ids, until the block ends."""
    outcomes, numbers, running = Counter(), itertools.count(), True

    async def caller(router):
        while running:
            body = {"ids": [f"a.{next(numbers)}"]}
            async with session.post(f"{router.url}/v1/driver/getStatuses", json=body) as response:
                outcomes[(await response.json())["result"][0][0].get("error_code", "ok")] += 1

    async with aiohttp.ClientSession() as session:
        callers = asyncio.gather(*(caller(router) for router in routers * 4))
        try:
            yield outcomes
        finally:
            running = False
            await callers


async def more(outcomes, count):
    goal = outcomes.total() + count
    await until(lambda: outcomes.total() >= goal)


@pytest.mark.parametrize("redis_dies", [False, True])
async def test_two_replicas_keep_one_rate_limit_together(pair, daia, redis, redis_dies):
    a = await daia()
    routers = pair({"a": a.settings(rate_limit=25, batch_size=1)})
    # Each must have heard of the other, to keep to its share whenever Redis is silent.
    for router in routers:
        assert (await asyncio.to_thread(router.wait_for, "replicas"))["count"] == 2
    if redis_dies:
        redis.kill()
    started = time.monotonic()
    async with load(routers) as outcomes:
        await more(outcomes, 50)
    # A slow machine can only make this truer. Two replicas at the full rate would take half as long.
    assert len(a.requests) <= 25 * (time.monotonic() - started) + 2
    assert set(outcomes) == {"ok"}
    assert min(len(router.events("call")) for router in routers) >= 10


async def test_killing_redis_fails_no_request(pair, daia, redis):
    routers = pair({"a": (await daia()).settings(rate_limit=5000)})
    async with load(routers) as outcomes:
        await more(outcomes, 200)
        redis.kill()
        await more(outcomes, 200)
        await redis.start()
        await until(lambda: all(len(router.events("redis_up")) >= 2 for router in routers))
        await more(outcomes, 200)
    assert set(outcomes) == {"ok"}
    assert all(router.events("redis_down") for router in routers)


async def test_twenty_reloads_fail_no_request(pair, daia):
    a = await daia()
    routers = pair({"a": a.settings()})
    async with load(routers) as outcomes:
        for turn in range(1, 21):
            # Every other one replaces the member that is being asked.
            pair.write({"a": a.settings(max_concurrency=10 + turn // 2), f"new{turn}": {"kind": "demo"}})
            for router in routers:
                router.process.send_signal(signal.SIGHUP)
                await asyncio.to_thread(router.wait_for, "reloaded", turn)
            await more(outcomes, 20)
    assert set(outcomes) == {"ok"}
    assert "error" not in routers[1].call("getStatus", id="new20.1")[0]
