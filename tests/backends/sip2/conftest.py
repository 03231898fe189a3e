import pytest

from tests.backends.sip2.fake import FakeSip2
from tests.backends.sip2.library import BUSY, IDLE


@pytest.fixture
async def fake():
    fake = await FakeSip2().start()
    yield fake
    await fake.stop()


@pytest.fixture
def connect(fake, start_router):
    """`await connect(encoding="cp850")`: a router whose member `a` is the fake, with these settings."""

    async def start(**settings):
        return await start_router({"a": fake.settings(**settings)}, defaults={"probe_interval": "0s"})

    return start


@pytest.fixture
async def router(connect):
    return await connect(timezone="America/New_York")


@pytest.fixture
def backend(router):
    return router.backend("a")


@pytest.fixture
async def busy(backend):
    return await backend.login(*BUSY)


@pytest.fixture
async def idle(backend):
    return await backend.login(*IDLE)
