"""A real VuFind, in a browser. docs/vufind.md says how to set it up for this."""

import os
import re

import pytest

from backends.contract import Clock, Unreachable
from tests.clients.vufind.harness import KEY, Relay, break_member
from tests.support.tools import tool

URL = os.environ.get("ROUTER_VUFIND_URL", "").rstrip("/")
pytestmark = pytest.mark.skipif(not URL, reason="ROUTER_VUFIND_URL is not set")

NO_ANSWER = "The library is not answering at the moment."
MARKUP = "<i>Annex</i> & co"
KOHA = {name: os.environ.get(f"ROUTER_KOHA_{name.upper()}") for name in ("url", "client_id", "client_secret")}
needs_koha = pytest.mark.skipif(not KOHA["url"], reason="ROUTER_KOHA_URL is not set")


@pytest.fixture
async def relay(start_router, aiohttp_server):
    """The same members for every test, since VuFind keeps their description for a minute."""
    members = {
        "north": {"name": "North College", "kind": "demo", "cache": {"ttl": "0s"}},
        "south": {"name": "South Public Library", "kind": "demo", "locations": {"branch": MARKUP}},
        "offline": {"name": "West Institute", "kind": "demo", "failure_rate": 1},
    }
    if KOHA["url"]:
        members["koha"] = {"name": "Koha Library", "kind": "koha", "timezone": "America/New_York", **KOHA}
    router = await start_router(
        {code: {**member, "agencies": [code]} for code, member in members.items()},
        clock=Clock(),
        clients={"vufind": {"key": KEY, "scopes": ["availability", "patron"]}},
    )
    return await Relay(router).start(aiohttp_server, port=int(os.environ["ROUTER_VUFIND_PORT"]))


@pytest.fixture
def expect():
    from playwright.async_api import expect

    expect.set_options(timeout=30_000)
    return expect


@pytest.fixture
async def page(relay):
    from playwright.async_api import async_playwright

    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=tool("chromium"), args=["--disable-gpu"])
        # Tall, because VuFind asks only for the statuses of the results in view.
        page = await browser.new_page(base_url=f"{URL}/", viewport={"width": 1100, "height": 2400})
        await page.route(lambda url: not url.startswith(URL), lambda route: route.abort())
        crashes = []
        page.on("response", lambda response: response.status >= 500 and crashes.append(response.url))
        yield page
        await browser.close()
    assert crashes == []


def result(page, id):
    return page.locator(f'.result:has(.hiddenId[value="{id}"])')


async def log_in(page, member, card, pin):
    await page.goto("MyResearch/CheckedOut")
    await page.select_option("select[name=target]", label=member)
    await page.fill("input[name=username]:visible", card)
    await page.fill("input[name=password]:visible", pin)
    async with page.expect_navigation():
        await page.click("[name=processLogin]:visible")


async def place_hold(page, expect, record, title):
    await page.goto(f"Record/{record}")
    await page.locator("a.placehold").first.click()
    await page.select_option("#pickUpLocation", index=1)
    await page.click("[type=submit][name=placeHold]")
    await expect(page.locator("#modal .alert-success")).to_contain_text("Your request was successful")
    await page.goto("Holds/List")
    hold = page.locator(".result", has_text=title)
    await expect(hold).to_have_count(1)
    return hold


async def use_the_account(page, expect, record, title):
    await expect(page.locator(".result").first).to_contain_text(re.compile(r"Due Date: \d\d-\d\d-\d{4}"))
    await page.click("#renewAll")
    await page.click("#confirm_renew_all_yes")
    await expect(page.locator(".result .alert-success").first).to_have_text("Renewal Successful")

    await page.goto("MyResearch/Fines")
    await expect(page.locator(".fines-total")).to_have_text(re.compile(r"[1-9]\d*\.\d\d"))

    hold = await place_hold(page, expect, record, title)
    await hold.locator("[type=checkbox]").check()
    await page.click("#cancelSelected")
    await page.click("#confirm_cancel_selected_yes")
    await expect(page.locator(".alert-success")).to_contain_text("1 request(s) were successfully canceled")
    await expect(hold).to_have_count(0)


async def test_a_result_page_with_one_member_down_costs_one_request(page, expect, relay):
    await page.goto("Search/Results?lookfor=guide")
    await expect(result(page, "north.1").locator(".status")).to_have_text("Available")
    await expect(result(page, "south.5").locator(".status")).to_have_text("Checked Out")
    await expect(result(page, "offline.3").locator(".status")).to_have_text("Live Status Unavailable")
    await expect(result(page, "offline.3")).to_contain_text(NO_ANSWER)
    assert [asked for asked in relay.asked if asked != "members"] == ["getStatuses"]


async def test_a_record_page_has_the_copies_of_several_members(page, expect):
    await page.goto("Record/north.1")
    tab = page.locator(".holdings-tab")
    await expect(tab.locator("h2", has_text=re.compile("College|Library|Institute"))).to_have_text(
        ["North College: Main Library", "South Public Library: Main Library", "West Institute"]
    )
    await expect(tab.locator(".holding-row").last).to_contain_text(NO_ANSWER)
    await expect(tab.locator("a.placehold")).to_have_count(4)


async def test_a_members_markup_stays_text(page, expect):
    await page.goto("Record/merged-6")
    await expect(page.locator(".holdings-tab h2").last).to_have_text(f"South Public Library: {MARKUP}")


async def test_stale_answers_show_their_age(page, expect, relay):
    await page.goto("Record/north.1")
    break_member(relay.router, "north", Unreachable)
    await page.reload()
    await expect(page.locator(".holding-row").first).to_contain_text(
        re.compile(r"On shelf \(as of \d+ s ago")
    )
    await page.goto("Search/Results?lookfor=rivers")
    await expect(result(page, "north.1")).to_contain_text(re.compile(r"status, \d+ s ago: Available"))


async def test_a_long_serial_has_pages(page, expect):
    await page.goto("Record/north.50")
    await expect(page.locator(".holding-row")).to_have_count(52)
    await page.locator(".holdings-tab .pagination a", has_text="3").first.click()
    await expect(page.locator(".holding-row")).to_have_count(20)


async def test_a_patron_of_a_demo_member_uses_the_account(page, expect):
    await log_in(page, "South Public Library", "1001", "1234")
    await use_the_account(page, expect, "merged-6", "A Field Guide to Bees")


async def test_pages_still_load_when_the_router_is_down(page, expect, relay):
    await relay.server.close()
    await page.goto("Search/Results?lookfor=guide")
    await expect(result(page, "north.1").locator(".status")).to_have_text("Live Status Unavailable")
    await page.goto("Record/north.1")
    await expect(page.locator(".holdings-tab")).to_contain_text("currently unavailable")


@needs_koha
async def test_a_patron_of_koha_uses_the_account(page, expect):
    record = f"koha.{os.environ['ROUTER_VUFIND_KOHA_RECORD']}"
    await page.goto("Search/Results?lookfor=guide")
    await expect(result(page, record).locator(".status")).to_have_text("Available")
    await expect(result(page, "offline.3")).to_contain_text(NO_ANSWER)
    await page.goto(f"Record/{record}")
    for member in ("Koha Library: ", "North College: "):
        await expect(page.locator(".holdings-tab")).to_contain_text(member)
    title = await page.inner_text("h1")
    await log_in(
        page, "Koha Library", os.environ["ROUTER_VUFIND_KOHA_CARD"], os.environ["ROUTER_VUFIND_KOHA_PIN"]
    )
    await use_the_account(page, expect, record, title)
