"""`item_status` and `scrape_bib`."""

import subprocess
import sys
from datetime import UTC, date, datetime
from xml.sax.saxutils import escape

import pytest
from lxml import etree

from backends.contract import Item, MemberAuth, NotFound, Reason, Record, Refused, State, Unreachable
from tests.locum.support import fail, serve_copies
from tests.support.corpus import corpus


def copy(state, **more):
    return Item(**{"availability": state.availability, "state": state, "status": state.label, **more})


def marc(*fields, leader="00000nim a2200000 a 4500"):
    """A field is "008 data", or a tag, two indicators and subfields, as in "245 10$aTitle"."""
    parts = []
    for field in fields:
        tag, rest = field[:3], field[4:]
        if tag < "010":
            parts.append(f'<controlfield tag="{tag}">{rest}</controlfield>')
            continue
        subfields = "".join(
            f'<subfield code="{e[0]}">{escape(e[1:])}</subfield>' for e in rest.split("$")[1:]
        )
        parts.append(f'<datafield tag="{tag}" ind1="{rest[0]}" ind2="{rest[1]}">{subfields}</datafield>')
    return f"<record><leader>{leader}</leader>{''.join(parts)}</record>"


@pytest.fixture
def scrape(door):
    async def call(marcxml=None, **fields):
        async def record(id):
            return Record(id=id, marcxml=marcxml, **fields)

        door.router.backend("north").record = record
        return await door("scrape_bib", bnum=1)

    return call


async def test_copies_have_the_guides_keys(start_door):
    door = await start_door(locum={"ages": {"south.branch": "child"}})
    status = await door("item_status", bnum="1002")
    assert status["items"][0] == {
        "inum": "south-2-1",
        "location": "South Library: Main Library",
        "loc_code": "south.main",
        "callnum": "Q102 .B2",
        "statusmsg": "On loan",
        "due": "2026-03-24T23:59:00",
        "avail": 0,
        "libuse": 0,
        "age": "adult",
        "branch": "south.main",
    }
    assert [(each["avail"], each["age"]) for each in status["items"][1:]] == [(1, "adult"), (1, "child")]


async def test_a_title_hold_is_counted_once(door):
    status = await door("item_status", bnum=5)
    assert (status["holds"], len(status["items"])) == (1, 3)


async def test_copies_on_order_are_listed_apart_unless_orders_are_skipped(door):
    status = await door("item_status", bnum=14)
    assert status["orders"] == ["1 copy on order for North College: Riverside Branch."]
    assert (status["on_order"], len(status["items"])) == (1, 2)
    status = await door("item_status", bnum=14, skiporder=True)
    assert (status["orders"], status["items"][2]["statusmsg"]) == ([], "On order")


async def test_a_copy_in_doubt_is_not_unavailable_and_says_so_where_sopac_shows_it(door):
    states = (State.RESHELVING, State.LIBRARY_USE, State.LOST)
    serve_copies(door.router, copy(State.UNKNOWN, status="<b>Bindery</b>"), *map(copy, states))
    items = (await door("item_status", bnum=1))["items"]
    assert [(each["avail"], each["libuse"], each["location"], each["statusmsg"]) for each in items] == [
        (1, 0, "North College (status unknown)", "‹b›Bindery‹/b› (status unknown)"),
        (1, 0, "North College (please ask)", "Being reshelved (please ask)"),
        (1, 1, "North College", "Library use only"),
        (0, 0, "North College", "Lost"),
    ]


async def test_no_copies_no_record_and_a_failure_are_three_answers(door):
    gone, outside = await door("item_status", bnum=999), await door("item_status", bnum=5000)
    assert gone == outside
    assert (gone["items"], gone["orders"]) == ([], ["This record is no longer in the library's catalogue."])
    serve_copies(door.router)
    assert await door("item_status", bnum=1) == gone | {"orders": []}
    fail(door.router, "statuses", Unreachable())
    status, problem = await door.post("item_status", {"bnum": 1})
    assert (status, problem["code"], problem["member"]) == (502, "unreachable", "north")


async def test_the_cache_is_the_cores_and_a_stale_answer_is_marked(start_door, clock):
    door = await start_door(defaults={"probe_interval": "0s"})
    fresh = await door("item_status", bnum=1)
    fail(door.router, "statuses", Unreachable())
    assert await door("item_status", bnum=1) == fresh
    await clock.advance(11)
    assert await door("item_status", bnum=1) == fresh | {"stale": True}
    labels = {"door": "locum", "method": "item_status", "outcome": "partial"}
    assert await door.router.metric("router_calls_total", **labels) == 1


async def test_a_due_time_keeps_its_offset_where_the_zone_is_not_known(start_door):
    door = await start_door({"north": {"timezone": None}})
    dues = (datetime(2026, 4, 2, 3, 59, tzinfo=UTC), date(2026, 4, 1))
    serve_copies(door.router, *(copy(State.ON_LOAN, due=due) for due in dues))
    items = (await door("item_status", bnum=1))["items"]
    assert [each["due"] for each in items] == ["2026-04-02T03:59:00+00:00", "2026-04-01T23:59:59"]


