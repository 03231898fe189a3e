"""The DAIA half, on data of our own."""

import json
from datetime import UTC

import pytest
from aiohttp import web
from hypothesis import given
from hypothesis import strategies as st

from backends.contract import BadResponse, Fault
from backends.daia.client import Reply
from backends.daia.loose import read_answer
from backends.daia.matching import sort_out
from router.config import ConfigError, parse_config
from tests.backends.daia.fake import PREFIX, FakeDaia, error, on_shelf
from tests.contract.fake import response

DSO = "http://purl.org/ontology/dso#"


async def outcomes(router, *ids):
    """For each id its error code, or its copies' availabilities."""
    result = await router.call("getStatuses", ids=[f"a.{id}" for id in ids])
    return [(rows and rows[0].get("error_code")) or [row["availability"] for row in rows] for rows in result]


def services(*names, **more):
    return [{"service": name, **more} for name in names]


@pytest.mark.parametrize(
    ("available", "unavailable", "expected"),
    [
        (services("loan"), [], (1, "On shelf", None)),
        (services(DSO + "Loan"), [], (1, "On shelf", None)),
        (services("presentation"), services("loan", expected="2026-04-01"), (1, "Library use only", None)),
        (services("loan", limitation=[{"content": "Overnight"}]), services("loan"), (1, "On shelf", None)),
        (services("openaccess"), services("loan"), (1, "Online", None)),
        (services("remote"), [], (1, "Online", None)),
        (services("remote", limitation=[{"id": DSO + "PhysicalDelivery"}]), [], (2, "Restricted", None)),
        (services("interloan"), [], (2, "Restricted", None)),
        (services("interloan"), services("loan"), (0, "Unavailable", None)),
        ([], services("loan", expected="2026-04-01+02:00"), (0, "On loan", "2026-04-01")),
        ([], services("loan", expected="2026-04-01T23:30:00Z"), (0, "On loan", "2026-04-02")),
        ([], services("loan", expected="unknown"), (0, "Unavailable", None)),
        ([], services("loan", expected=""), (0, "Unavailable", None)),
        ([], services("interloan"), (3, "Unknown", None)),
        (services("http://library.example/scan"), [], (3, "http://library.example/scan", None)),
        ([], [], (3, "Unknown", None)),
        (["loan"], services("presentation"), (3, "Unknown", None)),
    ],
)
async def test_services_decide_the_status(fake, connect, available, unavailable, expected):
    fake.records["1"] = [{"available": available, "unavailable": unavailable}]
    [row] = await (await connect(timezone="Europe/Berlin")).call("getStatus", id="a.1")
    assert (row["availability"], row["status"], row.get("duedate")) == expected


async def test_holdings_carry_what_the_member_tells(fake, router):
    short = services("loan", queue=2, expected="2026-04-01", limitation=[{"id": DSO + "ShortLoan"}])
    place = {"id": "x:stacks", "content": "Stacks", "href": "https://library.example/map"}
    fake.records["1"] = [
        on_shelf(
            "1", available=[], unavailable=short, storage=place, chronology={"about": "v. 2"}, about="CD"
        ),
        on_shelf("2", available=services("loan", href="https://library.example/order")),
        {"available": services("openaccess", href="https://library.example/pdf")},
    ]
    result = await router.call("getHolding", id="a.1")
    lent, stored = result["holdings"]
    assert (lent["location"], lent["location_code"], lent["locationhref"]) == (
        "Main, Stacks",
        "x:stacks",
        "https://library.example/map",
    )
    assert (lent["enumchron"], lent["requests_placed"], lent["item_notes"]) == (
        "v. 2",
        2,
        ["CD", "Short loan"],
    )
    assert stored["addStorageRetrievalRequestLink"] and "addStorageRetrievalRequestLink" not in lent
    assert [row["locationhref"] for row in result["electronic_holdings"]] == ["https://library.example/pdf"]


