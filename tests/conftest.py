import random

import pytest
import yaml
from hypothesis import HealthCheck, settings

from tests.support.clock import FakeClock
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


@pytest.fixture
def clock():
    return FakeClock()


@pytest.fixture
async def start_router(aiohttp_client, clock):
    """`await start_router({"a": {"kind": "demo"}}, defaults={...})`: the keys are those of routing.yaml."""
    from router.config import parse_config
    from router.http.app import create_app
    from router.service import Service

    async def start(members, *, clock=clock, **sections):
        config = parse_config(yaml.safe_dump({"members": members, **sections}, sort_keys=False))
        service = Service(config, clock=clock, random=random.Random(1))
        return Running(await aiohttp_client(create_app(service)), service, clock)

    return start
