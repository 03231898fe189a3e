import pytest

from tests.backends.daia.fake_paia import FakePaia


@pytest.fixture
async def fake(aiohttp_server):
    fake = await FakePaia().start(aiohttp_server)
    yield fake
    fake.recover()


@pytest.fixture
def connect(fake, start_router):
    """A router whose member `a` is the fake, with these settings changed."""

    async def connect(**settings):
        defaults = {"cache": {"ttl": "0s", "stale_if_error": "0s"}, "probe_interval": "0s"}
        return await start_router({"a": fake.settings(**settings)}, defaults=defaults)

    return connect


@pytest.fixture
async def router(connect):
    return await connect()
