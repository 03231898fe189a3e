"""What every kind must do for patrons."""

import json
from datetime import date

from backends.contract import Checkout
from router.core import desk
from router.driver.table import METHODS
from tests.contract.kinds import kinds_with


def hold_form(router, scenario, patron):
    """A title hold; or, where the system knows no titles, one on a copy."""
    form = {"patron": patron, "id": f"a.{scenario.record}", "pickUpLocation": scenario.pickups[0]}
    by_title = "availability" in router.service.consortium.members["a"].capabilities
    return form if by_title else form | {"barcode": scenario.barcode}


@kinds_with("login")
async def test_login_returns_the_patron_with_a_prefix_and_the_pin_untouched(busy, scenario):
    assert (busy["cat_username"], busy["cat_password"]) == (f"a.{scenario.busy[0]}", scenario.busy[1])
    assert busy["id"].startswith("a.") and len(busy["id"]) > 2
    assert busy["__source"] == "a"
    assert busy["firstname"] or busy["lastname"]


@kinds_with("login")
async def test_wrong_credentials_are_null_and_no_fault_of_the_member(router, scenario):
    card, pin = scenario.busy
    attempts = [
        (card, f"{pin}x"),
        (card[:-1], pin),
        (f"{card[:-1]}*", pin),
        ("%", pin),
        ('x" or "1"="1', pin),
    ]
    attempts += [
        (f"{card}|AD{pin}", "x"),
        ("../..", pin),
        ("..", pin),
        ("<a>&", "\r\n"),
        ("\x00", "\x00"),
        ("Ærø", "図書"),
    ]
    for username, password in attempts:
        assert await router.call("patronLogin", username=f"a.{username}", password=password) is None, username
    assert await router.metric("router_member_up", member="a") == 1


@kinds_with("profile", "blocks")
async def test_a_patron_in_good_standing_has_a_profile_and_no_blocks(router, idle):
    profile = await router.call("getMyProfile", patron=idle)
    assert (profile["firstname"], profile["lastname"]) == (idle["firstname"], idle["lastname"])
    assert await router.call("getAccountBlocks", patron=idle) is False


@kinds_with("loans", "holds", "fines")
async def test_lists_hold_the_patrons_own_rows_whatever_id_is_claimed(router, scenario, busy, idle):
    impostor = idle | {"id": busy["id"]}
    assert await router.call("getMyTransactions", patron=impostor) == {"count": 0, "records": []}
    assert await router.call("getMyHolds", patron=impostor) == []
    assert await router.call("getMyFines", patron=impostor) == []
    methods = ("getMyTransactions", "getMyHolds", "getMyFines", "getMyProfile", "getAccountBlocks")
    loans, holds, fines, *_ = answers = [await router.call(method, patron=busy) for method in methods]
    assert loans["records"] and holds and fines
    assert all(row["id"].startswith("a.") for row in loans["records"] + holds + fines if "id" in row)
    assert all(type(fine["balance"]) is int for fine in fines)
    assert not [secret for secret in scenario.private if secret in json.dumps(answers, ensure_ascii=False)]


@kinds_with("renew")
async def test_a_renewal_moves_the_due_date_and_only_for_the_borrower(router, scenario, busy, idle):
    loans = (await router.call("getMyTransactions", patron=busy))["records"]
    loan = next(loan for loan in loans if loan["renewable"])
    stolen = await router.call(
        "renewMyItems", renewDetails={"patron": idle, "details": [loan["renew_details"]]}
    )
    assert [each["success"] for each in stolen["details"].values()] == [False]
    assert not (scenario.fake and scenario.fake.writes)
    result = await router.call(
        "renewMyItems", renewDetails={"patron": busy, "details": [loan["renew_details"]]}
    )
    renewal = result["details"][loan["item_id"]]
    assert renewal["success"] and result["blocks"] is False
    assert date.fromisoformat(renewal["new_date"]) > date.fromisoformat(loan["duedate"])


@kinds_with("place_hold", "holds")
async def test_a_placed_hold_is_listed(router, scenario, idle):
    assert (await router.call("placeHold", holdDetails=hold_form(router, scenario, idle)))["success"]
    [hold] = await router.call("getMyHolds", patron=idle)
    assert hold.get("id") in (None, f"a.{scenario.record}")
    assert not hold["available"]


