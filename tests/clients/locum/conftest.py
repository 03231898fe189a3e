import pytest

from tests.clients.locum.harness import Site
from tests.clients.vufind.harness import Relay
from tests.locum import support


@pytest.fixture
def start_site(start_router, aiohttp_server, tmp_path):
    async def start(members=None, locum=None, *, site=None, **sections):
        router = await support.start(start_router, members, locum, **sections)
        return Site(router, await Relay(router).start(aiohttp_server), tmp_path, **(site or {}))

    return start


@pytest.fixture
async def site(start_site):
    return await start_site()
