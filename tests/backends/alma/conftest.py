import pytest

from tests.backends.alma.fake import FakeAlma


@pytest.fixture(params=["json", "xml"])
async def fake(request, aiohttp_server):
    """Every test runs twice, since Alma may answer in XML though JSON was asked for."""
    fake = await FakeAlma().start(aiohttp_server)
    fake.xml = request.param == "xml"
    fake.add_record("991", copies=1)
    fake.add_user("test.patron", "21001", "1234")
    return fake


@pytest.fixture
def connect(fake, start_router):
    async def connect(**settings):
        defaults = {"cache": {"ttl": "0s", "stale_if_error": "0s"}, "probe_interval": "0s"}
        return await start_router({"a": fake.settings | settings}, defaults=defaults)

    return connect


@pytest.fixture
async def router(connect):
    return await connect(timezone="America/New_York")


@pytest.fixture
async def patron(router, fake):
    patron = await router.login("a", "21001", "1234")
    fake.requests.clear()
    return patron
