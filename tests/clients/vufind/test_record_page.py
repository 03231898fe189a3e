import pytest
from msgspec.structs import replace

from backends.contract import BoundWith, Unreachable
from backends.demo import catalogue
from tests.clients.vufind.harness import break_member

SOURCES = ["(NORTH)1", "(SOUTH) 1", "(OCoLC)1001"]


@pytest.fixture
def start_consortium(start_vufind):
    async def start(**changes):
        members = {code: {"agencies": [code.upper()]} for code in ("north", "south", *changes)}
        return await start_vufind(**{code: members[code] | changes.get(code, {}) for code in members})

    return start


def places(answer):
    return list(dict.fromkeys(row["location"] for row in answer["holdings"]))


async def test_holdings_have_display_dates_on_the_members_own_day(start_vufind):
    vufind = await start_vufind(north={"timezone": "Pacific/Auckland"})
    vufind.site["dates"] = ["j.n.Y", "g:i a", "America/Los_Angeles"]
    row = (await vufind.getHolding("north.2"))["holdings"][0]
    assert (row["availability"], row["duedate"], row["dueTime"]) == (0, "25.3.2026", "11:59 pm")


async def test_a_failure_is_a_visible_row_of_unknown_status_with_no_link(start_vufind):
    vufind = await start_vufind(south={"maintenance": True})
    [row] = (await vufind.getHolding("south.1"))["holdings"]
    assert (row["availability"], row["status"]) == (3, "The library's system is under maintenance.")
    assert row["barcode"] and not row["is_holdable"] and not row["addLink"]


async def test_stale_holdings_tell_their_age(vufind, clock):
    await vufind.getHolding("north.1")
    break_member(vufind.router, "north", Unreachable)
    await clock.advance(200)
    vufind.site["translations"] = {"On shelf": "Im Regal"}
    row = (await vufind.getHolding("north.1"))["holdings"][0]
    assert (row["availability"], row["status"]) == (1, "Im Regal (as of 3 min ago)")


async def test_plain_holdings_are_paged(vufind):
    answer = await vufind.getHolding("north.50", None, {"page": "3", "itemLimit": 50, "offset": 100})
    assert (answer["total"], [row["number"] for row in answer["holdings"]][::19]) == (120, ["101", "120"])
    before = await vufind.getHolding("north.50", None, {"page": "0", "itemLimit": 50, "offset": -50})
    assert before["holdings"][0]["number"] == "1"


async def test_bound_titles_are_under_the_key_that_the_template_reads(vufind, monkeypatch):
    plain = catalogue.item
    bound = (BoundWith("9", "Glass"),)
    monkeypatch.setattr(catalogue, "item", lambda *args: replace(plain(*args), bound_with=bound))
    row = (await vufind.getHolding("north.1"))["holdings"][0]
    assert row["bound_with_records"] == [{"bibId": "north.9", "title": "Glass"}]


async def test_consortial_holdings_come_in_the_shape_that_vufind_does_not_make_itself(start_consortium):
    vufind = await start_consortium(east={"failure_rate": 1, "name": "East Institute"})
    answer = await vufind.getConsortialHoldings("north.1", None, [*SOURCES, "(EAST)1"])
    assert (answer["total"], answer["page"], answer["itemLimit"]) == (5, 1, 50)
    assert answer["electronic_holdings"] == []
    assert places(answer) == ["North College: Main Library", "South Library: Main Library", "East Institute"]
    assert answer["holdings"][0]["availability"] == {"level": 1, "text": "On shelf"}
    assert answer["holdings"][-1]["availability"]["level"] == 3


async def test_a_record_without_marc_has_no_other_sources(start_consortium):
    answer = await (await start_consortium()).getConsortialHoldings("north.1", None, None)
    assert places(answer) == ["North College: Main Library"]


async def test_the_sites_names_and_hidden_locations_still_apply(start_consortium):
    vufind = await start_consortium()
    vufind.site["translations"] = {"source_north": "Nord", "location_Main Library": "Zentrale"}
    branch = (await vufind.getHolding("north.2"))["holdings"][2]["location"]
    vufind.site["hidden"] = [branch]
    assert places(await vufind.getConsortialHoldings("north.2", None, [])) == ["Nord: Zentrale", branch]


async def test_a_long_serial_has_pages_and_hides_no_other_member(start_consortium):
    vufind = await start_consortium()
    pages = []
    for page in ("junk", "2", "3"):
        vufind.site["query"] = {"page": page}
        pages.append(await vufind.getConsortialHoldings("north.50", None, ["(SOUTH)1"]))
    assert [len(answer["holdings"]) for answer in pages] == [52, 50, 20]
    assert len({row["barcode"] for answer in pages for row in answer["holdings"]}) == 122
    assert [answer["page"] for answer in pages] == [1, 2, 3]

    both = await vufind.getConsortialHoldings("north.50", None, ["(SOUTH)50"])
    assert (len(both["holdings"]), both["total"] / both["itemLimit"]) == (40, 3)


