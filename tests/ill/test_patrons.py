"""VuFind's methods, and the kiosk's."""

from datetime import date

import pytest

from backends.contract import Reason, Refused, Routing, State
from tests.ill.harness import DEMO, demo, patron


async def rows(c, card="1002"):
    return await c.call("getMyILLRequests", patron=patron(card))


async def cancel(c, *tokens, card="1002", member="north"):
    return await c.call(
        "cancelILLRequests", cancelDetails={"patron": patron(card, member), "details": tokens}
    )


async def test_the_form_from_link_to_request(c):
    holdings = await c.call(
        "getConsortialHoldings", id="north.7", ids=["(SOUTH)7", "east.7"], patron=patron()
    )
    links = {row["barcode"]: row.get("addILLRequestLink", False) for row in holdings["holdings"]}
    assert [barcode for barcode, link in links.items() if link] == ["south-7-1", "east-7-1"]
    config = await c.call("getConfig", function="ILLRequests", params={"id": "south.7"})
    row = next(row for row in holdings["holdings"] if row["barcode"] == "east-7-1")
    form = {key: row.get(key) for key in config["HMACKeys"].split(":")}
    assert await c.call("checkILLRequestIsValid", id="east.7", data=form, patron=patron()) is True
    libraries = await c.call("getILLPickUpLibraries", id="east.7", patron=patron())
    assert libraries == [{"id": "north", "name": "North College", "isDefault": True}]
    points = await c.call("getILLPickupLocations", id="east.7", pickupLib="north", patron=patron())
    assert [(point["id"], point["isDefault"]) for point in points] == [("main", True), ("branch", False)]
    assert await c.call("getILLPickupLocations", id="east.7", pickupLib="east", patron=patron()) == []
    form |= {"pickUpLibrary": "north", "pickUpLibraryLocation": "branch", "requiredBy": "2026-05-01"}
    view = await c.show(await c.place(**form))
    assert (view["sources"], view["lender"]) == (["east.7", "south.7"], "east")
    assert (view["pickup"], view["needed_by"]) == ("Riverside Branch", "2026-05-01")


async def test_the_link_is_only_for_a_member_that_lends_to_the_patrons_library(with_koha):
    c = await with_koha()
    asked = [None, patron(), patron(member="east"), patron(member="south")]
    answers = [await c.call("getHolding", id="south.1", patron=each) for each in asked]
    links = [each["holdings"][0].get("addILLRequestLink", False) for each in answers]
    assert links == [True, True, False, False]


async def test_without_an_ill_section_nothing_is_offered(start_router):
    router = await start_router(DEMO)
    assert await router.call("supportsMethod", method="placeILLRequest") is False
    assert await router.call("getConfig", function="ILLRequests", params="south.1") == {}
    assert "addILLRequestLink" not in (await router.call("getHolding", id="south.1"))["holdings"][0]
    assert (await router.problem("getMyILLRequests", patron=patron()))["code"] == "unsupported"
    for path in ("/v1/ill/requests", "/ill/"):
        assert (await router.client.get(path)).status == 501


async def test_every_method_is_offered_even_for_a_record_of_a_member_without_logins(start):
    c = await start(demo(south={"login": False}))
    description = await (await c.client.get("/v1/members")).json()
    methods = [name for name in description["methods"] if "ILL" in name]
    assert len(methods) == 8
    assert set(methods) <= set(description["members"][0]["methods"])
    assert await c.call("supportsMethod", method="placeILLRequest", params=[{"id": "south.1"}]) is True
    assert (
        await c.call("getCancelILLRequestLink", details={}, patron=patron())
        == "https://north.example/account"
    )


@pytest.mark.parametrize(
    ("form", "refusal", "words"),
    [
        ({"card": "1004"}, "blocked", "You owe too much"),
        ({"card": "1005"}, "blocked", "expired"),
        ({"pickUpLibrary": "east"}, "pickup", "your own library"),
        ({"pickUpLibraryLocation": "moon"}, "pickup", "cannot be collected there"),
        ({"requiredBy": "2026-03-09"}, "not_allowed", "has passed"),
        ({"comment": "x" * 10_001}, "other", "too long or has control characters: comment"),
    ],
)
async def test_a_refusal_says_why(c, form, refusal, words):
    result = await c.ask(**form)
    assert (result["success"], result["refusal"], words in result["sysMessage"]) == (False, refusal, True)
    valid = await c.call(
        "checkILLRequestIsValid", id="south.1", data=form, patron=patron(form.get("card", "1002"))
    )
    # What can be corrected in the form must not close it.
    assert valid == ({"valid": False, "status": result["sysMessage"]} if "card" in form else True)
    assert await c.queue("north") == []


