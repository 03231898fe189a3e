import pytest

from tests.backends.koha.fake import FakeKoha
from tests.ill.harness import DEMO, STANDING, Consortium, start_lender
from tests.support.postgres import Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    """The URL of an empty one. Every test that uses it runs on both."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/ill.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def start(start_router, database):
    """`await start(members, ill={...})`. A second call starts another replica."""

    async def start(members=DEMO, ill=None, **sections):
        ill = {"database": database, **(ill or {})}
        return Consortium(await start_router(members, ill=ill, defaults={"probe_interval": "0s"}, **sections))

    return start


@pytest.fixture
async def c(start):
    return await start()


@pytest.fixture
async def koha(aiohttp_server):
    """A lender that outlives routers, with record 1 and a standing card."""
    fake = await start_lender(FakeKoha(), aiohttp_server)
    fake.pins[STANDING] = "standing-pin"
    yield fake
    fake.recover()


@pytest.fixture
def with_koha(start, koha):
    """`await with_koha(**settings)`: south is the fake."""

    def with_koha(ill=None, pin="standing-pin", **settings):
        south = koha.settings(**{"name": "South Library", "checkin": True, "retries": 0} | settings)
        cards = {"south": {"cards": {"north": {"number": f"C{STANDING}", "pin": pin}}}}
        return start(DEMO | {"south": south}, {"members": cards, **(ill or {})})

    return with_koha