async def test_no_password_goes_with_a_request_for_holdings(start_consortium):
    vufind = await start_consortium()
    patron = await vufind.login("south")
    plain, merged = await vufind.page(
        ["getHolding", "north.1", patron], ["getConsortialHoldings", "north.1", patron, SOURCES]
    )
    for method in ("getHolding", "getConsortialHoldings"):
        assert vufind.relay.sent(method)["patron"] == {"cat_username": "south.1001"}
    assert not any(row["is_holdable"] for row in plain["holdings"])
    assert [(row["member"], row["is_holdable"]) for row in merged["holdings"]][::2] == [
        ("south", True),
        ("north", False),
    ]


@pytest.mark.parametrize("page_id", ["north.1", "east.1", "merged-17"])
async def test_a_hold_from_a_consortial_page_is_for_the_rows_own_record(start_consortium, page_id):
    vufind = await start_consortium(east={"login": False})
    patron = await vufind.login("south", "1002")
    probe = {"id": page_id, "patron": patron}
    can_place, config, answer = await vufind.page(
        ["supportsMethod", "placeHold", [probe]],
        ["getConfig", "Holds", probe],
        ["getConsortialHoldings", page_id, patron, ["(SOUTH)6"]],
    )
    assert can_place and config["consortium"] and "pickUpLocation" in config["extraHoldFields"]
    row = answer["holdings"][0]
    assert row["id"] == page_id
    form = {key: row.get(key) for key in config["HMACKeys"].split(":")}
    valid, points, by_group, placed, [hold] = await vufind.page(
        ["checkRequestIsValid", page_id, form, patron],
        ["getPickUpLocations", patron, form],
        ["getPickupLocations", patron, {"id": page_id, "requestGroupId": "centre"}],
        ["placeHold", {**form, "patron": patron}],
        ["getMyHolds", patron],
    )
    assert (valid, len(points), len(by_group), placed) == (True, 2, 1, {"success": True})
    assert (hold["id"], hold["item_id"]) == ("south.6", "south.south-6-1")


async def test_a_title_hold_on_a_merged_record_points_to_the_copies(start_consortium):
    vufind = await start_consortium()
    answer = await vufind.checkRequestIsValid("merged-17", {"level": "title"}, await vufind.login("north"))
    assert answer == {"valid": False, "status": "Please request one of the listed copies."}
    assert vufind.log == []


async def test_holdings_are_merged_where_no_member_takes_holds(start_consortium):
    vufind = await start_consortium(north={"login": False}, south={"login": False})
    probe = {"id": "north.1", "patron": False}
    can_place, config = await vufind.page(
        ["supportsMethod", "placeHold", [probe]], ["getConfig", "Holds", probe]
    )
    assert can_place and config["consortium"] and config["HMACKeys"]


@pytest.mark.parametrize(
    ("mode", "linked"),
    [("all", "123"), ("driver", "123"), ("holds", "23"), ("recalls", "1"), ("disabled", "")],
)
async def test_a_member_without_holds_links_to_its_own_catalogue(start_consortium, mode, linked):
    vufind = await start_consortium(south={"login": False})
    vufind.site["holds_mode"] = mode
    rows = (await vufind.getConsortialHoldings("north.1", None, ["(SOUTH)2"]))["holdings"][2:]
    assert {row["number"]: row["link"] for row in rows if row["link"]} == dict.fromkeys(
        linked, "https://south.example/record/2/hold"
    )
    assert not any(row["is_holdable"] or row["addLink"] for row in rows)


async def test_the_patrons_member_failing_does_not_take_the_page_with_it(vufind):
    patron = await vufind.login("south")
    break_member(vufind.router, "south", Unreachable)
    assert await vufind.page(["getRequestBlocks", patron], ["getPurchaseHistory", "south.50"]) == [False, []]


async def test_a_page_asks_a_failing_member_only_once(start_vufind):
    vufind = await start_vufind(south={"failure_rate": 1})
    for id, issues in (("north.50", 3), ("south.50", 0)):
        assert len((await vufind.page(["getHolding", id], ["getPurchaseHistory", id]))[1]) == issues
    assert vufind.relay.asked.count("getPurchaseHistory") == 1
    assert not await vufind.supportsMethod("getPurchaseHistory", ["merged-17"])
