"""SIGKILL at each step of a request. The lender is a fake Koha in this process, so it outlives the router."""

import asyncio
from collections import Counter
from contextlib import suppress

import aiohttp
import pytest
from aiohttp import web

from tests.backends.koha.fake import FakeKoha
from tests.ill.harness import (
    DEMO,
    JOURNEY,
    STANDING,
    Staff,
    later_command,
    patron,
    start_lender,
    write_config,
)
from tests.support.clock import until
from tests.support.process import RouterProcess

MOMENTS = ["recorded", "sent", "carried out", "acknowledged"]
STATUSES = ["SHIPPED", "RECEIVED", "CHK", "CHK", "RET", "RETURNING", "COMP"]
AT_THE_LENDER = ("place", "ship", "renew", "complete", "cancel")


class Lender(FakeKoha):
    """Kills the router at a moment of the next step, and counts the writes that it carries out."""

    def __init__(self):
        super().__init__()
        self.moment = self.kill = None
        self.carried_out = Counter()

    def app(self):
        app = super().app()
        app.middlewares.append(self._trap)
        return app

    @web.middleware
    async def _trap(self, request, handler):
        write = request.method != "GET" and not request.path.endswith(("/token", "/validation"))
        # A step begins by reading the standing card's holds or loans.
        reading = request.method == "GET" and request.path.endswith((f"{STANDING}/holds", "/checkouts"))
        moment = self.moment
        strike = (moment == "recorded" and reading) or (moment in ("sent", "carried out") and write)
        response = web.Response(status=500)
        if not strike or moment == "carried out":
            response = await handler(request)
            if write:
                self.carried_out[request.method, request.path.rstrip("0123456789/").rpartition("/")[2]] += 1
        if strike:
            self.moment = None
            self.kill()
        return response


class Restartable(Staff):
    def __init__(self, folder):
        self.folder, self.ahead, self.process, self.kills = folder, 0, None, 0
        #: Checked at the end, since a failed assertion in the lender's handler would only be a 500.
        self.bugs = []

    async def start(self):
        """Five minutes on, when what the last process had begun is due."""
        self.ahead += 300
        self.process = RouterProcess(self.folder, "serve", command=later_command(self.ahead))
        await asyncio.to_thread(self.process.__enter__)
        self.client = aiohttp.ClientSession(self.process.url)

    def kill(self):
        self.process.__exit__()
        self.kills += 1
        for event in ("call_failed", "ill_step_failed", "ill_upkeep_failed", "ill_database_failed"):
            self.bugs += self.process.events(event)

    async def through_a_kill(self, lender, moment, name, work):
        kills = self.kills
        if moment == "acknowledged":
            await work
            self.kill()
        elif name in AT_THE_LENDER:
            lender.moment = moment
            with suppress(aiohttp.ClientError):
                await work
            await until(lambda: self.kills > kills)
        else:
            await work
            return
        await self.client.close()
        await self.start()

    async def settled(self, id):
        async with asyncio.timeout(60):
            while True:
                view = await self.show(id)
                if all(step["problem"] for step in view["steps"]):
                    return view
                await asyncio.sleep(0.02)


@pytest.fixture
async def lender(aiohttp_server):
    return await start_lender(Lender(), aiohttp_server)


@pytest.fixture
async def router(tmp_path, database, lender):
    members = {"north": DEMO["north"], "south": lender.settings(checkin=True)}
    cards = {"south": {"card": {"number": f"C{STANDING}"}}}
    write_config(tmp_path, database, members, {"members": cards}, defaults={"deadline": "20s"})
    router = Restartable(tmp_path)
    lender.kill = router.kill
    await router.start()
    yield router
    await router.client.close()
    router.kill()
    assert router.bugs == []


@pytest.mark.timeout(600)
@pytest.mark.parametrize("moment", MOMENTS)
async def test_no_request_is_lost_and_no_hold_or_loan_is_doubled(router, lender, moment):
    await router.through_a_kill(lender, moment, "place", router.place())
    [id] = await router.queue("north")
    assert (await router.settled(id))["status"] == "REQ"
    # The patron, who may have seen an error, tries again.
    assert (await router.place(), len(lender.holds)) == (id, 1)

    for (member, action), status in zip(JOURNEY, STATUSES, strict=True):
        await router.through_a_kill(lender, moment, action, router.do(member, id, action))
        view = await router.settled(id)
        if (action, moment) == ("renew", "sent"):
            # A renewal is never sent again by the router; staff are told.
            assert "not carried out" in view["steps"][0]["problem"]
            view = await router.do(member, id, action)
        assert (view["status"], view["steps"]) == (status, [])
        assert (len(lender.holds), len(lender.checkouts)) == (0, status != "COMP")
    [loan] = lender.old_checkouts.values()
    assert (loan["renewals_count"], view["renewals"], view["due"]) == (1, 1, loan["due_date"][:10])

    second = await router.place()
    cancel = {"patron": patron(), "details": [f"ill:{second}"]}
    await router.settled(second)
    await router.through_a_kill(
        lender, moment, "cancel", router.call("cancelILLRequests", cancelDetails=cancel)
    )
    assert ((await router.settled(second))["status"], lender.holds) == ("KILL", {})

    assert router.kills == (9 if moment == "acknowledged" else 5)
    # The fake leaves a filled hold standing, so the router takes that one off too.
    assert lender.carried_out == {
        ("POST", "holds"): 2,
        ("POST", "checkouts"): 1,
        ("POST", "renewal"): 1,
        ("POST", "checkins"): 1,
        ("DELETE", "holds"): 2,
    }
