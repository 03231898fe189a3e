"""A consortium with interlibrary loan, as its staff and patrons see it."""

import sys
from pathlib import Path

import sqlalchemy as sa
import yaml

from router.ill.storage.engines import create_engine
from router.ill.storage.schema import metadata
from tests.support.clock import settle, until

DEMO = {
    "north": {"name": "North College", "kind": "demo", "agencies": ["NORTH"]},
    "south": {"name": "South Library", "kind": "demo", "agencies": ["SOUTH"]},
    "east": {"name": "East University", "kind": "demo", "agencies": ["EAST"]},
}
#: Everything that the demo knows of north's card 1002.
IDENTITY = ("1002", "Demo Patron")
#: From placed to completed: who does what.
JOURNEY = [
    ("south", "ship"),
    ("north", "receive"),
    ("north", "check_out"),
    ("north", "renew"),
    ("north", "check_in"),
    ("north", "send_back"),
    ("south", "complete"),
]
#: The patron id of north's standing card in a fake Koha.
STANDING = 900


def demo(**changes):
    return {code: member | changes.get(code, {}) for code, member in DEMO.items()}


def patron(card="1002", member="north"):
    return {"cat_username": f"{member}.{card}", "cat_password": "1234"}


def write_config(folder, database, members=DEMO, ill=None, **sections):
    """For a router in a process of its own."""
    ill = {"database": database, **(ill or {})}
    config = {"server": {"listen": "127.0.0.1:0"}, "members": members, "ill": ill, **sections}
    (folder / "routing.yaml").write_text(yaml.safe_dump(config))
    return folder / "routing.yaml"


async def start_lender(fake, aiohttp_server):
    """A fake Koha with record 1 and north's standing card."""
    await fake.start(aiohttp_server)
    fake.has_checkin = True
    fake.add_record(1, copies=2)
    fake.add_patron(STANDING)
    return fake


def later_command(seconds):
    return sys.executable, Path(__file__).with_name("later.py"), str(seconds)


async def sql(url, statement, **values):
    engine = create_engine(url)
    try:
        async with engine.begin() as connection:
            result = await connection.execute(sa.text(statement), values)
            return result.all() if result.returns_rows else None
    finally:
        await engine.dispose()


async def everything_stored(url):
    return repr([await sql(url, f"SELECT * FROM {table}") for table in metadata.tables])


class Staff:
    """The staff API and the patron's methods, over any client with aiohttp's `request`."""

    def __init__(self, client):
        self.client = client

    async def send(self, verb, path, member=None, body=None, key=None, **query):
        response = await self.client.request(
            verb,
            f"/v1/ill/{path}",
            params=query | ({"member": member} if member else {}),
            json=body,
            headers={"Authorization": f"Bearer {key}"} if key else {},
        )
        return response.status, await response.json()

    async def api(self, verb, path, member, body=None, **query):
        status, answer = await self.send(verb, path, member, body, **query)
        assert status == 200, answer
        return answer

    async def call(self, method, /, **params):
        response = await self.client.request("POST", f"/v1/driver/{method}", json=params)
        assert response.status == 200, await response.text()
        return (await response.json())["result"]

    async def ask(self, record="south.1", card="1002", **more):
        return await self.call("placeILLRequest", details={"id": record, "patron": patron(card), **more})

    async def place(self, *arguments, **more):
        """The id of a request that a patron of north makes."""
        result = await self.ask(*arguments, **more)
        assert result["success"], result
        return int(result["reqnum"].rpartition("-")[2])

    async def show(self, id, member="north"):
        return await self.api("GET", f"requests/{id}", member)

    async def status(self, id):
        return (await self.show(id))["status"]

    async def history(self, id, member="north"):
        return [event["text"] for event in (await self.show(id, member))["history"]]

    async def queue(self, member, **query):
        return [each["id"] for each in (await self.api("GET", "requests", member, **query))["requests"]]

    async def attempt(self, member, id, action, **form):
        return await self.api("POST", f"requests/{id}/actions/{action}", member, form)

    async def do(self, member, id, action, **form):
        result = await self.attempt(member, id, action, **form)
        assert result["error"] == 0, result
        return result["value"]

    async def take_to(self, id, last, first="ship"):
        """Along the usual way, both actions included."""
        names = [action for _, action in JOURNEY]
        for member, action in JOURNEY[names.index(first) : names.index(last) + 1]:
            value = await self.do(member, id, action)
        return value

    async def problems(self, id, member):
        return [step for step in (await self.show(id, member))["steps"] if step["problem"]]

    async def settle(self, member, id, **verdict):
        [step] = await self.problems(id, member)
        return await self.api("POST", f"requests/{id}/steps/{step['id']}", member, verdict)


class Consortium(Staff):
    """With the router in this process."""

    def __init__(self, router):
        super().__init__(router.client)
        self.router = router
        self.ill = router.service.ill

    def library(self, code):
        return self.router.backend(code).library

    def holds(self, lender="south"):
        placed = self.library(lender).holds.values()
        return [each.hold for each in placed if each.card.number == "ILL-north"]

    def loans(self, lender="south"):
        return [loan for card, loan in self.library(lender).loans.values() if card.number == "ILL-north"]

    async def account(self, card="1002", member="north"):
        service = self.router.service
        return await service.patrons.login(service.consortium.members[member], card, "1234")

    async def idle(self):
        await until(lambda: not self.ill.jobs.running and not self.ill.upkeep.running)
        await settle()

    async def attempt(self, *arguments, **form):
        result = await super().attempt(*arguments, **form)
        await self.idle()
        return result

    async def later(self, seconds):
        """That much later, once each kind of background work has had a round."""
        await self.idle()
        self.router.clock.time += seconds
        for work in (self.ill.upkeep.sweep, self.ill.upkeep.steps):
            await work()
            await self.idle()
        await self.ill.upkeep.figures()
