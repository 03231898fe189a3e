import asyncio
import json
from datetime import UTC, datetime

import pytest
from aiohttp import web

from backends.contract import MemberError, State, parse_xml
from tests.backends.sierra.fake import error, html, invalid, xcirc
from tests.backends.sierra.library import BORROWER, DUE, STAFF_NOTE, field, marc_field
from tests.support.clock import until

BIB, ID = 1024364, "a.1024364"


async def holdings(router, id=ID, **options):
    return await router.call("getHolding", id=id, options=options)


async def test_every_spelling_comes_back_as_asked_from_one_look_up(router, fake):
    ids = [ID, "a..b10243641", "a.b10243641", "a.b1024364"]
    result = await router.call("getStatuses", ids=ids)
    assert [(rows[0]["id"], rows[0]["availability"]) for rows in result] == [(id, 1) for id in ids]
    assert [seen.query["bibIds"] for seen in fake.asked("/items")] == ["1024364"]


async def test_a_url_may_end_in_a_slash(start, fake):
    router = await start(url=fake.settings["url"] + "/")
    assert (await router.call("getStatus", id=ID))[0]["callnumber"] == "QA76 .T4"


async def test_fifty_records_cost_three_requests_sent_together(router, fake):
    await router.backend("a").probe()
    fake.requests.clear()
    fake.fail("hang")
    asking = asyncio.create_task(router.call("getStatuses", ids=[f"a.{1100000 + n}" for n in range(50)]))
    await until(lambda: fake.active == 3)
    fake.recover()
    assert [len(rows) for rows in await asking] == [1] * 4 + [2] + [1] * 15 + [0] * 30
    assert len(fake.requests) == 3


@pytest.mark.parametrize(
    ("code", "display", "due", "state", "status", "availability"),
    [
        ("-", "AVAILABLE", None, State.ON_SHELF, "AVAILABLE", 1),
        ("-", "AVAILABLE", DUE, State.ON_LOAN, "On loan", 0),
        ("-", "AVAILABLE", "soon", State.ON_LOAN, "On loan", 0),
        ("o", "LIB USE ONLY", None, State.LIBRARY_USE, "LIB USE ONLY", 1),
        ("o", "LIB USE ONLY", DUE, State.ON_LOAN, "On loan", 0),
        ("!", "", None, State.HOLD_SHELF, "On hold shelf", 0),
        ("n", "BILLED", DUE, State.LOST, "BILLED", 0),
        ("ft", "Fast track", None, State.UNKNOWN, "Fast track", 3),
        ("q", "", None, State.UNKNOWN, "q", 3),
    ],
)
async def test_a_status_is_read_with_its_due_date(
    router, fake, code, display, due, state, status, availability
):
    fake.add_item(2000001, BIB, code=code, display=display, due=due)
    [item] = (await router.backend("a").statuses([str(BIB)]))[str(BIB)]
    assert (item.state, item.status, item.availability) == (state, status, availability)
    assert item.due == (datetime(2026, 4, 1, 3, 59, tzinfo=UTC) if due == DUE else None)


async def test_a_sites_rule_for_the_shelf_leaves_a_lent_copy_lent(start, fake):
    fake.add_item(2000002, BIB, due=DUE)
    rules = {"-": {"text": "In", "availability": "available"}}
    router = await start(statuses=rules, locations={"mstk": "Upstairs"}, timezone="America/New_York")
    rows = await router.call("getStatus", id=ID)
    assert [(row["status"], row["availability"], row["location"], row.get("duedate")) for row in rows] == [
        ("In", 1, "Upstairs", None),
        ("On loan", 0, "Upstairs", "2026-03-31"),
    ]


async def test_no_match_is_empty_but_a_web_servers_404_is_an_outage(router, fake):
    for _ in range(20):
        assert await router.call("getStatus", id="a.1999999") == []
    assert len(fake.asked("/items")) == 20
    assert await router.metric("router_member_up", member="a") == 1
    fake.answer("/items", html)
    assert (await router.call("getStatus", id="a.1999999"))[0]["error_code"] == "member_error"
    assert await router.metric("router_member_up", member="a") == 0


@pytest.mark.parametrize(
    ("answer", "code", "tries"),
    [
        (lambda: error(503, 117, "API disabled"), "member_error", 1),
        (lambda: error(500, 112, "Internal server error"), "member_error", 3),
        (lambda: error(403, 116, "Forbidden"), "member_auth", 1),
        (lambda: error(500, 100, "Rate exceeded for endpoint"), "rate_limited", 1),
        (lambda: error(200, 107, "Record not found"), "bad_response", 1),
        (lambda: xcirc("Denied"), "bad_response", 1),
    ],
)
async def test_only_a_passing_error_is_tried_again(router, fake, answer, code, tries):
    fake.answer("/items", answer)
    assert (await router.call("getStatus", id=ID))[0]["error_code"] == code
    assert len(fake.asked("/items")) == tries


