import pytest

from tests.backends.folio.fake import FakeFolio


@pytest.fixture
async def folio(aiohttp_server):
    fake = await FakeFolio().start(aiohttp_server)
    yield fake
    fake.recover()


@pytest.fixture
def connect(folio, start_router):
    """A router whose member `a` is the fake, with these settings as well."""

    async def connect(**settings):
        defaults = {"cache": {"ttl": "0s", "stale_if_error": "0s"}, "probe_interval": "0s"}
        return await start_router({"a": folio.settings(**settings)}, defaults=defaults)

    return connect


@pytest.fixture
async def router(connect):
    """Records go by their hrids, which read better than UUIDs."""
    return await connect(id_type="hrid", timezone="America/New_York")


@pytest.fixture
async def busy(router):
    return await router.login("a", "busy", "busy-secret")


@pytest.fixture
async def idle(router):
    return await router.login("a", "idle", "idle-secret")
