import pytest

from tests.backends.ncip.fake import FakeNcip
from tests.backends.ncip.scenario import BUSY, IDLE


@pytest.fixture
async def fake(aiohttp_server):
    fake = await FakeNcip().start(aiohttp_server)
    yield fake
    fake.recover()


@pytest.fixture
def start(start_router, fake):
    """A router whose member `a` is the fake, with only the required settings and those given."""

    async def start(**more):
        defaults = {"cache": {"ttl": "0s", "stale_if_error": "0s"}, "probe_interval": "0s"}
        return await start_router({"a": fake.settings(**more)}, defaults=defaults)

    return start


@pytest.fixture
async def router(start):
    return await start()


@pytest.fixture
async def busy(router):
    return await router.login("a", *BUSY)


@pytest.fixture
async def idle(router):
    return await router.login("a", *IDLE)