async def test_an_id_that_sierra_rejects_fails_alone(router, fake):
    fake.rejected_numbers = {"7"}
    result = await router.call("getStatuses", ids=[ID, "a.1100001", "a.7", "a.1100002"])
    assert [rows[0].get("error_code") for rows in result] == [None, None, "not_found", None]
    assert (await holdings(router, "a.7"))["holdings"][0]["error_code"] == "not_found"
    assert await router.backend("a").record("7") is None
    assert await router.metric("router_member_up", member="a") == 1


@pytest.mark.parametrize("words", ["copyNo is not a valid field", "suppressed"])
async def test_a_rejected_query_is_not_blamed_on_the_ids(router, fake, words):
    fake.answer("/items", lambda: invalid(words))
    result = await router.call("getStatuses", ids=[f"a.{1100000 + n}" for n in range(20)])
    assert {rows[0]["error_code"] for rows in result} == {"member_error"}
    assert len(fake.asked("/items")) <= 2
    assert (await holdings(router))["holdings"][0]["error_code"] == "member_error"
    fake.answer("/bibs", lambda: invalid(words))
    with pytest.raises(MemberError):
        await router.backend("a").record(str(BIB))


@pytest.mark.parametrize("filters_work", [True, False])
async def test_suppressed_and_deleted_copies_are_not_listed(router, fake, filters_work):
    fake.add_item(2000001, BIB, due=DUE)
    rows = [
        fake.items["2000001"],
        fake.add_item(2, BIB, suppressed=True),
        fake.add_item(3, BIB, deleted=True),
    ]
    if not filters_work:
        fake.answer("/items", {"total": 3, "entries": rows})
    assert [row["availability"] for row in await router.call("getStatus", id=ID)] == [0]
    result = await holdings(router)
    assert (result["total"], [row["item_id"] for row in result["holdings"]]) == (1, ["2000001"])


@pytest.mark.parametrize("flag", [{"suppressed": True}, {"deleted": True}, {"suppressed": "perhaps"}])
async def test_a_hidden_record_shows_nothing_of_its_copies(router, fake, flag):
    fake.add_bib(BIB, **flag)
    fake.add_holdings(1, BIB, field("h", content="v.1-"), field("y", "856", u="https://example.org"))
    assert await router.call("getStatus", id=ID) == []
    assert await holdings(router) == {"total": 0, "holdings": [], "electronic_holdings": []}
    assert await router.backend("a").record(str(BIB)) is None


async def test_a_bound_volume_names_its_other_public_titles(start, fake):
    fake.add_bib(1840974)
    fake.add_bib(1500000, suppressed=True)
    fake.add_item(2000001, BIB, 1840974, 1500000)
    router = await start(id_form=".b")
    assert [len(rows) for rows in await router.call("getStatuses", ids=[ID, "a.1840974"])] == [1, 1]
    [row] = (await holdings(router))["holdings"]
    assert row["boundWithRecords"] == [{"bibId": "a..b1840974x", "title": "Title 1840974"}]


async def test_a_copy_shows_its_public_fields_only(router, fake):
    item = fake.add_item(2000001, BIB, callNumber="", holdCount=2, copyNo=4)
    item["varFields"].append(field("v", "999", a="v.3", x=STAFF_NOTE))
    item["fixedFields"]["108"] = {"label": "OPACMSG", "value": "d", "display": "Ask at the desk"}
    fake.bibs[str(BIB)]["callNumber"] = "|aZ699|b.A1"
    [row] = (await holdings(router))["holdings"]
    assert (row["enumchron"], row["item_notes"], row["callnumber"]) == (
        "v.3",
        ["Ask at the desk"],
        "Z699 .A1",
    )
    assert (row["requests_placed"], row["number"], row["location_code"]) == (2, "4", "mstk")
    assert STAFF_NOTE not in json.dumps(row) and BORROWER not in json.dumps(row)


async def test_odd_rows_and_fields_do_not_lose_the_rest(router, fake):
    good = fake.items["2000001"]
    odd = [good | {"id": 2, "varFields": 7, "bibIds": [BIB]}, good | {"id": "3", "status": "in"}, None, {}]
    fake.answer("/items", {"entries": [good, *odd]})
    assert [row["availability"] for row in await router.call("getStatus", id=ID)] == [1, 1, 3]