@kinds_with("place_hold")
async def test_a_hold_on_an_unknown_record_is_a_refusal(router, scenario, idle):
    form = {"patron": idle, "id": f"a.{scenario.unknown_record}", "pickUpLocation": scenario.pickups[0]}
    result = await router.call("placeHold", holdDetails=form)
    assert not result["success"] and result["sysMessage"]
    assert await router.metric("router_member_up", member="a") == 1


@kinds_with("cancel_hold")
async def test_holds_are_cancelled_with_the_values_listed_and_only_by_their_owner(
    router, scenario, busy, idle
):
    holds = [hold for hold in await router.call("getMyHolds", patron=busy) if hold["cancel_details"]]
    tokens = [hold["cancel_details"] for hold in holds]
    assert tokens
    assert (await router.call("cancelHolds", cancelDetails={"patron": idle, "details": tokens}))["count"] == 0
    assert not (scenario.fake and scenario.fake.writes)
    result = await router.call("cancelHolds", cancelDetails={"patron": busy, "details": tokens})
    assert result["count"] == len(holds)
    assert set(result["items"]) == {hold["item_id"] for hold in holds}
    assert not [hold for hold in await router.call("getMyHolds", patron=busy) if hold["cancel_details"]]


@kinds_with("update_hold")
async def test_a_hold_moves_to_another_pickup_point(router, scenario, busy):
    before = next(hold for hold in await router.call("getMyHolds", patron=busy) if hold["updateDetails"])
    token, places = before["updateDetails"], set()
    for pickup in scenario.pickups:
        result = await router.call(
            "updateHolds", holdsDetails=[token], fields={"pickUpLocation": pickup}, patron=busy
        )
        assert result[token]["success"]
        [hold] = [hold for hold in await router.call("getMyHolds", patron=busy) if hold["reqnum"] == token]
        places.add(hold.get("location"))
    if "location" in before:
        assert len(places - {None}) == 2
    else:
        # SIP2 does not list where a queued hold is to be collected.
        assert all(
            pickup in seen.text for pickup, seen in zip(scenario.pickups, scenario.fake.writes, strict=True)
        )


@kinds_with("pickup_points")
async def test_pickup_points_are_offered_for_a_record(router, scenario, idle):
    points = await router.call("getPickUpLocations", patron=idle, holdDetails={"id": f"a.{scenario.record}"})
    assert set(scenario.pickups) <= {point["locationID"] for point in points}
    assert await router.call("getMyHolds", patron=idle) == []


@kinds_with("pay")
async def test_a_payment_is_exact_and_is_booked_once(router, busy):
    async def owed():
        return sum(fine["balance"] for fine in await router.call("getMyFines", patron=busy))

    before = await owed()
    for _ in range(2):
        result = await router.call("registerPayment", patron=busy, amount=115, localPaymentIdentifier="p-1")
        assert result == {"success": True}
    assert await owed() == before - 115
    assert not (
        await router.call("registerPayment", patron=busy, amount=10**7, localPaymentIdentifier="p-2")
    )["success"]


@kinds_with("item_lookup")
async def test_an_item_is_found_by_its_exact_barcode_only(router, scenario):
    member = router.service.consortium.members["a"]
    details = await desk.find_item(member, scenario.barcode)
    assert (details.item.availability, details.item.barcode) == (1, scenario.barcode)
    assert details.title
    for barcode in (scenario.barcode[:-1], f"{scenario.barcode[:-1]}*", "%", "a|b\r", "<x>"):
        assert await desk.find_item(member, barcode) is None


@kinds_with("checkout", "loans")
async def test_a_copy_is_lent_and_returned(router, scenario):
    member = router.service.consortium.members["a"]
    account = await router.service.patrons.login(member, *scenario.idle)
    assert (await account.check_out(Checkout(barcode=scenario.barcode))).loan.due
    assert [loan.barcode for loan in await account.loans()] == [scenario.barcode]
    if "checkin" in member.capabilities:
        await desk.check_in(member, scenario.barcode)
        assert list(await account.loans()) == []


@kinds_with("login")
async def test_what_a_member_does_not_list_is_unsupported(router, busy):
    description = await (await router.client.get("/v1/members")).json()
    listed = description["members"][0]["methods"]
    for method in METHODS.values():
        if description["methods"][method.name]["params"] == ["patron"]:
            status, body = await router.post(method.name, {"patron": busy})
            assert status == (200 if method.name in listed else 501), (method.name, body)
