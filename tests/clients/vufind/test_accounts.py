import pytest
from aiohttp import web
from msgspec.structs import replace

from backends.contract import OutcomeUnknown, Reason, Refused, Unreachable
from tests.clients.vufind.harness import KEY, IlsError, break_member

UNKNOWN = "may or may not have gone through"
TRUSTED = ("availability", "patron", "trusted_login")


async def test_login_gives_the_ids_that_multibackend_stored(vufind):
    patron = await vufind.login("north")
    assert (patron["id"], patron["cat_username"], patron["__source"]) == ("north.1001", "north.1001", "north")
    assert await vufind.patronLogin("north.1001", "9999") is None


async def test_a_password_that_starts_like_a_prefix_is_not_cut(vufind):
    vufind.router.backend("north").library.cards["1002"].pin = "north.sécret"
    patron = await vufind.patronLogin("north.1002", "north.sécret")
    assert (await vufind.getMyProfile(patron))["lastname"] == "Patron 1002"


async def test_an_unknown_prefix_does_not_reach_the_default_member(start_vufind):
    vufind = await start_vufind(sections={"default_member": "north"})
    assert (await vufind.patronLogin("1001", "1234"))["cat_username"] == "1001"
    with pytest.raises(IlsError, match="unknown_member"):
        await vufind.patronLogin("zz.1001", "1234")


async def test_an_outage_at_login_is_not_a_wrong_password(vufind):
    break_member(vufind.router, "north", Unreachable)
    with pytest.raises(IlsError, match="unreachable at north"):
        await vufind.patronLogin("north.1001", "1234")


async def test_only_a_null_password_asks_for_a_trusted_login(start_vufind):
    vufind = await start_vufind(scopes=TRUSTED)
    blanks = ["", " ", False, [], ["x"], "hex:ff"]
    calls = [["patronLogin", "north.1001", blank] for blank in blanks] + [["patronLogin", "north.1001"]]
    assert await vufind.page(*calls) == [None] * len(calls)
    patron = await vufind.patronLogin("north.1001", None)
    assert patron["cat_password"] is None
    assert (await vufind.getMyTransactions(patron))["count"] == 3


@pytest.mark.parametrize("password", [{}, {"cat_password": ""}, {"cat_password": ["x"]}])
async def test_a_patron_posted_with_the_hold_form_is_not_trusted(start_vufind, password):
    vufind = await start_vufind(scopes=TRUSTED)
    with pytest.raises(IlsError, match="invalid_patron"):
        await vufind.placeHold({"id": "north.1", "patron": {"cat_username": "north.1002", **password}})


async def test_the_account_pages_have_display_dates(vufind):
    patron = await vufind.login("north")
    profile, loans, history, [hold], [fine] = await vufind.page(
        ["getMyProfile", patron],
        ["getMyTransactions", patron, []],
        ["getMyTransactionHistory", patron, {"page": 1, "limit": 50, "sort": "checkout asc"}],
        ["getMyHolds", patron],
        ["getMyFines", patron],
    )
    assert profile["expiration_date"] == "03-10-2027"
    assert {loan["duedate"] for loan in loans["records"]} == {"03-24-2026", "03-17-2026", "03-07-2026"}
    past = history["transactions"][0]
    assert (past["checkoutDate"], past["dueDate"], past["returnDate"]) == (
        "01-08-2026",
        "01-29-2026",
        "01-27-2026",
    )
    assert hold["create"] == "03-08-2026"
    assert (fine["createdate"], fine["balance"], fine["fineId"]) == ("02-28-2026", 250, fine["fine_id"])


async def test_a_loan_without_a_due_date_shows_none(vufind):
    loans = vufind.router.backend("north").library.loans
    loans["north-2-1"] = (loans["north-2-1"][0], replace(loans["north-2-1"][1], due=None))
    rows = (await vufind.getMyTransactions(await vufind.login("north")))["records"]
    assert [row["duedate"] for row in rows if row["id"] == "north.2"] == [""]


async def test_renewing_uses_tokens_that_cost_no_request(vufind):
    patron = await vufind.login("north")
    loan = next(row for row in (await vufind.getMyTransactions(patron))["records"] if row["id"] == "north.2")
    vufind.relay.requests.clear()
    token = await vufind.getRenewDetails(loan)
    assert vufind.relay.asked == []
    renewed = (await vufind.renewMyItems({"patron": patron, "details": [token]}))["details"][loan["item_id"]]
    after = next(row for row in (await vufind.getMyTransactions(patron))["records"] if row["id"] == "north.2")
    assert renewed["success"] and renewed["new_date"] == after["duedate"] != loan["duedate"]