@pytest.mark.parametrize("entries", [[{"name": "x"}], ["1"], None])
async def test_a_list_of_something_else_is_not_no_copies(router, fake, entries):
    fake.answer("/items", {"total": 1, "entries": entries})
    assert (await router.call("getStatus", id=ID))[0]["error_code"] == "bad_response"


async def test_a_copy_of_no_known_record_puts_empty_answers_in_doubt(router, fake):
    fake.answer("/items", {"entries": [fake.items["2000001"], {"id": "2"}]})
    result = await router.call("getStatuses", ids=[ID, "a.1100001"])
    assert [rows[0].get("error_code") for rows in result] == [None, "bad_response"]


@pytest.mark.parametrize(("copies", "cap"), [(1050, 100), (1000, 2000), (2001, 2000)])
async def test_a_long_list_comes_whole_though_total_counts_only_the_page(router, fake, copies, cap):
    fake.add_serial(1300000, copies)
    fake.page_cap = cap
    assert len(await router.call("getStatus", id="a.1300000")) == copies
    assert len({row["item_id"] for row in (await holdings(router, "a.1300000"))["holdings"]}) == copies


async def test_a_page_that_repeats_is_an_error(router, fake):
    fake.answer("/items", {"total": 100, "entries": [{"id": n, "bibIds": [BIB]} for n in range(100)]})
    assert (await router.call("getStatus", id=ID))[0]["error_code"] == "bad_response"
    assert len(fake.asked("/items")) == 2


async def test_a_list_that_never_ends_is_an_error(router, fake):
    fake.answer(
        "/items", lambda: web.json_response({"total": 10**9, "entries": [{"id": len(fake.requests)}]})
    )
    assert (await router.call("getStatus", id=ID))[0]["error_code"] == "bad_response"
    assert len(fake.asked("/items")) == 500


async def test_a_page_of_a_serial_reads_only_that_page_in_full(router, fake):
    fake.add_serial(1300000, 3600)
    result = await holdings(router, "a.1300000", page=3, itemLimit=20)
    assert (result["total"], result["holdings"][0]["enumchron"], len(result["holdings"])) == (
        3600,
        "v.41",
        20,
    )
    full = [seen.query for seen in fake.asked("/items") if "varFields" in seen.query["fields"]]
    assert [(query["offset"], query["limit"]) for query in full] == [("40", "20")]


async def test_a_statement_alone_reads_the_same_beside_a_record_with_copies(router, fake):
    fake.add_bib(1400000)
    fake.add_holdings(1, 1400000, field("h", content="v.1 (1990)-"), field("c", "090", a="PER", b="N3"))
    fake.add_holdings(2, 1400000, field("h", content=STAFF_NOTE), suppressed=True)
    [row] = await router.call("getStatus", id="a.1400000")
    assert (row["availability"], row["location"], row["callnumber"]) == (3, "Main Periodicals", "PER N3")
    assert (await router.call("getStatuses", ids=[ID, "a.1400000"]))[1] == [row]
    [row] = (await holdings(router, "a.1400000"))["holdings"]
    assert (row["summary"], row["is_holdable"]) == (["v.1 (1990)-"], False)
    assert len(fake.asked("/branches")) == 1


async def test_a_statement_joins_the_copies_at_its_location(router, fake):
    fake.add_holdings(
        1,
        BIB,
        field("y", "853", _8="1", a="v.", b="no.", i="(year)"),
        field("h", "863", _8="1.1", a="1-9", b="1-12", i="1990-1998", x=STAFF_NOTE),
        field("h", "863", _8="1.2", a="11-", i="2000-", z="Bound yearly"),
        field("h", "866", _8="0", a="Some earlier years", x=STAFF_NOTE),
        field("h", content=f"Microfilm 1950-1960|x{STAFF_NOTE}"),
        field("h", "867", a="Atlas"),
        field("h", "868", a="Index v.1-5"),
        field("c", "852", b="mstk", h="QA76", z="Latest issue at the desk", x=STAFF_NOTE),
        place="mstk",
    )
    [row] = (await holdings(router))["holdings"]
    assert row["summary"] == [
        "Some earlier years",
        "Microfilm 1950-1960",
        "v.1:no.1 (1990)-v.9:no.12 (1998)",
        "v.11 (2000)- Bound yearly",
    ]
    assert (row["supplements"], row["indexes"]) == (["Atlas"], ["Index v.1-5"])
    assert (row["holdings_notes"], row["availability"]) == (["Latest issue at the desk"], 1)