async def test_a_member_can_reword_by_code(connect):
    router = await connect(
        statuses={"loan": "Ausleihbar"}, locations={"http://library.example/main": "Haus 1"}
    )
    [row] = await router.call("getStatus", id="a.1")
    assert (row["status"], row["location"]) == ("Ausleihbar", "Haus 1")


async def test_ids_travel_in_batches_with_their_prefix(fake, connect):
    assert await outcomes(await connect(batch_size=4), *range(1, 11)) == [[1]] * 10
    assert sorted(map(len, fake.batches)) == [2, 4, 4]
    assert {uri for batch in fake.batches for uri in batch} == {f"{PREFIX}{n}" for n in range(1, 11)}


@pytest.mark.parametrize("id", [".b1234567x", "a&id=b#c", "a+b%41", "Ærø/図書"])
async def test_an_id_reaches_the_member_as_it_is(fake, router, id):
    fake.records[id] = [on_shelf()]
    assert await outcomes(router, id) == [[1]]
    assert fake.batches == [[PREFIX + id]]


async def test_an_id_with_a_bar_is_never_sent(fake, router):
    assert await outcomes(router, f"1|{PREFIX}2") == ["not_found"]
    assert await outcomes(router, "1|2", "3") == ["not_found", [1]]
    assert fake.batches == [[PREFIX + "3"]]


async def test_documents_match_by_id_or_requested_and_are_merged(fake, connect):
    documents = [
        {"id": "x:a", "requested": "ppn:1", "item": [on_shelf("shared"), on_shelf()]},
        {"id": "ppn:2", "requested": "ppn:1", "item": [on_shelf("shared"), on_shelf()]},
        {"id": "http://library.example/opac:ppn:13", "item": [{}]},
    ]
    fake.answer("/daia", {"document": documents})
    router = await connect(id_prefix="ppn:")
    assert await outcomes(router, 1, 2, 13, 3) == [[1, 1, 1], [1, 1], [3], []]


async def test_a_document_that_matches_no_id_is_neither_shown_nor_taken_for_no_copies(fake, connect):
    fake.answer(
        "/daia", {"document": [{"id": "x:11", "item": [on_shelf()]}, {"id": "2", "item": [on_shelf()]}]}
    )
    assert await outcomes(await connect(id_prefix=""), 1, 2) == ["bad_response", [1]]


async def test_with_a_batch_size_of_one_any_document_is_the_answer(fake, connect):
    fake.answer("/daia", {"document": [{"id": "x:other", "item": [on_shelf()]}]})
    assert await outcomes(await connect(batch_size=1), 1) == [[1]]


async def test_links_to_the_next_page_are_followed_with_the_token(fake, connect):
    fake.page_size, fake.token = 3, "secret"
    assert await outcomes(await connect(token="secret"), *range(1, 11)) == [[1]] * 10
    assert list(map(len, fake.batches)) == [10, 7, 4, 1]


async def test_a_link_to_another_origin_is_not_followed(fake, router, aiohttp_server):
    other = await FakeDaia().start(aiohttp_server)
    link = f"<{other.url}/daia?format=json&id={PREFIX}2>; rel=next"
    fake.answer("/daia", {"document": [{"id": PREFIX + "1", "item": [on_shelf()]}]}, headers={"Link": link})
    assert await outcomes(router, 1, 2) == [[1], "bad_response"]
    assert not other.requests


@pytest.mark.parametrize("repeats", [True, False])
async def test_links_that_never_end_are_a_bounded_error(fake, router, repeats):
    def page():
        link = f'<?page={0 if repeats else len(fake.requests)}>; title="a, b"; rel="alternate NEXT"'
        return web.json_response({"document": []}, headers={"Link": link})

    fake.fail(page)
    assert await outcomes(router, 1, 2) == ["bad_response"] * 2
    assert len(fake.requests) == (2 if repeats else 12)


