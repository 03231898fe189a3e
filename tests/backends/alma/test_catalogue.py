import pytest
from aiohttp import web
from lxml import etree

from tests.backends.alma import shapes
from tests.backends.alma.shapes import STAFF_NOTE, ava, coded, field


def codes(result):
    return [rows[0].get("error_code") for rows in result]


def many(fake, count):
    return [f"a.{fake.add_record(f'99{n:04}', copies=1)}" for n in range(count)]


async def holdings(router, id="991", **options):
    return await router.call("getHolding", id=f"a.{id}", options=options)


async def test_statuses_are_one_row_a_holding_and_one_call_a_hundred_records(router, fake):
    fake.add_item("991", process="LOAN")
    fake.add_item("991", holding="2277", process="LOAN")
    first, *_ = await router.call("getStatuses", ids=["a.991", *many(fake, 199)])
    assert [(row["availability"], row["location"], row["callnumber"]) for row in first] == [
        (1, "Open shelves", "QA76 .T4"),
        (0, "Open shelves", "QA76 .T4"),
    ]
    assert len(fake.requests) == 2


@pytest.mark.parametrize(("behaviour", "calls"), [("omit", 1), ("name", 2), ("quote", 11), ("silent", 11)])
async def test_a_bad_id_never_spoils_its_batch(router, fake, behaviour, calls):
    fake.bad_ids = behaviour
    ids = many(fake, 31)
    result = await router.call("getStatuses", ids=[*ids[:7], "a.99404", "a.SCSB-1", *ids[7:]])
    assert codes(result) == [None] * 7 + ["not_found"] * 2 + [None] * 24
    assert len(fake.requests) == calls


@pytest.mark.parametrize("behaviour", ["omit", "name", "quote", "silent"])
async def test_nor_do_many_bad_ids(router, fake, behaviour):
    fake.bad_ids = behaviour
    ids = [id for n, good in enumerate(many(fake, 10)) for id in (good, f"a.77{n}", f"a.88{n}")]
    assert codes(await router.call("getStatuses", ids=ids)) == [None, "not_found", "not_found"] * 10
    assert len(fake.requests) < 2 * len(ids)


@pytest.mark.parametrize("status", [400, 500])
async def test_a_record_that_alma_chokes_on_fails_alone(router, fake, status):
    ids = many(fake, 16)
    fake.corrupt["990005"] = status
    assert codes(await router.call("getStatuses", ids=ids)) == [None] * 5 + ["member_error"] + [None] * 10
    assert await router.metric("router_member_up", member="a") == 1


@pytest.mark.parametrize("status", [400, 500])
async def test_an_outage_is_not_searched_id_by_id(router, fake, status):
    fake.fail(lambda: shapes.error("401652", "General Error", status=status, xml=fake.xml))
    assert set(codes(await router.call("getStatuses", ids=many(fake, 64)))) == {"member_error"}
    assert len(fake.requests) == 3
    assert await router.metric("router_member_up", member="a") == 0


async def test_a_rejected_id_does_not_open_the_breaker(router, fake):
    fake.corrupt["991"] = 400
    for _ in range(6):
        assert codes([await router.call("getStatus", id="a.991")]) == ["member_error"]


async def test_an_unreadable_or_dropped_record_is_an_error_for_that_id_alone(router, fake):
    bibs = [shapes.bib("1", [ava("1", "21", "available")]), shapes.bib("2") | {"anies": ["<record"]}, "odd"]
    fake.fail(lambda: web.json_response({"bib": bibs, "total_record_count": 3}))
    assert codes(await router.call("getStatuses", ids=["a.1", "a.2", "a.3"])) == [None, *["bad_response"] * 2]


async def test_a_suppressed_record_looks_like_an_unknown_one(router, fake):
    fake.suppressed.add("991")
    for id in ("991", "99404"):
        assert codes([await router.call("getStatus", id=f"a.{id}")]) == ["not_found"]
        assert codes([(await holdings(router, id))["holdings"]]) == ["not_found"]
        assert await router.backend("a").record(id) is None


@pytest.mark.parametrize("suppressed", [False, True])
async def test_a_record_that_the_batch_call_leaves_out_still_has_its_public_copies(router, fake, suppressed):
    fake.answer("/bibs", {"total_record_count": 0})
    if suppressed:
        fake.suppressed.add("991")
    assert [row["availability"] for row in (await holdings(router))["holdings"]] == (
        [] if suppressed else [1]
    )


