import pytest


@pytest.fixture
async def router(start_router):
    demo = {"kind": "demo", "timezone": "America/New_York"}
    return await start_router({"a": demo | {"name": "Alpha"}, "b": demo | {"name": "Beta"}})


@pytest.fixture
async def busy(router):
    return await router.login("a", "1001", "1234")


@pytest.fixture
async def idle(router):
    return await router.login("a", "1002", "1234")


@pytest.fixture
def calls():
    """How many calls of an operation a member has had."""

    def count(router, member, operation=None):
        made = router.service.consortium.members[member].stats.calls
        return sum(number for (name, _), number in made.items() if operation in (None, name))

    return count
