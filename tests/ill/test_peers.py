"""Against a real Koha and a real VuFind. docs/ill.md says what they need. These tests write."""

import os

import pytest
from playwright.async_api import async_playwright, expect

from backends.contract import Clock
from tests.backends.koha.test_peer import environment, give_back, member
from tests.clients.vufind.harness import KEY, Relay
from tests.ill.harness import DEMO, Consortium, demo, patron
from tests.support.tools import tool

CARD, PIN = "28885001", "5001"
SLOW = {"deadline": "60s", "patron_deadline": "60s", "cache": {"ttl": "0s"}}


@pytest.mark.parametrize("protocol", ["rest", "sip2"])
async def test_a_request_goes_through_with_koha_as_the_lender(start_router, database, protocol):
    ill = {"database": database, "members": {"south": {"cards": {"north": {"number": CARD, "pin": PIN}}}}}
    members = {"north": DEMO["north"], "south": member()}
    # Koha's own account of what the router did, whichever way it did it.
    members["koha"] = member()
    if protocol == "sip2":
        login = {name: environment(f"SIP2_{name.upper()}") for name in ("address", "username", "password")}
        members["south"] = {"kind": "sip2", "institution": "CPL", "availability": member(), **login}
    c = Consortium(await start_router(members, clock=Clock(), defaults=SLOW, ill=ill))
    standing = await c.router.login("koha", CARD, PIN)

    async def at_koha():
        await c.idle()
        holds = await c.call("getMyHolds", patron=standing)
        loans = (await c.call("getMyTransactions", patron=standing))["records"]
        return [hold["id"] for hold in holds], [(loan["barcode"], loan["duedate"]) for loan in loans]

    assert await at_koha() == ([], [])
    cancelled = await c.place("south.49")
    assert await at_koha() == (["koha.49"], [])
    await c.call("cancelILLRequests", cancelDetails={"patron": patron(), "details": [f"ill:{cancelled}"]})
    if protocol == "sip2":
        # There, Koha cancels a hold only once a copy is set aside for it.
        await c.idle()
        assert "cancel it there" in (await c.problems(cancelled, "south"))[0]["problem"]
        [hold] = await c.call("getMyHolds", patron=standing)
        await c.call("cancelHolds", cancelDetails={"patron": standing, "details": [hold["cancel_details"]]})
    assert await at_koha() == ([], [])

    id = await c.place("south.48")
    assert await at_koha() == (["koha.48"], [])
    barcode = (await c.show(id))["barcode"]
    try:
        lent = await c.take_to(id, "check_out")
        assert await at_koha() == ([], [(barcode, lent["due"])])
        renewed = await c.do("north", id, "renew")
        assert renewed["due"] > lent["due"]
        assert await at_koha() == ([], [(barcode, renewed["due"])])
        await c.take_to(id, "send_back", first="check_in")
        if protocol == "rest":
            # Koha 24.05 has no checkin in its API.
            assert (await c.attempt("south", id, "complete"))["status"] == "by_hand"
            await give_back(barcode)
        assert (await c.do("south", id, "complete"))["status"] == "COMP"
        assert (await at_koha(), (await c.show(id))["steps"]) == (([], []), [])
    finally:
        await give_back(barcode)


@pytest.fixture
async def vufind():
    url = os.environ.get("ROUTER_VUFIND_URL", "").rstrip("/") or pytest.skip("ROUTER_VUFIND_URL is not set")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=tool("chromium"))
        page = await browser.new_page(base_url=f"{url}/")
        await page.route(lambda other: not other.startswith(url), lambda route: route.abort())
        expect.set_options(timeout=30_000)
        yield page
        await browser.close()


async def test_a_patron_places_sees_and_cancels_in_vufind(vufind, start_router, aiohttp_server, tmp_path):
    clients = {
        "vufind": {"key": KEY, "scopes": ["availability", "patron"]},
        "staff": {"key": "s", "scopes": ["ill"]},
    }
    ill = {"database": f"sqlite:///{tmp_path}/ill.db"}
    # The index's `north.1` has the sources (SOUTH)1 and (OFFLINE)1.
    members = demo(east={"agencies": ["OFFLINE"]})
    router = await start_router(members, clock=Clock(), clients=clients, ill=ill)
    await Relay(router).start(aiohttp_server, port=int(os.environ["ROUTER_VUFIND_PORT"]))
    router.client.session.headers["Authorization"] = "Bearer s"
    c, page = Consortium(router), vufind
    await page.goto("MyResearch/ILLRequests")
    await page.select_option("select[name=target]", "north")
    await page.fill("input[name=username]:visible", "1002")
    await page.fill("input[name=password]:visible", "1234")
    async with page.expect_navigation():
        await page.click("[name=processLogin]:visible")

    async def place():
        await page.goto("Record/north.1")
        await expect(page.locator("a.placeILLRequest")).to_have_count(4)
        await page.locator("a.placeILLRequest").first.click()
        await page.select_option("#pickupLibraryLocation", "branch")
        await page.fill("[name='gatheredDetails[comment]']", "For a <thesis>")
        await page.click("[type=submit][name=placeILLRequest]")
        await expect(page.locator("#modal .alert-success")).to_contain_text("Your request was successful")
        await page.goto("MyResearch/ILLRequests")
        return (await c.queue("north"))[0]

    view, row = await c.show(await place()), page.locator(".result")
    assert (view["sources"], view["comment"], len(c.holds())) == (["south.1", "east.1"], "For a <thesis>", 1)
    await expect(row).to_contain_text("Riverside Branch (Requested)")
    await row.locator("[type=checkbox]").check()
    await page.click("#cancelSelected")
    await page.click("#confirm_cancel_selected_yes")
    await expect(page.locator(".alert-success")).to_contain_text("1 request(s) were successfully canceled")
    assert (await row.count(), await c.status(view["id"]), c.holds()) == (0, "KILL", [])

    lent = await c.take_to(await place(), "check_out")
    await page.reload()
    await expect(row).to_contain_text(f"On loan to you, due {lent['due']}")