async def test_a_status_that_nobody_mapped_is_unknown_in_the_members_words(router, fake):
    fake.add_record("992", ava("992", "22992", "ask_at_desk", f=1))
    fake.add_item("992", process_type=coded("BINDERY", "At the bindery"))
    [status], [copy] = await router.call("getStatus", id="a.992"), (await holdings(router, "992"))["holdings"]
    assert (status["availability"], status["status"]) == (3, "ask_at_desk")
    assert (copy["availability"], copy["status"]) == (3, "At the bindery")


@pytest.mark.parametrize(
    ("options", "availability", "status"),
    [
        ({}, 1, "Item in place"),
        ({"awaiting_reshelving": True}, 2, "Being reshelved"),
        ({"process_type": coded("REQUESTED", "Requested")}, 1, "Requested"),
        ({"process": "REQUESTED"}, 0, "Requested"),
        ({"process": "MISSING"}, 0, "Missing"),
        ({"base_status": coded("0", "Item not in place")}, 0, "Item not in place"),
        ({"base_status": coded("0"), "due_date": "2026-04-01Z"}, 0, "On loan"),
        ({"base_status": coded(None)}, 3, "Unknown"),
    ],
)
async def test_a_copys_status(router, fake, options, availability, status):
    fake.add_item(fake.add_record("992"), **options)
    [row] = (await holdings(router, "992"))["holdings"]
    assert (row["availability"], row["status"]) == (availability, status)


async def test_a_copy_shows_where_it_is_now_and_when_it_is_due(router, fake):
    shelf = {
        "in_temp_location": True,
        "temp_library": coded("LAW", "Law Library"),
        "temp_location": coded("res", "Reserves"),
        "temp_call_number": "RES 12",
    }
    copy = fake.add_item("991", shelf=shelf, description="v. 2", public_note="With a map")
    fake.add_loan("test.patron", copy)
    home, away = (await holdings(router))["holdings"]
    assert (home["location"], home["location_code"]) == ("Open shelves", "MAIN/stacks")
    assert (away["location"], away["location_code"], away["callnumber"]) == ("Reserves", "LAW/res", "RES 12")
    assert (away["duedate"], away["dueTime"]) == ("2026-03-19", "23:59")
    assert (away["enumchron"], away["item_notes"]) == ("v. 2", ["With a map"])
    assert len(fake.requests) == 2


async def test_a_members_own_wording_reaches_statuses_and_copies(connect):
    router = await connect(
        locations={"MAIN/stacks": "Third floor"}, statuses={"available": "In", "IN_PLACE": "In"}
    )
    rows = [*await router.call("getStatus", id="a.991"), *(await holdings(router))["holdings"]]
    assert [(row["status"], row["location"]) for row in rows] == [("In", "Third floor")] * 2


async def test_suppressed_copies_are_neither_listed_nor_counted(router, fake):
    fake.add_record("992")
    fake.add_item("992", holding="2201", hidden=True)
    fake.add_item("992", holding="2202", shelf={"calculated_suppress_from_publishing": "true"})
    fake.add_item("992", process="LOAN")
    for options in ({}, {"itemLimit": 1}):
        result = await holdings(router, "992", **options)
        assert (result["total"], [row["availability"] for row in result["holdings"]]) == (1, [0])


async def test_a_holdings_statement_is_a_row_alone_or_in_a_batch(router, fake):
    fake.add_record("992", ava("992", "2201", "check_holdings", t="v. 1-40"))
    [alone] = await router.call("getStatus", id="a.992")
    assert (await router.call("getStatuses", ids=["a.991", "a.992"]))[1] == [alone]
    [row] = (await holdings(router, "992"))["holdings"]
    for each in (alone, row):
        assert (each["availability"], each["location"], each["callnumber"]) == (3, "Open shelves", "QA76 .T4")
    assert (row["summary"], row["is_holdable"]) == (["v. 1-40"], False)