async def test_a_hold_is_placed_changed_and_cancelled(start_vufind):
    vufind = await start_vufind(north={"timezone": "Asia/Tokyo"})
    vufind.site["dates"] = ["d.m.Y", "H:i", "America/Los_Angeles"]
    patron = await vufind.login("north", "1002")
    # The twin is the last second of that day in the site's zone: the next day at the member.
    form = {"requiredBy": "01.06.2026", "requiredByTS": 1780383599, "startDate": "", "startDateTS": 0}
    assert await vufind.placeHold({"id": "north.5", "level": "title", "patron": patron, **form}) == {
        "success": True
    }
    [hold] = await vufind.getMyHolds(patron)
    assert hold["expire"] == "01.06.2026"

    change = {"frozen": True, "frozenThrough": "02.04.2026", "frozenThroughTS": "1775160000"}
    updated, [hold] = await vufind.page(
        ["updateHolds", [hold["updateDetails"]], change, patron], ["getMyHolds", patron]
    )
    assert updated[hold["reqnum"]]["success"] and hold["frozenThrough"] == "02.04.2026"
    assert len(await vufind.getPickUpLocations(patron, hold)) == 2

    token = await vufind.getCancelHoldDetails(hold, patron)
    cancelled = await vufind.cancelHolds({"patron": patron, "details": [token]})
    assert cancelled["count"] == 1 and cancelled["items"][hold["item_id"]]["success"]
    assert await vufind.getMyHolds(patron) == []


async def test_a_mistyped_date_is_refused_and_the_form_can_be_shown_again(vufind):
    patron = await vufind.login("north", "1002")
    form = {"id": "north.40", "requiredBy": "31/31/31"}
    points, placed = await vufind.page(
        ["getPickUpLocations", patron, form], ["placeStorageRetrievalRequest", {**form, "patron": patron}]
    )
    assert len(points) == 2
    assert placed == {"success": False, "sysMessage": "hold_date_invalid"}
    assert "placeStorageRetrievalRequest" not in vufind.relay.asked


async def test_a_hold_at_another_member_is_refused_with_a_reason(vufind):
    answer = await vufind.placeHold({"id": "south.1", "patron": await vufind.login("north")})
    assert (answer["success"], answer["sysMessage"]) == (False, "ILSMessages::hold_wrong_user_institution")


async def test_a_refusal_that_a_script_inserts_as_html_has_no_markup(vufind):
    async def check_hold(patron, request):
        raise Refused(Reason.OTHER, "Tom & <b>Jerry</b>")

    vufind.router.backend("north").check_hold = check_hold
    answer = await vufind.checkRequestIsValid("north.1", [], await vufind.login("north"))
    assert answer == {"valid": False, "status": "Tom & ‹b›Jerry‹/b›"}


async def test_a_hold_whose_answer_is_lost_is_sent_once_and_says_so(vufind):
    patron = await vufind.login("north", "1002")
    vufind.relay.fail_on("placeHold", "drop_after")
    # The read first, because curl sends a request again when a connection that it has used before drops.
    _, placed, default_date = await vufind.page(
        ["getMyHolds", patron],
        ["placeHold", {"id": "north.1", "patron": patron}],
        ["getHoldDefaultRequiredDate", patron, []],
    )
    assert placed["success"] is False and UNKNOWN in placed["sysMessage"]
    assert default_date is None
    assert vufind.relay.asked.count("placeHold") == 1
    assert len(await vufind.getMyHolds(patron)) == 1


async def test_a_renewal_or_a_new_pin_whose_answer_is_lost_says_so(vufind):
    patron = await vufind.login("north")
    vufind.relay.fail_on("renewMyItems", "500")
    vufind.relay.fail_on("changePassword", "drop")
    renewed, changed = await vufind.page(
        ["renewMyItems", {"patron": patron, "details": ["1"]}],
        ["changePassword", {"patron": patron, "oldPassword": "1234", "newPassword": "5678"}],
    )
    assert UNKNOWN in renewed["blocks"][0] and UNKNOWN in changed["status"]


async def test_an_outcome_that_the_router_does_not_know_is_not_called_a_failure(vufind):
    async def lost(*_):
        raise OutcomeUnknown

    backend = vufind.router.backend("north")
    backend.place_hold = backend.cancel_hold = lost
    patron = await vufind.login("north")
    [hold] = await vufind.getMyHolds(patron)
    placed, cancelled = await vufind.page(
        ["placeHold", {"id": "north.1", "patron": patron}],
        ["cancelHolds", {"patron": patron, "details": [hold["cancel_details"]]}],
    )
    assert UNKNOWN in placed["sysMessage"]
    assert UNKNOWN in cancelled["items"][hold["item_id"]]["status"]


