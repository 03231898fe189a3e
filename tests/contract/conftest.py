import pytest


@pytest.fixture
async def router(scenario, start_router):
    """The kind under test is the member `a`; `b` is a healthy neighbour."""
    return await start_router(
        {"a": scenario.settings, "b": {"kind": "demo"}},
        defaults={"cache": {"ttl": "0s"}, "probe_interval": "0s"},
    )


@pytest.fixture
async def busy(router, scenario):
    return await router.login("a", *scenario.busy)


@pytest.fixture
async def idle(router, scenario):
    return await router.login("a", *scenario.idle)