@pytest.mark.parametrize(
    ("copies", "limit"), [(4, 3), (98, 50), (99, 100), (199, 100), (230, 70), (230, 150)]
)
async def test_pages_hold_every_copy_and_statement_once(router, fake, copies, limit):
    statements = [
        ava("992", holding, "check_holdings", t=holding) for holding in ("22992", "2201", "2202", "2203")
    ]
    fake.add_record("992", *statements, copies=copies)
    fake.add_item("992", holding="2203")
    whole = await holdings(router, "992")
    assert whole["total"] == len(whole["holdings"]) == copies + 3
    assert [row["summary"] for row in whole["holdings"] if "item_id" not in row] == [["2201"], ["2202"]]
    pages = [await holdings(router, "992", page=n, itemLimit=limit) for n in range(1, copies // limit + 4)]
    assert [row for page in pages for row in page["holdings"]] == whole["holdings"]
    assert {page["total"] for page in pages} == {whole["total"]}


async def test_a_page_of_a_long_serial_costs_two_calls_and_hides_suppressed_copies(router, fake):
    fake.add_record("992", copies=3600)
    fake.items["992"][1760]["holding_data"]["holding_suppress_from_publishing"] = "true"
    page = await holdings(router, "992", offset=1750, itemLimit=50)
    wanted = [item["item_data"]["pid"] for item in fake.items["992"][1750:1800]]
    assert [row["item_id"] for row in page["holdings"]] == wanted[:10] + wanted[11:]
    assert len(fake.requests) == 2


@pytest.mark.parametrize("total", [150, 10**9])
async def test_a_page_that_repeats_is_a_bounded_error(router, fake, total):
    rows = [shapes.item("991", "22991", str(n)) for n in range(100)]
    fake.answer("/items", {"item": rows, "total_record_count": total})
    assert codes([(await holdings(router))["holdings"]]) == ["bad_response"]
    assert len(fake.requests) <= 10


@pytest.mark.parametrize(("total", "size"), [(1, 100), (250, 40), (900, 100), (None, 100)])
async def test_a_wrong_count_or_small_pages_do_not_cut_the_list(router, fake, total, size):
    rows = [shapes.item("991", "22991", str(n)) for n in range(250)]

    def page():
        offset = int(fake.requests[-1].query["offset"])
        return web.json_response({"item": rows[offset:][:size], "total_record_count": total})

    fake.answer("/items", page)
    result = await holdings(router)
    assert (result["total"], [row["item_id"] for row in result["holdings"]]) == (
        250,
        [str(n) for n in range(250)],
    )


async def test_bound_titles_show_the_hosts_holding_and_name_each_other(router, fake):
    fake.add_record(
        "992", field("774", {"t": "Part one", "w": "993"}), field("774", {"w": "(OCoLC)1"}), copies=1
    )
    fake.add_record(
        "993", field("773", {"t": "Pamphlets", "w": "992"}), ava("992", "22992", "available", f=1)
    )
    [host], [part] = (await holdings(router, "992"))["holdings"], (await holdings(router, "993"))["holdings"]
    assert host["boundWithRecords"] == [{"bibId": "a.993", "title": "Part one"}]
    assert part["boundWithRecords"] == [{"bibId": "a.992", "title": "Pamphlets"}]
    assert (part["id"], part["availability"]) == ("a.993", 1)


async def test_electronic_and_digital_holdings_are_listed_apart(router, fake):
    fake.add_record(
        "992",
        field("AVE", {"e": "Available", "m": "Journals", "s": "From 1990", "u": "https://e.example/1"}),
        field("AVE", {"e": "Not Available", "u": "publishing_base_url undefined?x"}),
        field("AVD", {"e": "Scan", "h": "https://d.example/1"}),
    )
    result = await holdings(router, "992")
    assert (result["total"], result["holdings"]) == (0, [])
    assert [
        (r["availability"], r["location"], r.get("locationhref")) for r in result["electronic_holdings"]
    ] == [
        (1, "Journals", "https://e.example/1"),
        (0, "Online", None),
        (1, "Scan", "https://d.example/1"),
    ]


async def test_a_record_is_marcxml_without_what_is_for_staff(router, fake):
    private = [field("583", {"a": STAFF_NOTE}, "0"), field("INST", {"a": STAFF_NOTE})]
    fake.add_record(
        "992", *private, field("856", {"u": "U", "x": STAFF_NOTE}), field("650", {"x": "History"})
    )
    record = await router.backend("a").record("992")
    marc = etree.fromstring(record.marcxml)
    assert marc.tag == "{http://www.loc.gov/MARC21/slim}record"
    assert [each.text for each in marc.iter("{*}subfield")] == ["Title 992 Ærø", "U", "History"]
    assert (record.title, str(record.created)) == ("Title 992", "2020-12-03")
