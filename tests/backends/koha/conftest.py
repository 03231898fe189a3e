import pytest

from tests.backends.koha.fake import FakeKoha
from tests.contract.fake import UNCACHED


@pytest.fixture
async def koha(aiohttp_server):
    fake = await FakeKoha().start(aiohttp_server)
    yield fake
    fake.recover()


@pytest.fixture
def start(koha, start_router):
    """`await start(**settings)`: a router whose member `a` is the fake."""
    return lambda **settings: start_router({"a": koha.settings(**settings)}, defaults=UNCACHED)


@pytest.fixture
async def router(start):
    return await start()