async def test_the_list_follows_the_request_and_shows_a_loans_due_date(c):
    id = await c.place(requiredBy="2026-05-01")
    [row] = await rows(c)
    assert (row["id"], row["reqnum"], row["title"]) == ("south.1", "ILL-1", "A Field Guide to Rivers")
    assert (row["create"], row["processed"], row["expire"]) == ("2026-03-10", "2026-03-10", "2026-05-01")
    assert await c.call("getCancelILLRequestDetails", details=row, patron=patron()) == row["item_id"]
    flags = []
    for action in ("ship", "receive", "check_out"):
        await c.take_to(id, action, first=action)
        [row] = await rows(c)
        flags.append((row["in_transit"], row["available"], bool(row["cancel_details"])))
    assert flags == [(True, False, True), (False, True, True), (False, False, False)]
    assert (row["duedate"], row["location"]) == (
        "2026-03-31",
        "Main Library (On loan to you, due 2026-03-31)",
    )
    assert (await cancel(c, row["item_id"]))["count"] == 0
    await c.do("north", id, "check_in")
    assert await rows(c) == []


async def test_patrons_see_and_cancel_only_their_own(c):
    await c.place()
    [row] = await rows(c)
    token = row["cancel_details"]
    assert await rows(c, "1001") == await c.call("getMyILLRequests", patron=patron(member="south")) == []
    for other in ({"card": "1001"}, {"member": "south"}):
        assert (await cancel(c, token, **other))["items"][token]["refusal"] == "unknown"
    assert len(c.holds()) == 1
    assert await cancel(c, token, "", token) == {
        "count": 1,
        "items": {row["item_id"]: {"success": True, "status": "ill_request_cancel_success"}},
    }
    assert (await rows(c), c.holds()) == ([], [])


async def test_once_it_is_on_its_way_staff_decide_on_a_cancellation(c):
    id = await c.place()
    await c.do("south", id, "ship")
    assert "staff have been asked" in (await cancel(c, "ill:1"))["items"]["ill:1"]["sysMessage"]
    assert (await c.show(id))["moderation"] == "CANCREQ"
    assert (await c.do("north", id, "keep"))["status"] == "SHIPPED"
    await cancel(c, "ill:1")
    assert ((await c.do("north", id, "grant_cancel"))["status"], len(c.loans())) == ("RETURNING", 1)
    assert ((await c.do("south", id, "complete"))["status"], c.loans()) == ("COMP", [])


@pytest.mark.parametrize("censor", [[], ["staff_notes"], ["reply_date"]])
async def test_what_is_censored_is_left_out(start, censor):
    c = await start(ill={"censor": censor})
    id = await c.place()
    for member in ("north", "south"):
        await c.api("POST", f"requests/{id}/notes", member, {"text": f"Said at {member}"})
    [row], view = await rows(c), await c.show(id)
    assert row.get("notes") == (None if "staff_notes" in censor else ["Said at north"])
    assert row["processed"] == (True if "reply_date" in censor else "2026-03-10")
    assert ("replied" in view) == ("reply_date" not in censor)
    assert view["history"][-1]["detail"] == "Said at north"


