"""Ranges of `bnum`s: their configuration, and the mapping both ways."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from router.cli.run import demo_file
from router.config import ConfigError, load_config, parse_config
from router.config.locum import Series
from router.locum.text import id_in, plain, token, varname
from tests.contract.kinds import scenario_module
from tests.locum.support import BUSY, alter_rows, asked

HEAD = "members:\n  north: {kind: demo}\n  south: {kind: demo}\nlocum:\n  ranges:\n    1-100: north\n"


@pytest.mark.parametrize(
    ("more", "line", "message"),
    [
        ("    100-200: south", 7, "locum.ranges.100-200: overlaps the range 1-100"),
        ("    20-30: south", 7, "locum.ranges.20-30: overlaps the range 1-100"),
        ("    1-100: south", 7, "duplicate key '1-100', first given on line 6"),
        ("    101-200: suoth", 7, "unknown member 'suoth'; did you mean 'south'?"),
        ("    101-200: {member: west}", 7, "unknown member 'west'"),
        ("    101-200: north", 7, "names records that the range 1-100 has too"),
        ("    101-200: {member: north, first_id: 100}", 7, "names records that the range 1-100 has too"),
        ("    200-101: south", 7, "write a range as FIRST-LAST"),
        ("    0-0: south", 7, "write a range as FIRST-LAST"),
        ("    500: south", 7, "write a range as FIRST-LAST"),
        ("    101-2147483648: south", 7, "within 1-2147483647"),
        ("    101-200: {member: south, first_id: .b10000008}", 7, "without `.b` and check digit"),
        ("    101-200: {member: south, first_id: '9{1}{2}'}", 7, "braces around the digits that count"),
        ("  cards:\n    '21': west", 8, "locum.cards.21: unknown member 'west'"),
        ("  cards:\n    '': south", 7, "a prefix cannot be empty"),
        ("  default_member: west", 7, "locum.default_member: unknown member 'west'"),
    ],
)
def test_a_mistake_is_reported_with_its_line(more, line, message):
    with pytest.raises(ConfigError) as caught:
        parse_config(HEAD + more)
    [mistake] = caught.value.mistakes
    assert mistake.line == line
    assert message in mistake.message


def test_each_range_inside_a_wide_one_is_reported():
    with pytest.raises(ConfigError) as caught:
        parse_config(HEAD + "    10-20: south\n    30-40: {member: south, first_id: 500}")
    assert [mistake.line for mistake in caught.value.mistakes] == [7, 8]


def test_a_section_without_ranges_is_a_mistake():
    with pytest.raises(ConfigError, match=r"line 5: locum\.ranges: at least one range"):
        parse_config(HEAD.removesuffix("    1-100: north\n"))


def test_the_demo_numbers_every_member():
    config = load_config(demo_file())
    assert set(config.locum.by_member) == set(config.members)


series = st.builds(
    Series,
    prefix=st.sampled_from(["", "99", "in", "0"]),
    first=st.integers(0, 10**12),
    width=st.sampled_from([0, 11]),
    suffix=st.sampled_from(["", "6421", "0", "x"]),
)


@given(series, st.integers(0, 2**31))
def test_an_id_maps_back_to_its_position(series, position):
    assert series.position_of(series.id_at(position)) == position


@given(series, st.text("0123456789inx٣ +-_", max_size=20))
def test_no_other_id_takes_a_position(series, id):
    position = series.position_of(id)
    assert position is None or (position >= 0 and series.id_at(position) == id)


@given(st.text())
def test_any_id_survives_a_form(id):
    assert re.fullmatch(r"[A-Za-z0-9_-]*", token(id))
    assert "__" not in token(id)
    assert id_in("fine", varname("fine", id)) == id
    assert id_in("fine", varname("hold", id)) is None


@given(st.text("a <>\"&\n\x00é'"))
def test_no_words_are_markup(text):
    assert not re.search(r'[<>"\n\x00]', plain(text))
    assert plain(text).count("é") == text.count("é")


@pytest.mark.parametrize(
    "bnum", ["1' OR '1", "1\n", " 1", "01", "+1", "1e3", "١", "", 0, -1, 2**31, 1.5, None]
)
@pytest.mark.parametrize("function", ["item_status", "scrape_bib", "place_hold"])
async def test_a_bnum_is_digits_or_refused(door, function, bnum):
    card = BUSY if function == "place_hold" else {}
    assert await door.code(function, bnum=bnum, **card) == "bad_request"
    assert asked(door.router, "north") == 0


async def test_the_ends_of_ranges_and_the_gaps_between(start_door):
    ranges = {"11-20": "north", "21-22": "south", "31-40": {"member": "north", "first_id": "41"}}
    door = await start_door(locum={"ranges": ranges})
    found = {n: await door("scrape_bib", bnum=n) for n in (10, 11, 20, 21, 22, 23, 30, 31, 40, 41)}
    assert {n: (bib["loc_code"], bib["pub_year"] - 1970) for n, bib in found.items() if bib} == {
        11: ("north", 1),
        20: ("north", 10),
        21: ("south", 1),
        22: ("south", 2),
        31: ("north", 41),
        40: ("north", 50),
    }


async def test_a_record_beyond_its_range_does_not_take_the_neighbours_number(start_door):
    door = await start_door(locum={"ranges": {"1-3": "north", "4-100": "south"}})
    *inside, beyond = await door("patron_checkouts", **BUSY)
    assert [(loan["bnum"], loan["ill"]) for loan in inside] == [(2, 0), (3, 0)]
    assert (beyond["bnum"] < 0, beyond["ill"], beyond["title"]) == (True, 1, "A Field Guide to Orchards")


@pytest.mark.parametrize("record_id", [None, "", "0", "007", "7a", "9" * 5000, "south.7"])
async def test_rows_without_a_number_each_get_a_negative_one(door, record_id):
    alter_rows(door.router, "loans", record_id=record_id)
    bnums = [loan["bnum"] for loan in await door("patron_checkouts", **BUSY)]
    assert len(set(bnums)) == 3
    assert all(-(2**31) <= bnum < 0 for bnum in bnums)


@pytest.fixture
async def vendor(start_door, aiohttp_server):
    async def start(kind, first_id, **settings):
        scenario = await scenario_module(kind).start(aiohttp_server)
        ranges = {"1000001-2000000": {"member": "v", "first_id": first_id}}
        door = await start_door(
            {"v": scenario.settings | settings}, {"ranges": ranges, "default_member": "v"}
        )
        return door, scenario, dict(zip(("cardnum", "pin"), scenario.busy, strict=True))

    return start


@pytest.mark.parametrize(
    ("kind", "first_id", "settings", "bnum"),
    [
        ("sierra", "1000001", {"id_form": "number"}, 1024364),
        ("sierra", "1000001", {"id_form": ".b"}, 1024364),
        ("sierra", "1000001", {"id_form": "b"}, 1024364),
        ("alma", "99{1}", {}, 1001001),
        ("koha", "1", {}, None),
    ],
)
async def test_vendors_ids_map_both_ways(vendor, kind, first_id, settings, bnum):
    door, scenario, card = await vendor(kind, first_id, **settings)
    bnum = bnum or 1_000_000 + int(scenario.record)
    assert any(copy["avail"] for copy in (await door("item_status", bnum=bnum))["items"])
    assert (await door("scrape_bib", bnum=bnum))["title"]
    for loan in await door("patron_checkouts", **card) or pytest.fail("no loans"):
        assert (await door("scrape_bib", bnum=loan["bnum"]))["title"].startswith(loan["title"][:8])
        assert all(copy["inum"] for copy in (await door("item_status", bnum=loan["bnum"]))["items"])
    idle = dict(zip(card, scenario.idle, strict=True))
    assert (await door("place_hold", bnum=bnum, pickup_loc=scenario.pickups[0], **idle))["success"] == 1
    assert [hold["bnum"] for hold in await door("patron_holds", **idle)] == [bnum]


async def test_a_long_alma_id_counts_between_its_fixed_ends(vendor):
    door, scenario, card = await vendor("alma", "99{100123000}03941")
    ours, foreign = (
        scenario.fake.add_record(id, copies=1) for id in ("9910012345603941", "9910012345606421")
    )
    for id in (ours, foreign):
        scenario.fake.add_hold("idle.patron", id)
    holds = await door("patron_holds", **dict(zip(card, scenario.idle, strict=True)))
    assert [max(hold["bnum"], 0) for hold in holds] == [1000457, 0]
    assert len((await door("item_status", bnum=1000457))["items"]) == 1
    assert any(ours in seen.text for seen in scenario.fake.requests[-2:])


async def test_a_spelling_that_would_not_map_back_is_an_error(vendor):
    door, scenario, _ = await vendor("sierra", "b{1024364}")
    status, problem = await door.post("scrape_bib", {"bnum": 1000001})
    assert (status, problem["code"]) == (501, "unsupported")
    assert "`first_id` of the range 1000001-2000000" in problem["detail"]
    assert scenario.fake.requests == []


async def test_a_long_serial_is_summed_up_and_not_read_page_by_page(vendor):
    door, scenario, _ = await vendor("alma", "99{1}")
    status = await door("item_status", bnum=1004000)
    assert [copy["avail"] for copy in status["items"]] == [1]
    assert len(scenario.fake.requests) <= 3


async def test_folio_is_numbered_by_its_hrids(vendor):
    door, _, _ = await vendor("folio", "in{1}", id_type="hrid")
    assert len((await door("item_status", bnum=1000003))["items"]) == 1
    assert "in3" in (await door("scrape_bib", bnum=1000003))["title"]
