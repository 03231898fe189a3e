"""The demo as a user starts it, in Chromium, by keyboard alone."""

import os
import re
import time

from playwright.sync_api import expect, sync_playwright

from tests.ill.harness import patron
from tests.support.process import RouterProcess
from tests.support.tools import tool

FOCUSED = """() => {
    const element = document.activeElement;
    return element === document.body ? "" : (element.labels?.[0] ?? element).innerText.trim();
}"""


def tab_to(page, label):
    for _ in range(80):
        if page.evaluate(FOCUSED).startswith(label):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"the keyboard does not reach {label!r}")


def fill(page, label, text):
    tab_to(page, label)
    page.keyboard.type(text)


def press(page, label):
    tab_to(page, label)
    with page.expect_navigation():
        page.keyboard.press("Enter")
    unlabelled = page.locator("input:not([type=hidden]), select, textarea")
    assert unlabelled.evaluate_all("all => all.filter(each => !each.labels.length).length") == 0


def sit_down(browser, address, library, complaints):
    page = browser.new_context().new_page()
    page.on("console", lambda message: "favicon" in str(message.location) or complaints.append(message.text))
    page.goto(address)
    # A Tab that beats the autofocus makes Chromium complain.
    expect(page.locator("select")).to_be_focused(timeout=30_000)
    # One letter only: after a pause between two, the list would start a new search.
    fill(page, "Library", library[0])
    press(page, "Continue")
    assert library in page.inner_text(".site")
    return page


def test_a_request_goes_from_placed_to_completed_between_two_demo_members(tmp_path):
    (temporary := tmp_path / "temporary").mkdir()
    demo = RouterProcess(
        tmp_path, "demo", "--listen", "127.0.0.1:0", env=os.environ | {"TMPDIR": str(temporary)}
    )
    with demo as router, sync_playwright() as playwright:
        router.wait_for("ill_database_ready")
        while "Ctrl-C" not in router.output:
            time.sleep(0.01)
        [address] = re.findall(r"http://\S+/ill/", router.output)
        browser, complaints = playwright.chromium.launch(executable_path=tool("chromium")), []
        north, south = (sit_down(browser, address, name, complaints) for name in ("North", "South"))

        def copy_at_south():
            return router.call("getStatus", id="south.1")[0]["status"]

        def step(page, queue, button, status):
            press(page, queue)
            press(page, "ILL-1")
            press(page, button)
            expect(page.locator("#status")).to_have_text(status)
            assert ("Patron 1002" in page.content()) == (page is north)

        press(north, "New request")
        fill(north, "Patron's card", "1002")
        fill(north, "Records at other members", "south.1")
        press(north, "Place the request")
        expect(north.locator("h1")).to_have_text("ILL-1: A Field Guide to Rivers")
        expect(north.locator("#status")).to_have_text("Requested")
        step(south, "Lending", "Check out and ship", "Shipped")
        assert copy_at_south() == "On loan"
        step(north, "Borrowing", "Receive", "Ready for the patron")
        assert router.call("getMyILLRequests", patron=patron())[0]["available"]
        step(north, "Borrowing", "Lend to the patron", "On loan to the patron")
        step(north, "Borrowing", "Renew", "On loan to the patron")
        expect(north.get_by_role("status")).to_contain_text("Renewed, due")
        step(north, "Borrowing", "Take back from the patron", "Returned by the patron")
        step(north, "Borrowing", "Send back to the lender", "On its way home")
        step(south, "Lending", "Check in and complete", "Completed")
        assert (copy_at_south(), complaints) == ("On shelf", [])
        north.reload()
        expect(north.locator("#history tbody tr")).to_have_count(10)
        browser.close()

        assert len(list(temporary.glob("*/ill.db"))) == 1
        router.process.terminate()
        assert (router.process.wait(), list(temporary.iterdir())) == (0, [])
