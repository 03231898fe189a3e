import pytest

from tests.backends.ncip.fake import FakeNcip
from tests.backends.ncip.scenario import BUSY, IDLE
from tests.contract.fake import UNCACHED


@pytest.fixture
async def fake(aiohttp_server):
    fake = await FakeNcip().start(aiohttp_server)
    yield fake
    fake.recover()


@pytest.fixture
def start(start_router, fake):
    """A router whose member `a` is the fake, with only the required settings and those given."""
    return lambda **more: start_router({"a": fake.settings(**more)}, defaults=UNCACHED)


@pytest.fixture
async def router(start):
    return await start()


@pytest.fixture
async def busy(router):
    return await router.login("a", *BUSY)


@pytest.fixture
async def idle(router):
    return await router.login("a", *IDLE)
