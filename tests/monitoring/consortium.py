"""Two router processes in front of 100 members, some of them in every kind of trouble."""

import asyncio
import itertools
import sys
from contextlib import ExitStack, asynccontextmanager, closing

import aiohttp
import yaml

from router.ill.storage.schema import VERSION_TABLE
from tests.backends.alma.fake import FakeAlma
from tests.ill.harness import Staff, sql
from tests.sip2.kiosk import Kiosk
from tests.support.daia import SimpleDaia
from tests.support.process import RouterProcess

MEMBERS = 100
#: Members whose views, between them, have something in every panel.
EVENTFUL = ("north", "south", "flaky", "slow", "frugal", "locked", "fading")
#: The router, with one route broken, since nothing that a caller sends can cause an internal error, and
#: with its looks at the ILL database hurried.
_ROUTER = """
import router.cli, router.driver.routes, router.ill.workflow.upkeep as upkeep
router.driver.routes.describe = None
upkeep.FIGURES = upkeep.SWEEP = 1.0
router.cli.main()
"""


class Consortium:
    def __init__(self, folder, session):
        self.file = folder / "routing.yaml"
        self.database = f"sqlite:///{folder}/ill.db"
        self.session = session
        self.routers = []

    async def configure(self, aiohttp_server, redis):
        self.night, self.fading = [await SimpleDaia().start(aiohttp_server) for _ in range(2)]
        frugal, locked = [await FakeAlma().start(aiohttp_server) for _ in range(2)]
        frugal.add_record("991001", copies=1)
        frugal.quota, locked.refuse_credentials = 999, True
        members = {
            "north": {"kind": "demo", "cache": {"ttl": "1s"}},
            "south": {"kind": "demo", "disable": ["renew"]},
            "flaky": {"kind": "demo", "failure_rate": 0.6, "retries": 1, "breaker": {"failures": 1000}},
            "slow": {"kind": "demo", "latency": "1010ms", "deadline": "2.9s", "max_concurrency": 1},
            "resting": {"kind": "demo", "failure_rate": 1, "maintenance": True, "probe_interval": "1s"},
            "frugal": frugal.settings | {"cache": {"ttl": "1s"}},
            "locked": locked.settings,
            "night": self.night.settings(probe_interval="1s"),
            "fading": self.fading.settings(cache={"stale_if_error": "1h"}),
        }
        members |= {f"idle{n}": {"kind": "demo"} for n in range(MEMBERS - len(members))}
        cache = {"ttl": "0s", "stale_if_error": "0s"}
        config = {
            "server": {"listen": "127.0.0.1:0"},
            "redis": redis.url,
            "ill": {"database": self.database},
            "sip2": {
                "listen": "127.0.0.1:0",
                "terminals": {"north-kiosk": {"password": "secret", "member": "north"}},
            },
            "defaults": {"deadline": "30s", "probe_interval": "0s", "retries": 0, "cache": cache},
            "members": members,
        }
        self.file.write_text(yaml.safe_dump(config))

    @property
    def instances(self):
        return [router.url.removeprefix("http://") for router in self.routers]

    async def call(self, router, method, **params):
        async with self.session.post(f"{router.url}/v1/driver/{method}", json=params) as response:
            return (await response.json()).get("result")

    async def make_trouble(self):
        for router in self.routers:
            await self.call(router, "getStatus", id="fading.1")  # So that a stale answer can stand in.
        self.fading.fail("500")
        async with aiohttp.ClientSession(self.routers[0].url) as session:
            staff = Staff(session)
            await staff.place("south.2")  # Which nobody ships.
            await staff.take_to(loan := await staff.place("south.1"), "check_out")
            # The router cannot renew at south, so its staff are asked to.
            assert (await staff.attempt("north", loan, "renew"))["status"] == "lender_asked"

    async def break_database(self):
        """As a newer release would leave it."""
        await sql(self.database, f"UPDATE {VERSION_TABLE} SET version_num = '9999'")

    async def _kiosk(self, router, n):
        port = int(router.wait_for("sip2_listening")["address"].rpartition(":")[2])
        with closing(await Kiosk.connect(port)) as kiosk, closing(await Kiosk.connect(port)) as stranger:
            assert not (await stranger.login("nobody")).ok
            assert (await kiosk.login()).ok
            for _ in range(20):
                await kiosk.patron()
                await kiosk.checkout("north-0-0")
                await asyncio.sleep(0.3)

    async def _page(self, router, n):
        ids = ["north.1", f"north.{n}", f"flaky.{n}", "frugal.991001", "locked.991001", "fading.1", "zz.1"]
        await self.call(router, "getStatuses", ids=[*ids, "resting.1"])

    async def _slow_page(self, router, n):
        await asyncio.gather(*(self._after(wait, router, f"slow.{n + m}") for m, wait in enumerate((0, 0.2))))

    async def _after(self, wait, router, id):
        await asyncio.sleep(wait)
        await self.call(router, "getStatus", id=id)

    async def _others(self, router, n):
        await self.call(router, "getMyFines", patron={"cat_username": "north.1001", "cat_password": "1234"})
        await self.call(router, "patronLogin", username="north.1005", password=f"wrong{n}")
        async with self.session.get(f"{router.url}/v1/members") as response:
            assert response.status == 500

    @asynccontextmanager
    async def traffic(self):
        """Until the block ends. The first replica gets about three times as much as the second."""

        async def repeat(work, router, pause):
            for n in itertools.cycle(range(1, 41)):
                await work(router, n)
                await asyncio.sleep(pause)

        async with asyncio.TaskGroup() as group:
            callers = [
                group.create_task(repeat(work, router, pause))
                for router, pause in zip(self.routers, (0.1, 0.3), strict=True)
                for work in (self._page, self._slow_page, self._others, self._kiosk)
            ]
            yield
            for caller in callers:
                caller.cancel()


@asynccontextmanager
async def consortium(folder, aiohttp_server, redis):
    with ExitStack() as stack:
        async with aiohttp.ClientSession() as session:
            world = Consortium(folder, session)
            await world.configure(aiohttp_server, redis)
            for _ in range(2):
                router = RouterProcess(folder, "serve", command=(sys.executable, "-c", _ROUTER))
                world.routers.append(stack.enter_context(router))
            yield world
