"""Lists gathered from all members, links, and the description of the consortium."""

import pytest

from router.driver.table import METHODS

DEMO = {"kind": "demo"}


@pytest.fixture
async def patchy(start_router):
    return await start_router({"a": DEMO, "down": DEMO | {"failure_rate": 1}, "b": DEMO})


async def test_new_items_come_from_the_members_in_turn(router):
    first = await router.call("getNewItems", page=1, limit=3, daysOld=4)
    second = await router.call("getNewItems", page=2, limit=3, daysOld="4", fundId="")
    assert [row["id"] for row in first["results"] + second["results"]] == ["a.50", "b.50", "a.49", "b.49"]
    assert (await router.call("getFunds"))["b.science"] == "Science fund (Beta)"
    assert await router.call("getNewItems", page=1, limit=9, daysOld=4, fundId="b.science") == {
        "count": 1,
        "results": [{"id": "b.49"}],
    }


async def test_reserves_are_found_by_the_ids_that_were_listed(router):
    assert len(await router.call("findReserves", course="", inst="", dept="")) == 6
    [row] = await router.call("findReserves", course="b.HIS210", inst="", dept="")
    assert row["BIB_ID"] == "b.32"
    for key, method in (
        ("COURSE_ID", "getCourses"),
        ("DEPARTMENT_ID", "getDepartments"),
        ("INSTRUCTOR_ID", "getInstructors"),
    ):
        assert row[key] in await router.call(method)
    assert (await router.problem("findReserves", course="b.HIS210", inst="a.T2"))["code"] == "wrong_member"


@pytest.mark.parametrize(
    "method", ["getCourses", "getFunds", "findReserves", "getTrendingBibs", "getRecentlyReturnedBibs"]
)
async def test_a_list_says_whose_part_it_lacks(patchy, router, method):
    status, body = await patchy.post(method)
    assert (status, body["partial"]) == (200, True) and body["result"]
    assert body["errors"] == [
        {"member": "down", "error": "Member could not be reached", "error_code": "unreachable"}
    ]
    assert list((await router.post(method))[1]) == ["result"]


@pytest.mark.parametrize("method", ["getSuppressedRecords", "getSuppressedAuthorityRecords"])
async def test_a_suppressed_list_is_whole_or_fails(patchy, router, method):
    assert {id[:2] for id in await router.call(method)} == {"a.", "b."}
    assert (await patchy.problem(method))["member"] == "down"


async def test_links_escape_the_id(start_router, daia):
    links = {"hold": "https://opac.example/hold?id={id}", "account": "https://opac.example/me"}
    router = await start_router({"a": (await daia()).settings(links=links), "d": DEMO})
    assert await router.call("getHoldLink", id="a.1&x=/2") == "https://opac.example/hold?id=1%26x%3D%2F2"
    assert await router.call("renewMyItemsLink", checkOutDetails={"id": "a.1"}) == "https://opac.example/me"
    assert (await router.problem("getUrlsForRecord", id="a.1"))["code"] == "unsupported"
    assert await router.call("getUrlsForRecord", id="d.1") == [
        {"url": "https://d.example/record/1", "desc": "d"}
    ]
    assert (await router.call("getPurchaseHistory", id="d.50"))[0] == {"issue": "no. 120"}


async def test_what_a_member_supports_follows_its_kind_and_its_settings(start_router, daia):
    router = await start_router(
        {"a": DEMO | {"disable": ["loans"]}, "b": DEMO, "c": (await daia()).settings()}
    )
    asked = [
        ("renewmyitems", [{"patron": {"cat_username": "b.1"}}], True),
        ("renewMyItems", [{"patron": {"cat_username": "a.1"}}], False),
        ("patronLogin", ["c.x", "b.password"], False),
        ("getHolding", ["c.1", None, []], True),
        ("getNewItems", ["c.1"], True),
        ("placeHold", [], True),
        ("madeUp", None, False),
    ]
    assert [await router.call("supportsMethod", method=m, params=p) for m, p, _ in asked] == [
        each[2] for each in asked
    ]
    patron = await router.login("a", "1001", "1234")
    assert (await router.problem("renewMyItems", renewDetails={"patron": patron, "details": []}))[
        "status"
    ] == 501


async def test_a_members_vufind_settings_lie_over_the_derived_ones(start_router):
    own = {"holds": {"extraHoldFields": "comments", "consortium": "false", "helpText": {"*": "Hi"}}}
    router = await start_router({"a": DEMO | {"vufind": own, "agencies": ["A"]}, "b": DEMO})
    mine = await router.call(
        "getConfig", function="Holds", params={"id": "a.1", "patron": {"cat_username": "b.1"}}
    )
    assert (mine["extraHoldFields"], mine["consortium"], mine["helpText"]) == ("comments", False, {"*": "Hi"})
    assert "id" in mine["HMACKeys"].split(":")
    assert (await router.call("getConfig", function="Holds", params={"__source": "b"}))["consortium"] is True
    assert await router.call("getConfig", function="Nothing", params="a.1") == {}


async def test_login_targets_keep_their_order_and_have_a_default(start_router):
    router = await start_router({"z": DEMO, "y": DEMO}, default_login="y")
    assert (await router.call("getLoginDrivers"), await router.call("getDefaultLoginDriver")) == (
        ["z", "y"],
        "y",
    )
    assert await router.call("loginIsHidden") is False


SPECIFIED = """
cancelHolds cancelILLRequests cancelStorageRetrievalRequests changePassword checkILLRequestIsValid
checkRequestIsValid checkStorageRetrievalRequestIsValid findReserves getAccountBlocks getCancelHoldDetails
getCancelHoldLink getCancelILLRequestDetails getCancelStorageRetrievalRequestDetails getConfig
getConsortialHoldings getCourses getDefaultPickUpLocation getDepartments getFunds getHoldDefaultRequiredDate
getHoldLink getHolding getILLPickupLibraries getILLPickupLocations getInstructors getMyFines getMyHolds
getMyILLRequests getMyProfile getMyStorageRetrievalRequests getMyTransactionHistory getMyTransactions
getNewItems getOfflineMode getPickUpLocations getProxiedUsers getPurchaseHistory getRenewDetails
getRequestBlocks getRequestGroups getStatus getStatuses getSuppressedAuthorityRecords getSuppressedRecords
getUrlsForRecord hasHoldings loginIsHidden patronLogin placeHold placeILLRequest
placeStorageRetrievalRequest purgeTransactionHistory renewMyItems renewMyItemsLink supportsMethod
updateHolds
"""


def test_every_method_of_the_specification_is_served():
    names = set(SPECIFIED.lower().split())
    assert len(names) == 56 and names <= set(METHODS)
