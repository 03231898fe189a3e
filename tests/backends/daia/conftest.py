import pytest

from tests.backends.daia.fake_paia import FakePaia
from tests.contract.fake import UNCACHED


@pytest.fixture
async def fake(aiohttp_server):
    fake = await FakePaia().start(aiohttp_server)
    yield fake
    fake.recover()


@pytest.fixture
def connect(fake, start_router):
    """A router whose member `a` is the fake, with these settings changed."""
    return lambda **settings: start_router({"a": fake.settings(**settings)}, defaults=UNCACHED)


@pytest.fixture
async def router(connect):
    return await connect()
