import pytest

from tests.locum import support


@pytest.fixture
def start_door(start_router):
    async def start(members=None, locum=None, **sections):
        return support.Door(await support.start(start_router, members, locum, **sections))

    return start


@pytest.fixture
async def door(start_door):
    return await start_door()
