import io
import json
import random

import pytest
import yaml
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from router.config import parse_config
from router.http.app import create_app
from router.observe.logs import configure_logging
from router.service import Service
from tests.contract.kinds import scenario_module
from tests.support.clock import FakeClock
from tests.support.daia import SimpleDaia
from tests.support.redis import Redis
from tests.support.router import Running

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=100,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")
# Hypothesis also draws constants from the source that has been imported so far, so the examples would
# depend on which tests ran before. It has no setting for that.
providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture
def clock():
    return FakeClock()


@pytest.fixture
async def start_router(aiohttp_client, clock):
    """`await start_router({"a": {"kind": "demo"}}, defaults={...})`: the keys are those of routing.yaml."""

    async def start(members, *, clock=clock, **sections):
        config = parse_config(yaml.safe_dump({"members": members, **sections}, sort_keys=False))
        service = Service(config, clock=clock, random=random.Random(1))
        return Running(await aiohttp_client(create_app(service)), service, clock)

    return start


@pytest.fixture
async def daia(aiohttp_server):
    """`await daia()` starts one more simple member."""
    started = []

    async def start(**options):
        started.append(await SimpleDaia().start(aiohttp_server, **options))
        return started[-1]

    yield start
    for member in started:
        member.recover()


@pytest.fixture
async def scenario(kind, aiohttp_server):
    """The fake member of a test that `kinds_with` marks."""
    scenario = await scenario_module(kind).start(aiohttp_server)
    yield scenario
    if scenario.fake:
        scenario.fake.recover()
    if scenario.stop:
        await scenario.stop()


@pytest.fixture
async def redis(tmp_path):
    server = Redis(tmp_path)
    await server.start()
    yield server
    server.kill()


@pytest.fixture
def logs():
    """`logs()` gives the lines that have been logged so far."""
    stream = io.BytesIO()
    configure_logging("debug", stream)
    yield lambda: [json.loads(line) for line in stream.getvalue().splitlines()]
    configure_logging("warning", io.BytesIO())
