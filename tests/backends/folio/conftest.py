import pytest

from tests.backends.folio.fake import FakeFolio
from tests.contract.fake import UNCACHED


@pytest.fixture
async def folio(aiohttp_server):
    fake = await FakeFolio().start(aiohttp_server)
    yield fake
    fake.recover()


@pytest.fixture
def connect(folio, start_router):
    """A router whose member `a` is the fake, with these settings as well."""
    return lambda **settings: start_router({"a": folio.settings(**settings)}, defaults=UNCACHED)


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