async def test_a_later_page_that_fails_is_not_taken_for_no_copies(fake, router):
    fake.page_size = 1
    fake.fail(lambda: error("invalid_request", 422), when=lambda seen: "|" not in seen.query["id"])
    assert await outcomes(router, 1, 2) == ["member_error"] * 2


async def test_a_limit_on_ids_is_found_and_kept_for_a_while(fake, router, clock):
    fake.max_ids = 5
    for waited, sizes in ((0, [5, 5, 5, 5, 10, 10, 20]), (1, [5, 5, 5, 5]), (600, [5, 5, 5, 5, 10, 10, 20])):
        await clock.advance(waited)
        fake.requests.clear()
        assert await outcomes(router, *range(1, 21)) == [[1]] * 20
        assert sorted(map(len, fake.batches)) == sizes


@pytest.mark.parametrize(("status", "code"), [(422, "not_found"), (400, "not_found"), (403, "member_auth")])
async def test_an_id_that_is_refused_fails_alone_and_shrinks_no_batch(fake, router, status, code):
    fake.fail(lambda: web.Response(status=status, text="No"), when=lambda seen: "<" in seen.query["id"])
    assert await outcomes(router, 1, "<x>", 2, 3) == [[1], code, [1], [1]]
    for _ in range(6):
        assert await outcomes(router, "<x>") == [code]
    assert await outcomes(router, 1, 2, 3, 4) == [[1]] * 4
    assert len(fake.batches[-1]) == 4


@pytest.mark.parametrize(
    ("failure", "code"),
    [
        (lambda: web.Response(status=404, text="Not found"), "member_error"),
        (lambda: web.json_response({"document": []}, status=404), "member_error"),
        (lambda: web.Response(status=400, text="Plain HTTP sent to an HTTPS port"), "member_error"),
        (lambda: web.Response(status=204), "bad_response"),
        (lambda: error("invalid_grant", 401), "member_auth"),
        (lambda: error("invalid_grant", 401, under=200), "member_auth"),
        (lambda: web.json_response({"error": "bad_gateway", "code": "502", "document": []}), "member_error"),
        (lambda: web.json_response({"error": {"text": "secret"}}), "member_error"),
        (lambda: web.json_response({"document": "none"}), "bad_response"),
        (lambda: web.json_response({"document": [7]}), "bad_response"),
        (lambda: web.json_response({"version": "0.5", "message": [{"errno": 500}]}), "member_error"),
        (lambda: web.Response(text='<daia><message errno="1">No database</message></daia>'), "member_error"),
    ],
)
async def test_a_failure_is_never_taken_for_no_copies(fake, router, failure, code):
    fake.fail(failure)
    assert await outcomes(router, 1, 2) == [code] * 2


@pytest.mark.parametrize("body", ['{"document":[]}', '{"version":"0.5"}', '<daia version="0.5"/>'])
async def test_an_answer_without_documents_is_no_copies(fake, router, body):
    fake.fail(lambda: web.Response(text=body))
    assert await outcomes(router, 1) == [[]]


async def test_odd_fields_lose_nothing_else(fake, router):
    odd = {"label": 12, "storage": "Magazin Süd", "unavailable": {"service": "loan", "queue": "3"}}
    documents = [
        {"id": PREFIX + "1", "item": [odd, None, on_shelf(chronology=[])]},
        {"id": PREFIX + "2", "item": "many"},
        {"id": PREFIX + "3", "item": None},
        {"id": PREFIX + "4", "message": [{"errno": 500}]},
    ]
    body = json.dumps({"document": documents}, ensure_ascii=False).encode("latin-1")
    fake.fail(lambda: web.Response(body=body, content_type="application/json", charset="iso-8859-1"))
    assert await outcomes(router, 1, 2, 3, 4) == [[0, 3, 1], "member_error", [], "member_error"]
    row = (await router.call("getHolding", id="a.1"))["holdings"][0]
    assert (row["callnumber"], row["location"], row["requests_placed"]) == ("12", "Magazin Süd", 3)