async def test_a_kiosk_lends_renews_and_takes_back(c):
    id, barcode = await c.place(), "south-1-1"
    kiosk, members, account = c.ill.kiosk, c.ill.consortium.members, await c.account()
    await c.take_to(id, "receive")
    details = await kiosk.item(members["north"], barcode)
    assert (details.title, details.item.state) == ("A Field Guide to Rivers", State.HOLD_SHELF)
    assert await kiosk.loans(account) == []
    lent = await kiosk.lend(account, barcode)
    assert (lent.loan.due, lent.loan.barcode) == (date(2026, 3, 31), barcode)
    assert (await kiosk.lend(account, barcode), await kiosk.loans(account)) == (lent, [lent.loan])
    renewed = await kiosk.renew(account, barcode)
    assert (renewed.due, renewed.renewals, c.loans()[0].renewals) == (date(2026, 4, 21), 1, 1)
    back, again = [await kiosk.take_back(members["north"], barcode) for _ in range(2)]
    assert (back.routing, back.destination) == (Routing.TRANSFER, "south")
    assert (back.was_on_loan, again.was_on_loan, await kiosk.loans(account)) == (True, False, [])
    home = await kiosk.take_back(members["south"], barcode)
    assert (home.routing, await c.status(id), c.loans()) == (Routing.SHELVE, "COMP", [])
    assert [event["by"] for event in (await c.show(id))["history"][-4:]] == ["kiosk"] * 4


async def test_a_kiosk_passes_over_what_is_not_an_interlibrary_item_there(c):
    id, kiosk, members = await c.place(), c.ill.kiosk, c.ill.consortium.members
    assert await kiosk.take_back(members["south"], "south-1-1") is None
    await c.take_to(id, "receive")
    for member, barcode in [("north", "north-1-1"), ("east", "south-1-1"), ("north", "\0\ud800")]:
        account = await c.account(member=member)
        assert await kiosk.item(members[member], barcode) is None
        assert await kiosk.lend(account, barcode) is None
        assert await kiosk.renew(account, barcode) is None
        assert await kiosk.take_back(members[member], barcode) is None


async def test_a_kiosk_refuses_other_patrons_blocked_cards_and_steps_out_of_turn(c):
    id, barcode = await c.place(), "south-1-1"
    kiosk, members = c.ill.kiosk, c.ill.consortium.members
    own, other = await c.account(), await c.account("1001")

    async def refusal(call):
        with pytest.raises(Refused) as raised:
            await call
        return raised.value.reason

    await c.do("south", id, "ship")
    assert await refusal(kiosk.lend(own, barcode)) is Reason.NOT_ALLOWED
    await c.do("north", id, "receive")
    assert await refusal(kiosk.lend(other, barcode)) is Reason.REQUESTED_BY_OTHERS
    assert await refusal(kiosk.renew(own, barcode)) is Reason.UNKNOWN
    for member in ("north", "south"):
        assert await refusal(kiosk.take_back(members[member], barcode)) is Reason.NOT_ALLOWED
    card = c.library("north").cards["1002"]
    card.kiosk_block = True
    assert await refusal(kiosk.lend(own, barcode)) is Reason.BLOCKED
    card.kiosk_block = False
    await kiosk.lend(own, barcode)
    assert await refusal(kiosk.renew(other, barcode)) is Reason.UNKNOWN
    # A patron may hand it straight back to its owner.
    await kiosk.take_back(members["south"], barcode)
    assert await c.status(id) == "COMP"


async def test_the_loan_is_among_the_patrons_own_and_is_renewed_there(c):
    id = await c.place()
    await c.take_to(id, "check_out")
    [loan] = (await c.call("getMyTransactions", patron=patron()))["records"]
    assert (loan["title"], loan["duedate"], loan["renewable"]) == (
        "A Field Guide to Rivers",
        "2026-03-31",
        True,
    )
    results = [
        await c.call("renewMyItems", renewDetails={"patron": who, "details": [loan["renew_details"]] * 2})
        for who in (patron("1001"), patron())
    ]
    stolen, renewed = (result["details"][loan["item_id"]] for result in results)
    assert (stolen["success"], renewed["new_date"], c.loans()[0].renewals) == (False, "2026-04-21", 1)
    assert (await c.show(id))["history"][-1]["by"] == "patron"


async def test_the_members_own_loans_are_listed_and_renewed_without_the_database(c):
    c.ill.db.up = False
    _, body = await c.router.post("getMyTransactions", {"patron": patron("1001")})
    assert (body["result"]["count"], body["partial"]) == (3, True)
    tokens = [body["result"]["records"][0]["renew_details"], "ill:1"]
    result = await c.call("renewMyItems", renewDetails={"patron": patron("1001"), "details": tokens})
    assert {(each["success"], each.get("error_code")) for each in result["details"].values()} == {
        (True, None),
        (False, "unreachable"),
    }
