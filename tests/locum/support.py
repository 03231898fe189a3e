"""The Locum door as the connector sees it, and ways to bend a demo member."""

from msgspec.structs import replace

KEY, PLAIN_KEY, OPAC_KEY = "key-of-sopac", "key-without-trust", "key-for-availability"
CLIENTS = {
    "sopac": {"key": KEY, "scopes": ["availability", "patron", "trusted_login"]},
    "plain": {"key": PLAIN_KEY, "scopes": ["availability", "patron"]},
    "opac": {"key": OPAC_KEY, "scopes": ["availability"]},
}
MEMBERS = {
    "north": {"kind": "demo", "name": "North College", "timezone": "America/New_York"},
    "south": {"kind": "demo", "name": "South Library", "timezone": "America/Los_Angeles"},
}
LOCUM = {"ranges": {"1-1000": "north", "1001-2000": "south"}, "default_member": "north"}
BUSY, IDLE = {"cardnum": "1001", "pin": "1234"}, {"cardnum": "1002", "pin": "1234"}


async def start(start_router, members=None, locum=None, **sections):
    """`members` adds members, or settings to north and south; `locum` replaces keys of that section."""
    merged = MEMBERS | {code: MEMBERS.get(code, {}) | more for code, more in (members or {}).items()}
    sections.setdefault("defaults", {"cache": {"ttl": "0s", "stale_if_error": "0s"}, "probe_interval": "0s"})
    return await start_router(merged, clients=CLIENTS, locum=LOCUM | (locum or {}), **sections)


class Door:
    def __init__(self, router):
        self.router = router

    async def post(self, function, body, key=KEY):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        response = await self.router.client.post(f"/v1/locum/{function}", json=body, headers=headers)
        return response.status, await response.json()

    async def __call__(self, function, /, **body):
        status, answer = await self.post(function, body)
        assert status == 200, answer
        return answer["result"]

    async def code(self, function, /, key=KEY, **body):
        """The code of a call that must fail."""
        status, answer = await self.post(function, body, key)
        assert status >= 400, answer
        return answer["code"]


def library(router, member="north"):
    return router.backend(member).library


def asked(router, member, operation=None):
    made = router.service.consortium.members[member].stats.calls
    return sum(number for (name, _), number in made.items() if operation in (None, name))


def fail(router, method, error, member="north"):
    """From now on one method of a demo member raises; `mend` undoes it."""

    async def raising(*_):
        raise error

    setattr(router.backend(member), method, raising)


def mend(router, method, member="north"):
    delattr(router.backend(member), method)


def serve_copies(router, *items, member="north"):
    async def statuses(ids):
        return dict.fromkeys(ids, items)

    router.backend(member).statuses = statuses


def alter_rows(router, method, member="north", **changes):
    """Every loan, hold or fine that the method lists gets these values."""
    backend = router.backend(member)
    listing = getattr(backend, method)

    async def altered(patron):
        return [replace(row, **changes) for row in await listing(patron)]

    setattr(backend, method, altered)
