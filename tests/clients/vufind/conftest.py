import pytest

from tests.clients.vufind.harness import KEY, Relay, VuFind
from tests.support.tools import tool

NORTH = {"kind": "demo", "name": "North College"}
SOUTH = {"kind": "demo", "name": "South Library"}


@pytest.fixture
async def start_vufind(start_router, aiohttp_server, tmp_path):
    """`await start_vufind(north={...})`: each keyword adds a demo member, or settings to north or south."""

    async def start(*, scopes=("availability", "patron"), sections=None, **changes):
        members = {"north": NORTH, "south": SOUTH}
        members |= {code: {**members.get(code, {"kind": "demo"}), **more} for code, more in changes.items()}
        clients = {"vufind": {"key": KEY, "scopes": list(scopes)}}
        router = await start_router(members, clients=clients, **(sections or {}))
        return VuFind(tool("php"), router, await Relay(router).start(aiohttp_server), tmp_path)

    return start


@pytest.fixture
async def vufind(start_vufind):
    return await start_vufind()