async def test_a_hold_that_never_left_throws(vufind):
    patron = await vufind.login("north")
    await vufind.getLoginDrivers()
    await vufind.relay.server.close()
    with pytest.raises(IlsError) as caught:
        await vufind.placeHold({"id": "north.1", "patron": patron})
    told = str(caught.value) + str(vufind.log)
    assert "placeHold" in told and KEY not in told and "north.1001" not in told


@pytest.mark.parametrize(("currency", "hundredths"), [("USD", 250), ("JPY", 300), ("KWD", 250)])
async def test_money_is_in_hundredths_both_ways(start_vufind, currency, hundredths):
    vufind = await start_vufind(north={"currency": currency})
    patron = await vufind.login("north")
    fines = await vufind.getMyFines(patron)
    details = await vufind.getOnlinePaymentDetails(patron, fines, None)
    assert fines[0]["balance"] == details["amount"] == details["fines"][0]["balance"] == hundredths
    assert await vufind.registerPayment(patron, 100, "local-1", None, 1) == {"success": True}
    assert (await vufind.getMyFines(patron))[0]["balance"] == hundredths - 100


async def test_what_a_member_lacks_leaves_the_rest_of_the_page_working(start_vufind):
    lacking = ["pickup_points", "request_groups", "blocks", "storage_requests"]
    vufind = await start_vufind(north={"disable": lacking})
    patron = await vufind.login("north")
    assert await vufind.page(
        ["supportsMethod", "getPickUpLocations", [patron]],
        ["getPickUpLocations", patron],
        ["getDefaultPickUpLocation", patron],
        ["getRequestGroups", "north.1", patron],
        ["getAccountBlocks", patron],
        ["getMyStorageRetrievalRequests", patron],
        ["getMyILLRequests", patron],
    ) == [True, [], False, [], False, [], []]
    assert vufind.relay.asked == ["patronLogin", "members"]


async def test_lists_cover_every_member(vufind):
    new, courses, reserves, suppressed = await vufind.page(
        ["getNewItems", 1, 4, "30", ""],
        ["getCourses"],
        ["findReserves", "south.HIS210", "", ""],
        ["getSuppressedRecords"],
    )
    assert [row["id"] for row in new["results"]] == ["north.50", "south.50", "north.49", "south.49"]
    assert {"north.GEO101", "south.GEO101"} <= courses.keys()
    assert [row["BIB_ID"] for row in reserves] == ["south.32"]
    assert suppressed == ["north.901", "north.902", "south.901", "south.902"]


async def test_an_interlibrary_loan_is_requested_from_a_merged_record_and_cancelled(start_vufind, tmp_path):
    vufind = await start_vufind(sections={"ill": {"database": f"sqlite:///{tmp_path}/ill.db"}})
    patron = await vufind.login("north", "1002")
    form = {"id": "merged-1", "member_record": "south.1", "requiredBy": "06-01-2026"}
    supported, valid, [library], points, placed, [row] = await vufind.page(
        ["supportsMethod", "placeILLRequest", [{"id": "south.1", "patron": patron}]],
        ["checkILLRequestIsValid", "merged-1", form, patron],
        ["getILLPickUpLibraries", "merged-1", patron],
        ["getILLPickupLocations", "merged-1", "north", patron],
        ["placeILLRequest", {**form, "patron": patron}],
        ["getMyILLRequests", patron],
    )
    assert (supported, valid, library["id"], len(points), placed["success"]) == (True, True, "north", 2, True)
    assert (row["id"], row["expire"]) == ("south.1", "06-01-2026")
    assert row["create"] == row["processed"] == "03-10-2026"
    token = await vufind.getCancelILLRequestDetails(row, patron)
    cancelled = await vufind.cancelILLRequests({"patron": patron, "details": [token]})
    assert (cancelled["items"][row["item_id"]]["success"], await vufind.getMyILLRequests(patron)) == (
        True,
        [],
    )


async def test_what_vufind_prints_unescaped_is_a_date_or_true(vufind):
    patron = await vufind.login("north")
    row = {"processed": "2026-03-02", "canceled": "<b>"}
    vufind.relay.fail_on("getMyStorageRetrievalRequests", lambda: web.json_response({"result": [row]}))
    assert await vufind.getMyStorageRetrievalRequests(patron) == [
        {"processed": "03-02-2026", "canceled": True}
    ]