@pytest.mark.parametrize("size", [1, 2, 3, 4, 9])
async def test_statements_follow_the_copies_across_pages(router, fake, size):
    fake.add_item(2000002, BIB)
    fake.add_item(2000003, BIB, place="mper")
    for id, place in enumerate(["estk", "mper", "gone"], 1):
        fake.add_holdings(id, BIB, field("h", content=f"v.{id}"), place=place)
    pages = [await holdings(router, page=page, itemLimit=size) for page in range(1, 7)]
    assert {page["total"] for page in pages} == {5}
    assert [row["location"] for page in pages for row in page["holdings"]] == [
        *("Main Stacks", "Main Stacks", "Main Periodicals", "East Stacks", "gone")
    ]


async def test_a_link_in_a_holdings_record_is_an_electronic_copy(router, fake):
    fake.add_holdings(1, BIB, field("y", "856", u="https://example.org/j", z="1997 to now", x=STAFF_NOTE))
    result = await holdings(router)
    [online] = result["electronic_holdings"]
    assert (result["total"], online["locationhref"]) == (1, "https://example.org/j")
    assert (online["location"], online["availability"]) == ("1997 to now", 1)


async def test_a_key_without_the_role_for_statements_still_gets_copies(router, fake, clock):
    fake.forbidden = {"holdings"}
    assert [len(rows) for rows in await router.call("getStatuses", ids=[ID, "a.1999999"])] == [1, 0]
    assert (await holdings(router))["total"] == 1
    assert len(fake.asked("/holdings")) == 1
    fake.forbidden.clear()
    fake.add_holdings(1, BIB, field("h", content="v.1"))
    await clock.advance(601)
    assert (await holdings(router))["total"] == 2


async def test_failing_statements_hide_no_copy_and_pass_for_no_empty_record(router, fake):
    fake.answer("/holdings", html)
    result = await router.call("getStatuses", ids=[ID, "a.1999999"])
    assert [rows[0].get("error_code") for rows in result] == [None, "member_error"]


async def test_a_record_is_marcxml_in_order_without_staff_fields(router, fake):
    fake.bibs[str(BIB)]["marc"]["fields"] += [
        marc_field("020", a="9780000000002 (pbk.)"),
        marc_field("541", "0", a=STAFF_NOTE),
        marc_field("880", _6="910-01", a=STAFF_NOTE),
        marc_field("856", u="https://example.org/?a=1&b=<2>", x=STAFF_NOTE),
        marc_field("650", a="Libraries", x="Automation\x1b"),
        {"tag": "264", "data": {"ind2": "1", "subfields": [{"code": "b", "data": "Test Press,"}]}},
        {"tag": "008", "value": "990101"},
    ]
    record = await router.backend("a").record(".b10243641")
    assert (record.id, record.title, record.year) == (".b10243641", "Title 1024364", "1999")
    assert (record.isbn, record.publisher) == ("9780000000002", "Test Press")
    tags = [element.get("tag") for element in parse_xml(record.marcxml)]
    assert tags == [None, "001", "008", "020", "245", "264", "650", "856"]
    assert "Automation" in record.marcxml and STAFF_NOTE not in record.marcxml


async def test_a_token_is_renewed_before_it_runs_out(router, fake, clock):
    await router.call("getStatus", id=ID)
    await clock.advance(3500)
    fake.expire_tokens()
    fake.requests.clear()
    assert (await router.call("getStatus", id=ID))[0]["availability"] == 1
    assert (len(fake.logins), len(fake.requests)) == (1, 4)


async def test_nothing_is_sent_while_sierra_asks_for_a_pause(router, fake, clock):
    def too_many():
        response = error(429, 100, "Rate exceeded for endpoint")
        response.headers["Retry-After"] = "30"
        return response

    fake.answer("/token", too_many, times=1)
    for _ in range(2):
        assert (await router.call("getStatus", id=ID))[0]["error_code"] == "rate_limited"
    assert len(fake.requests) == 1
    await clock.advance(30)
    assert (await router.call("getStatus", id=ID))[0]["availability"] == 1


async def test_an_unreadable_row_on_the_first_page_does_not_end_the_list(router, fake):
    fake.add_serial(1300000, 30)
    entries = [None, *(fake.items[str(3000001 + number)] for number in range(9))]
    fake.answer("/items", {"total": 10, "entries": entries}, times=1)
    result = await holdings(router, "a.1300000", itemLimit=10)
    assert (result["total"], len(result["holdings"])) == (30, 9)
