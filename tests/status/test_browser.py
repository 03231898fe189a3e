"""The page in Chromium. With ROUTER_SCREENSHOTS naming a folder, it leaves pictures there."""

import os
import re
from pathlib import Path

import pytest
from playwright.async_api import async_playwright, expect

from tests.support.process import RouterProcess
from tests.support.tools import tool

DESK, PHONE = {"width": 1200, "height": 800}, {"width": 320, "height": 700}
expect.set_options(timeout=30_000)


@pytest.fixture
async def open_page():
    """Fails the test if the page breaks its own policy or asks for anything but itself."""
    complaints = []
    path = tool("chromium")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=path)

        async def open_page(url, **options):
            page = await browser.new_page(**options)
            page.on("console", lambda line: "401" in line.text or complaints.append(line.text))
            page.on("request", lambda each: each.url.split("?")[0] == str(url) or complaints.append(each.url))
            await page.goto(str(url))
            return page

        yield open_page
        await browser.close()
    assert complaints == []


async def picture(page, name):
    if folder := os.environ.get("ROUTER_SCREENSHOTS"):
        await page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)


async def fits(page):
    return await page.evaluate("document.documentElement.scrollWidth <= innerWidth")


async def test_the_demo_invites_to_a_page_that_works_by_keyboard(open_page, tmp_path):
    with RouterProcess(tmp_path, "demo", "--listen", "127.0.0.1:0") as router:
        router.call("getStatuses", ids=["north.1", "south.1", "east.1", "west.1", "offline.1"])
        page = await open_page(re.search(r"status page, (\S+),", router.output)[1], viewport=DESK)
        rows = page.locator("#members tbody tr")
        await expect(rows).to_have_count(5)
        await expect(rows.first).to_contain_text(re.compile("offline.*Failing.*unreachable", re.DOTALL))
        # The policy admits the style by its hash, and would silently drop it otherwise.
        await expect(rows.first.locator(".state")).to_have_css("font-weight", "600")
        for _ in range(await page.locator("nav a").count() + 1):
            await page.keyboard.press("Tab")
        await expect(page.get_by_label("Try an id")).to_be_focused()
        await page.keyboard.type("north.2")
        await page.keyboard.press("Enter")
        await expect(page.get_by_role("region", name="north.2")).to_contain_text("On loan")
        await picture(page, "5-desk")
        await page.set_viewport_size(PHONE)
        assert await fits(page)
        await picture(page, "5-phone")


@pytest.mark.parametrize("viewport", [DESK, PHONE], ids=["desk", "phone"])
async def test_among_100_members_the_troubled_are_on_the_first_screen(open_page, start_router, viewport):
    members = {f"lib{n:03}": {"kind": "demo", "name": f"Library Number {n}"} for n in range(100)}
    members["lib050"]["name"] = "Universitäts-und-Landesbibliothek" * 3
    members["lib060"]["maintenance"] = True
    members["lib098"] |= {"failure_rate": 1}
    members["lib099"] |= {"failure_rate": 1, "breaker": {"failures": 1}}
    router = await start_router(members)
    await router.codes(*(f"{code}.1" for code in members))
    page = await open_page(router.client.make_url("/"), viewport=viewport, color_scheme="dark")
    await expect(page).to_have_title("1 down, 1 failing, 1 maintenance, 97 up – consortium-router")
    await expect(page.get_by_role("rowheader")).to_have_count(100)
    for code in ("lib099", "lib098"):
        await expect(page.get_by_role("row", name=code)).to_be_in_viewport(ratio=1)
    assert await fits(page)
    await picture(page, f"100-{viewport['width']}")


async def test_a_browser_gives_the_key_as_a_password_and_never_in_a_url(open_page, start_router):
    router = await start_router({"a": {"kind": "demo"}}, clients={"ops": {"key": "the-key"}})
    url = router.client.make_url("/")
    refused = await open_page(url, http_credentials={"username": "me", "password": "wrong"})
    await expect(refused.get_by_role("heading")).to_have_text("A client key is needed")
    page = await open_page(url, http_credentials={"username": "me", "password": "the-key"})
    await page.get_by_label("Try an id").fill("a.1")
    await page.get_by_role("button", name="Look up").click()
    await expect(page.locator("#answer")).to_contain_text("On shelf")
    assert page.url == f"{url}?id=a.1"


async def test_markup_from_a_member_or_an_id_is_shown_as_text(open_page, start_router, daia):
    markup = '"><i>x</i>&amp;'
    a = await daia()
    a.label = markup
    router = await start_router({"a": a.settings(name=markup)})
    page = await open_page(router.client.make_url("/"))
    await page.get_by_label("Try an id").fill(f"a.{markup}")
    await page.keyboard.press("Enter")
    await expect(page.get_by_text(markup)).to_have_count(3)
    await expect(page.locator("i")).to_have_count(0)
