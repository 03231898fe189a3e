import pytest

from tests.backends.alma.fake import FakeAlma
from tests.contract.fake import UNCACHED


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
    return lambda **settings: start_router({"a": fake.settings | settings}, defaults=UNCACHED)


@pytest.fixture
async def router(connect):
    return await connect(timezone="America/New_York")


@pytest.fixture
async def patron(router, fake):
    patron = await router.login("a", "21001", "1234")
    fake.requests.clear()
    return patron
