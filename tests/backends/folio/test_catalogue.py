"""Holdings, records and course reserves."""

import json

import pytest

from backends.contract import BoundWith, MemberError, parse_xml
from tests.backends.folio.tenant import ANNEX, STAFF, uid

ITEMS = "/inventory/items-by-holdings-id"


async def test_a_copy_has_its_own_details_and_those_of_its_holding(folio, router):
    data = folio.data
    holding = data.title("work")
    holding |= {
        "callNumberPrefix": "Folio",
        "holdingsStatementsForIndexes": [{}, {"statement": "i", "note": "n"}],
    }
    data.item(holding, "plain")
    data.item(
        holding,
        "own",
        effectiveLocationId=ANNEX,
        effectiveCallNumberComponents={"callNumber": "PR60", "suffix": "c.2", "prefix": None},
        volume="v.2",
        chronology="1991",
        copyNumber="2",
        notes=[{"note": "Signed"}, {"note": STAFF, "staffOnly": True}],
    )
    plain, own = (await router.backend("a").holdings("work", 0, None)).items
    assert (plain.callnumber_prefix, plain.callnumber, plain.location) == ("Folio", "QA76", "Stacks")
    assert (own.callnumber_prefix, own.callnumber, own.location_code) == (None, "PR60 c.2", "ANX")
    assert (own.enumeration, own.copy_number, own.notes) == ("v.2 1991", "2", ("Signed",))
    assert (own.holdings_notes, own.indexes, own.holdings_id) == (
        ("Ask at the desk",),
        ("i n",),
        holding["id"],
    )


async def test_a_queue_counts_holds_on_the_copy_and_on_its_title(folio, router):
    folio.data.request("other", "shelf")
    folio.data.request("idle", "shelf", status="Closed - Filled")
    rows = (await router.call("getHolding", id="a.shelf"))["holdings"]
    assert [row["requests_placed"] for row in rows] == [1, 2]


async def test_copies_are_listed_without_permission_for_circulation(folio, router):
    folio.forbidden |= {"/circulation/loans", "/request-storage/requests"}
    [row] = (await router.call("getHolding", id="a.out"))["holdings"]
    assert row["status"] == "Checked out" and not {"duedate", "requests_placed"} & set(row)


async def test_links_are_listed_apart_and_on_every_page(folio, router):
    links = [
        {"uri": "https://example.org/book", "linkText": "Read it", "publicNote": "On campus"},
        {"uri": "https://example.org/toc", "relationshipId": "5bfe1b7b-f151-4501-8cfa-23b321d5cd1e"},
    ]
    folio.data.holding("shelf", electronicAccess=links)
    for page in (1, 2):
        result = await router.call("getHolding", id="a.shelf", options={"page": page, "itemLimit": 1})
        [link] = result["electronic_holdings"]
        assert (result["total"], link["availability"], link["locationhref"]) == (2, 1, links[0]["uri"])
        assert (link["location"], link["item_notes"]) == ("Read it", ["On campus"])


@pytest.mark.parametrize("id_type", ["uuid", "hrid"])
async def test_a_bound_volume_is_listed_under_each_title_but_names_no_suppressed_one(folio, connect, id_type):
    data, public = folio.data, uid if id_type == "uuid" else str
    data.bind("out-1", data.holdings[1], data.title("tract"), data.title("secret", discoverySuppress=True))
    [item] = (await (await connect(id_type=id_type)).backend("a").holdings(public("tract"), 0, 10)).items
    assert (item.barcode, item.due.year, item.holds) == ("out-1", 2026, None)
    assert item.bound_with == tuple(BoundWith(public(name), f"Title {name}") for name in ("out", "tract"))


@pytest.mark.parametrize("trap", ["none", "short pages", "suppressed", "estimate", "no permission"])
async def test_pages_across_holdings_add_up_to_the_whole(folio, router, trap):
    data = folio.data
    data.title("serial", *["Available"] * 1050)
    data.holding("serial", holdingsStatements=[{"statement": "v.1"}])
    data.item(data.holding("serial"), "last")
    expected = [f"serial-{number}" for number in range(1, 1051)] + ["", "last"]
    if trap == "short pages":
        folio.longest_page = 100
    elif trap == "suppressed":
        data.one(data.items, uid(expected.pop(700)))["discoverySuppress"] = True
    elif trap == "estimate":
        folio.item_total = lambda count: min(count, 1000)
    elif trap == "no permission":
        folio.forbidden.add("/item-storage/items")
    backend = router.backend("a")
    pages = [await backend.holdings("serial", offset, 350) for offset in range(0, 1750, 350)]
    assert {page.total for page in pages} == {len(expected)}
    assert [item.barcode or "" for page in pages for item in page.items] == expected
    assert [item.barcode or "" for item in (await backend.holdings("serial", 5, None)).items] == expected[5:]


