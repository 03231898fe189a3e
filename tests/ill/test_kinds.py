"""Every kind of member as the lender, with its contract scenario's idle patron as the standing card."""

from tests.contract.kinds import kinds_with
from tests.ill.harness import DEMO, JOURNEY, patron


@kinds_with("place_hold")
async def test_it_lends_and_staff_do_by_hand_only_what_it_cannot(start, scenario, kind, koha):
    if kind == "sip2":
        # It has no titles, so another system answers for them, under ids of its own.
        koha.add_record(77)
        koha.add_item(77, external_id=scenario.barcode)
        scenario.settings["availability"], scenario.record = koha.settings(), "77"
    number, pin = scenario.idle
    cards = {"south": {"card": {"number": number, "pin": pin}}}
    c = await start({"north": DEMO["north"], "south": scenario.settings}, {"members": cards})
    offers = c.ill.consortium.members["south"].capabilities
    standing = await c.router.login("south", number, pin)

    async def on_the_card():
        await c.idle()
        loans = await c.call("getMyTransactions", patron=standing)
        return len(await c.call("getMyHolds", patron=standing)), loans["count"]

    id = await c.place(f"south.{scenario.record}")
    assert (await c.status(id), await on_the_card()) == ("REQ", (1, 0)), await c.history(id)
    await c.call("cancelILLRequests", cancelDetails={"patron": patron(), "details": [f"ill:{id}"]})
    assert (await on_the_card(), (await c.show(id))["steps"]) == ((0, 0), [])

    id, results = await c.place(f"south.{scenario.record}"), {}
    barcode = (await c.show(id)).get("barcode", scenario.barcode or "B1")
    for member, action in JOURNEY:
        form = {"barcode": barcode} if action == "ship" else {}
        results[action] = (await c.attempt(member, id, action, **form))["status"]
        if results[action] == "by_hand":
            await c.do(member, id, action, by_hand=True, **form)
    lends = "checkout" in offers
    expected = {action: "ok" for _, action in JOURNEY} | {
        "ship": "ok" if lends else "by_hand",
        # Shipped by hand, this fake has no loan to renew or to end.
        "renew": "ok" if lends else "lender_asked",
        "complete": "ok" if "checkin" in offers or not lends else "by_hand",
    }
    assert results == expected, await c.history(id, "south")
    assert (await c.status(id), await on_the_card()) == ("COMP", (0, results["complete"] == "by_hand"))