async def test_xml_reads_as_json_does_and_expands_no_entity(fake, connect):
    xml = f"""\ufeff<?xml version="1.0"?><!DOCTYPE daia [<!ENTITY e "expanded">]>
    <d:daia xmlns:d="http://ws.gbv.de/daia/"><d:institution>Test Library</d:institution>
      <d:document id="{PREFIX}1">
        <d:item id="x:1"><d:label>A &amp; B&e;</d:label><d:available/></d:item>
        <d:item><d:storage id="x:s">Stacks</d:storage><d:unavailable service="loan" expected="2026-04-01">
          <d:limitation>Bindery</d:limitation></d:unavailable></d:item>
      </d:document></d:daia>"""
    fake.fail(lambda: web.Response(text=xml))
    router = await connect(url=f"{fake.url}/daia?format=xml")
    first, second = (await router.call("getHolding", id="a.1"))["holdings"]
    assert (first["availability"], first["callnumber"], first["location"]) == (1, "A & B", "Test Library")
    assert (second["duedate"], second["location"], second["item_notes"]) == (
        "2026-04-01",
        "Stacks",
        ["Bindery"],
    )
    assert fake.requests[0].query.getall("format") == ["xml"]


async def test_a_query_in_the_url_is_kept(fake, connect):
    assert await outcomes(await connect(url=f"{fake.url}/daia?isil=DE%261&id=#top"), 1) == [[1]]
    assert list(fake.requests[0].query.items()) == [
        ("isil", "DE&1"),
        ("format", "json"),
        ("id", PREFIX + "1"),
    ]


@pytest.mark.parametrize(("served", "configured"), [("/daia", "/daia/"), ("/daia/", "/daia")])
async def test_the_trailing_slash_is_found_once(aiohttp_server, start_router, served, configured):
    fake = await FakeDaia(served).start(aiohttp_server)
    router = await start_router({"a": fake.settings(url=fake.url + configured, probe_interval="0s")})
    assert await outcomes(router, 1) + await outcomes(router, 2) == [[1], [1]]
    assert [seen.path for seen in fake.requests] == [configured, served, served]


async def test_the_probe_takes_a_refused_id_but_not_a_missing_server(fake, router):
    fake.fail(lambda: error("invalid_request", 422), times=1)
    await router.backend("a").probe()
    fake.fail(lambda: web.Response(status=404))
    with pytest.raises(Fault, match="HTTP 404"):
        await router.backend("a").probe()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("id_prefix: a|", "vertical bar"),
        ("batch_size: 0", "from 1 to 1000"),
        ("pickup_points: {'x:a': Desk}", "need paia_url"),
        ("paia_url: 'https://x.example', paia_client_id: a", "go together"),
        ("paia_url: 'https://x.example?a'", "must not have a query"),
    ],
)
def test_settings_that_cannot_work_are_named(setting, message):
    with pytest.raises(ConfigError, match=message):
        parse_config(f"members: {{a: {{kind: daia, url: 'https://x.example', {setting}}}}}")


KEYS = (
    "id requested item available unavailable service expected queue limitation content label storage message"
)
ANY_JSON = st.recursive(
    st.none() | st.integers() | st.floats(allow_nan=False) | st.text() | st.sampled_from(["1", "loan"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS.split()), inner),
    max_leaves=15,
)


def read(documents):
    answer = read_answer(response({"document": documents}))
    return sort_out(Reply([answer]), {"1": "1"}, UTC, take_all=False)


@given(ANY_JSON.filter(bool))
def test_any_json_for_copies_is_never_taken_for_none(copies):
    assert read([{"id": "1", "item": copies}])["1"]


@given(ANY_JSON)
def test_any_json_for_documents_gives_the_id_an_answer_or_is_a_bad_response(documents):
    if isinstance(documents, list | dict | None):
        assert list(read(documents)) == ["1"]
    else:
        with pytest.raises(BadResponse):
            read(documents)