async def test_marc_fills_every_field(scrape):
    record = marc(
        f"008 980115s1995{'':24}fre d",
        "010   $a  95012345 ",
        "020   $z0000000000",
        "020   $a080442957X (discs)",
        "024 8 $a99999999",
        "024 1 $a012345678905",
        "050  4$aGB1203$b.R58",
        "099   $aCD 551 RIV",
        "110 2 $aRiver Society,$eauthor.",
        '245 10$aRivie\u0300res$h[sound recording] :$bthe "long" ones /$cRiver Society.',
        "246 30$aLong rivers",
        "250   $a2nd ed.",
        "264  4$c©1989",
        "264  1$aExampleton :$bDemo Press,$c[1995]",
        "300   $a11 discs :$bdigital ;$c12 cm",
        "490 1 $aWaters ;$v13",
        "500   $aUnabridged.",
        "520   $aOn <script>\nrivers & lakes.",
        "650  0$aRivers$zEurope$vMaps.$0http://id.example/1",
        "655  7$aAudiobooks.$2local",
        "710 2 $aLake Society.$bReaders.",
    )
    assert await scrape(record, title="Plain", updated=datetime(2026, 2, 2, 3, tzinfo=UTC)) == {
        "bnum": 1,
        "bib_created": "1998-01-15",
        "bib_lastupdate": "2026-02-01",
        "bib_prevupdate": "1998-01-15",
        "bib_revs": 1,
        "suppress": 0,
        "lang": "fre",
        "loc_code": "north",
        "mat_code": "i",
        "author": "River Society",
        "addl_author": ["Lake Society. Readers"],
        "title": "Rivières : the “long” ones",
        "addl_title": "Long rivers",
        "title_medium": "sound recording",
        "edition": "2nd ed.",
        "series": "Waters ; 13",
        "callnum": "CD 551 RIV",
        "pub_info": "Exampleton : Demo Press, [1995]",
        "pub_year": 1995,
        "stdnum": "080442957X",
        "upc": "012345678905",
        "cover_img": "",
        "lccn": "95012345",
        "descr": "11 discs : digital ; 12 cm",
        "notes": ["Unabridged.", "On ‹script› rivers & lakes."],
        "subjects": ["Rivers -- Europe -- Maps", "Audiobooks"],
    }


@pytest.mark.parametrize(
    "marcxml",
    [
        None,
        "<record><leader>",
        "<html/>",
        '<record><datafield><subfield code="a">x</subfield></datafield></record>',
        marc("010   $a2070360024", "100   $a19980115d1995", "200 1 $aUNIMARC"),
        '<!DOCTYPE r [<!ENTITY e SYSTEM "absent.txt">]><record>&e;</record>',
    ],
)
async def test_plain_fields_serve_where_there_is_no_marc_21(scrape, marcxml):
    fields = {"title": "Tides", "author": "Tide Society", "publisher": "Demo Press", "year": "c1999"}
    bib = await scrape(marcxml, isbn="9780000000002 (pbk)", language="eng", material="BK", **fields)
    shown = [
        bib[key] for key in ("title", "author", "pub_info", "pub_year", "stdnum", "lang", "mat_code", "lccn")
    ]
    assert shown == ["Tides", "Tide Society", "Demo Press, c1999", 1999, "9780000000002", "eng", "BK", ""]
    assert bib["bib_created"] == bib["bib_lastupdate"] == "2026-03-10"


@pytest.mark.parametrize("leader", ["", "00000nam a22"])
async def test_a_short_leader_does_not_lose_the_record(scrape, leader):
    bib = await scrape(marc("008 999999", "245 00$aTides", "650  0$aSea", leader=leader))
    assert (bib["title"], bib["subjects"], bib["pub_year"]) == ("Tides", ["Sea"], 0)


async def test_long_values_fit_locums_columns(scrape):
    bib = await scrape(marc("245 00$a" + "é" * 600, "099   $a" + "x" * 60))
    assert (len(bib["title"]), len(bib["callnum"])) == (512, 48)


async def test_a_serial_has_the_code_that_locum_looks_for(door):
    assert [(await door("scrape_bib", bnum=n))["mat_code"] for n in (49, 50)] == ["a", "s"]


async def test_only_a_missing_record_is_null(door, scrape, start_door):
    assert [await door("scrape_bib", bnum=n) for n in (999, 901, 5000)] == [None] * 3
    fail(door.router, "record", NotFound())
    assert await door("scrape_bib", bnum=1) is None
    for error, code in (
        (Unreachable(), "unreachable"),
        (MemberAuth(), "member_auth"),
        (Refused(Reason.OTHER, "no"), "member_error"),
    ):
        fail(door.router, "record", error)
        assert await door.code("scrape_bib", bnum=1) == code
    with pytest.raises(AssertionError, match="bad_response"):
        await scrape("<record>")
    door = await start_door({"north": {"disable": ["records"]}, "south": {"maintenance": True}})
    assert [await door.code("scrape_bib", bnum=n) for n in (1, 1001)] == ["unsupported", "maintenance"]


async def test_a_router_without_ranges_does_not_say_that_records_are_gone(start_router):
    router = await start_router({"a": {"kind": "demo"}})
    response = await router.client.post("/v1/locum/scrape_bib", json={"bnum": 1})
    assert (response.status, (await response.json())["detail"]) == (
        501,
        "routing.yaml has no `locum` section",
    )


def test_pymarc_is_not_loaded_at_start_up():
    code = "import sys, router.server; sys.exit('pymarc' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


async def test_real_records_are_read(scrape):
    trees = [
        etree.parse(corpus("alma", name)) for name in ("bib-with-availability.xml", "bibs-electronic.xml")
    ]
    bibs = [bib for tree in trees for bib in tree.iter("bib")]
    assert len(bibs) > 1
    for bib in bibs:
        scraped = await scrape(etree.tostring(bib.find("record"), encoding="unicode", with_tail=False))
        title = bib.findtext("record/datafield[@tag='245']/subfield[@code='a']")
        assert scraped["title"].startswith(title.rstrip(" /:."))
        assert scraped["pub_year"] > 1400
