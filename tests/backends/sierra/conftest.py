import pytest

from tests.backends.sierra.fake import FakeSierra
from tests.backends.sierra.library import BUSY, IDLE
from tests.contract.fake import UNCACHED


@pytest.fixture
async def fake(aiohttp_server):
    fake = await FakeSierra().start(aiohttp_server)
    fake.stock()
    yield fake
    fake.recover()


@pytest.fixture
def start(fake, start_router):
    """A router whose member `a` is the fake, with these further settings."""
    return lambda **settings: start_router({"a": fake.settings | settings}, defaults=UNCACHED)


@pytest.fixture
async def router(start):
    return await start()


@pytest.fixture
def member(router):
    return router.service.consortium.members["a"]


@pytest.fixture
async def busy(router):
    return await router.login("a", *BUSY)


@pytest.fixture
async def idle(router):
    return await router.login("a", *IDLE)