async def test_a_page_of_a_long_serial_does_not_read_all_of_it(folio, router):
    folio.data.title("serial", *["Available"] * 3600)
    result = await router.call("getHolding", id="a.serial", options={"page": 40, "itemLimit": 50})
    assert (result["total"], result["holdings"][0]["barcode"]) == (3600, "serial-1951")
    assert sum(int(seen.query["limit"]) for seen in folio.asked(ITEMS)) == 252


def field(tag, first=" ", **subfields):
    return {
        tag: {"ind1": first, "ind2": " ", "subfields": [{code: text} for code, text in subfields.items()]}
    }


@pytest.mark.parametrize("encode", [dict, json.dumps])
async def test_a_record_has_its_marc_without_what_is_for_staff(folio, router, encode):
    folio.data.instance(
        "work",
        source="MARC",
        contributors=[{"name": "Test Editor"}, {"name": "Test Author", "primary": True}],
        publication=[{"publisher": "Test Press", "dateOfPublication": "[c1999]"}],
        identifiers=[
            {"value": "1"},
            {"value": "0262012103", "identifierTypeId": "8261054f-be78-422d-bd51-4ed9f33c3422"},
        ],
        languages=["eng"],
    )
    fields = [
        {"001": "work"},
        field("245", "1", a="<A> &\x1bB"),
        field("541", "0", a=STAFF),
        field("583", x=STAFF),
    ]
    fields += [field("650", a="Cats", x="History"), field("856", u="u", x=STAFF), field("999", "f", i=STAFF)]
    folio.data.marc[uid("work")] = encode({"leader": "00000nam a2200000 a 4500", "fields": fields})
    record = await router.backend("a").record("work")
    assert (record.author, record.publisher, record.year) == ("Test Author", "Test Press", "1999")
    assert (record.id, record.isbn, record.language) == ("work", "0262012103", "eng")
    marc = parse_xml(record.marcxml)
    assert [each.get("tag") for each in marc] == [None, "001", "245", "650", "856"]
    assert [*marc.itertext()][2:] == ["<A> & B", "Cats", "History", "u"]


async def test_a_record_does_without_marc_that_is_absent_but_not_through_an_outage(folio, router):
    folio.data.instance("work", source="MARC")
    backend = router.backend("a")
    assert (await backend.record("work")).marcxml is None
    folio.forbidden.add("/source-storage/records/{id}/formatted")
    assert (await backend.record("work")).title == "Title work"
    folio.fail("500", when=lambda seen: seen.path.startswith("/source-storage"))
    with pytest.raises(MemberError):
        await backend.record("work")


@pytest.mark.parametrize("flag", ["discoverySuppress", "deleted"])
async def test_a_hidden_record_is_none(folio, router, flag):
    folio.data.instance("work", **{flag: True})
    assert await router.backend("a").record("work") is None


@pytest.fixture
def courses(folio):
    data = folio.data
    data.course("Rome", "shared", ["Test Tutor A", "Test Tutor B"], courseNumber="HIS 101")
    data.course("Latin", "shared", ["Test Tutor A", "Test Tutor B"], department="Classics")
    data.course("Untaught", "alone", ends="2026-03-10T00:00:00Z")
    data.course("Past", "past", ["Test Tutor C"], department="Gone", ends="2026-03-09T00:00:00Z")
    data.course("Unstocked", "bare", ["Test Tutor D"])
    data.instance("since", discoverySuppress=True)
    for listing, name in [("shared", "shelf"), ("shared", "shelf"), ("shared", "since"), ("past", "shelf")]:
        data.reserve(listing, name)
    data.reserve("alone", "out", {"instanceHrid": None})
    data.reserve("alone", "lent", {"instanceDiscoverySuppress": True})
    data.reserve("alone", "shelf", endDate="2026-01-01T12:00:00Z")


async def test_only_current_courses_with_reserves_are_named(router, courses):
    assert [*(await router.call("getCourses")).values()] == ["HIS 101: Rome", "Latin", "Untaught"]
    assert await router.call("getDepartments") == {f"a.{uid(name)}": name for name in ("Classics", "History")}
    assert [*(await router.call("getInstructors")).values()] == ["Test Tutor A", "Test Tutor B"]


async def test_reserves_are_found_by_course_instructor_and_department(router, connect, courses):
    async def found(running=router, **filters):
        rows = await running.call("findReserves", **{key: f"a.{uid(name)}" for key, name in filters.items()})
        return sorted((row["BIB_ID"], row["COURSE_ID"][2:], (row["INSTRUCTOR_ID"] or "")[2:]) for row in rows)

    assert [row[0] for row in await found()] == ["a.out"] + ["a.shelf"] * 4
    assert await found(course="Untaught") == [("a.out", uid("Untaught"), "")]
    assert await found(dept="Classics", inst="Test Tutor B") == [
        ("a.shelf", uid("Latin"), uid("Test Tutor B"))
    ]
    assert await found(course="Past") == await found(course="Rome", dept="Classics") == []
    assert await router.call("findReserves", course="a.*") == []
    assert (await found(await connect(), course="Untaught"))[0][0] == f"a.{uid('out')}"
