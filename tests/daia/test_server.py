"""`GET /v1/daia` as a DAIA client sees it."""

import asyncio
import json
import re

import jsonschema
import pytest
from aiohttp import web
from hypothesis import given
from hypothesis import strategies as st
from yarl import URL

from backends.contract import Availability, Item, State
from router.daia import ids
from tests.support.clock import until
from tests.support.corpus import corpus
from tests.support.daia import SimpleDaia

URI = re.compile(
    r"[a-z]+:(?:[\w.~!$&'()*+,;=:@/?-]|%[0-9A-Fa-f]{2})+(#(?:[\w.~!$&'()*+,;=:@/?-]|%[0-9A-F]{2})*)?", re.A
)
CLIENTS = {"finder": {"key": "k1"}, "desk": {"key": "k2", "scopes": ["patron"]}}
QUIET = {"probe_interval": "0s"}


@pytest.fixture
async def fake(aiohttp_server):
    fake = await SimpleDaia().start(aiohttp_server)
    fake.empty.add("empty")
    yield fake
    fake.recover()


@pytest.fixture
async def router(start_router, fake):
    members = {
        "a": fake.settings(
            name="Test Library", timezone="Europe/Berlin", links={"hold": "https://a.example/ü/{id}"}
        ),
        "north": {"kind": "demo"},
        "down": {"kind": "demo", "failure_rate": 1},
    }
    return await start_router(members, defaults=QUIET)


async def get(router, headers=None, verb="GET", **query):
    query = {key: value for key, value in ({"format": "json"} | query).items() if value is not None}
    return await router.client.request(verb, "/v1/daia", params=query, headers=headers)


async def documents(router, *asked, **query):
    response = await get(router, id="|".join(asked), **query)
    assert response.status == 200, await response.text()
    return (await response.json())["document"]


def stock(router, *items):
    """Member `a` has these copies of every record."""

    async def statuses(ids):
        return dict.fromkeys(ids, items)

    router.backend("a").statuses = statuses


def copy(state, **more):
    return Item(**{"availability": state.availability, "state": state, "status": state.label} | more)


def names(item, key):
    return [service["service"] for service in item.get(key, ())]


async def test_an_answer_has_daias_shape_and_headers(router):
    response = await get(router, id="a.1")
    assert response.headers["Content-Type"] == "application/json; charset=utf-8"
    assert (response.headers["X-DAIA-Version"], response.headers["Access-Control-Allow-Origin"]) == (
        "1.0.0",
        "*",
    )
    item = {
        "id": "record:a.1#?1",
        "about": "On shelf",
        "department": {"content": "Test Library, Main"},
        "storage": {"content": "Main"},
        "label": "QA76",
        "available": [{"service": "loan"}],
    }
    assert await response.json() == {
        "document": [{"id": "record:a.1", "requested": "a.1", "item": [item]}],
        "timestamp": "2026-03-10T15:00:00Z",
    }


async def test_failed_unknown_and_no_copies_are_different_answers(router):
    assert await documents(router, "down.1", "zz.1", "north.999", "a.", "a.empty") == [
        {
            "id": "router:failed:unreachable:down.1",
            "requested": "down.1",
            "about": "Member could not be reached",
        },
        {"id": "record:a.empty", "requested": "a.empty", "item": []},
    ]
    assert await router.metric("router_calls_total", door="daia", outcome="partial") == 1


async def test_a_silent_member_is_stale_or_failed_by_the_deadline(router, fake, clock):
    await documents(router, "a.1")
    await clock.advance(11)
    fake.fail("hang")
    asking = asyncio.create_task(documents(router, "a.1", "a.2", "north.1"))
    await until(lambda: fake.active)
    await clock.advance(3)
    stale, failed, fresh = await asking
    mark = "May be out of date: status as of 2026-03-10T15:00:00Z"
    assert stale["about"] == mark
    assert stale["item"][0]["available"][0]["limitation"] == [{"id": "router:stale", "content": mark}]
    assert (failed["id"], "item" in failed) == ("router:failed:timeout:a.2", False)
    assert fresh["item"] and "stale" not in json.dumps(fresh)


@pytest.mark.parametrize(
    ("item", "available", "unavailable"),
    [
        (copy(State.ON_SHELF), ["presentation", "loan"], []),
        (copy(State.ON_SHELF, services=("loan", "interloan", "other")), ["loan", "interloan"], []),
        (copy(State.LIBRARY_USE), ["presentation"], ["loan"]),
        (copy(State.NOT_FOR_LOAN), [], ["loan"]),
        (copy(State.ONLINE), ["presentation", "remote"], []),
        (copy(State.ONLINE, services=("remote",)), ["presentation", "remote"], []),
        (copy(State.RESHELVING), ["presentation", "loan"], []),
        (copy(State.LOST), [], ["presentation", "loan"]),
        (copy(State.UNKNOWN), [], []),
        (copy(State.LOST, availability=Availability.AVAILABLE), ["presentation", "loan"], []),
        (copy(State.ON_SHELF, availability=Availability.UNKNOWN), [], []),
    ],
)
async def test_states_become_services(router, item, available, unavailable):
    stock(router, item)
    [[got]] = [each["item"] for each in await documents(router, "a.1")]
    assert (names(got, "available"), names(got, "unavailable"), got["about"]) == (
        available,
        unavailable,
        item.status,
    )


async def test_a_copy_that_is_away_says_when_it_is_back_and_where_to_ask(router, clock):
    due = clock.now().replace(hour=23, minute=30)
    stock(router, copy(State.ON_LOAN, due=due, holds=2), copy(State.IN_TRANSIT, holds=0), copy(State.LOST))
    [document] = await documents(router, "a.x/1")
    link = {"service": "loan", "href": "https://a.example/%C3%BC/x%2F1"}
    assert [item["unavailable"][1] for item in document["item"]] == [
        link | {"expected": "2026-03-11", "queue": 2},
        link | {"expected": "unknown"},
        {"service": "loan"},
    ]
    assert document["item"][2]["unavailable"][0]["limitation"] == [{"content": "Lost"}]


async def test_every_service_has_a_mark_but_its_words_come_once(router):
    stock(router, copy(State.RESHELVING))
    [document] = await documents(router, "a.1")
    assert [(each["delay"], each["limitation"]) for each in document["item"][0]["available"]] == [
        ("unknown", [{"id": "router:uncertain", "content": "Being reshelved"}]),
        ("unknown", [{"id": "router:uncertain"}]),
    ]


async def test_copies_of_unknown_availability_can_be_left_out(router):
    stock(router, copy(State.UNKNOWN), copy(State.ON_SHELF))
    [document] = await documents(router, "a.1", unknown="omit")
    assert [item["about"] for item in document["item"]] == ["On shelf"]


def odd_stock(router):
    links = ("javascript:alert(1)", "HTTP://a.example/a b%zz#c#d", "https://")
    odd = [copy(State.ONLINE, electronic=True, location_url=link, id="same ü#") for link in links]
    stock(
        router, *odd, *(copy(state, enumeration="v. 1", location_url=links[1], holds=-1) for state in State)
    )
    return ["a.1", "record:a.1", "a.1", "a.ü ", "record:a.ü ", "record:a.%C3%BC%20", "down.<1>"]


async def test_ids_are_uris_and_never_repeat_and_links_are_web_links(router):
    asked = odd_stock(router)
    found = await documents(router, *asked)
    assert [each["requested"] for each in found] == list(dict.fromkeys(asked))
    uris = [each["id"] for document in found for each in (document, *document.get("item", ()))]
    assert len(set(uris)) == len(uris) and all(map(URI.fullmatch, uris))
    assert [item["available"][0].get("href") for item in found[0]["item"][:3]] == [
        None,
        "http://a.example/a%20b%25zz#c%23d",
        None,
    ]


async def test_answers_pass_the_published_schema(router, fake, clock):
    schema = json.loads(corpus("daia", "schemas", "daia.schema.json").read_bytes())
    formats = jsonschema.FormatChecker(())
    formats.checks("uri")(URI.fullmatch)
    validator = jsonschema.Draft4Validator(schema, format_checker=formats)
    asked = "|".join([*odd_stock(router), *(f"north.{n}" for n in range(1, 52))])
    validator.validate(await (await get(router, id=asked)).json())
    await clock.advance(11)
    del router.backend("a").statuses
    fake.fail("html")
    stale = await (await get(router, id=asked)).json()
    assert "router:stale" in json.dumps(stale)
    validator.validate(stale)


@given(
    st.lists(
        st.text("a.%7C|# ü?2", min_size=1).flatmap(lambda id: st.sampled_from([id, f"record:{id}"])),
        unique=True,
    )
)
def test_any_ids_get_distinct_uris_that_name_the_same_records(asked):
    uris = ids.document_uris(asked)
    assert len(set(uris)) == len(asked) and all(map(URI.fullmatch, uris))
    assert [ids.parse(uri.partition("?")[0]) for uri in uris] == list(map(ids.parse, asked))


async def test_bars_may_be_bare_and_ids_may_go_to_the_default_member(start_router, fake):
    router = await start_router({"a": fake.settings()}, default_member="a", defaults=QUIET)
    url = URL("/v1/daia/?format=json&id=1|a.2%7Crecord:3||&id=4", encoded=True)
    found = (await (await router.client.get(url)).json())["document"]
    assert [each["id"] for each in found] == ["record:1", "record:a.2", "record:3", "record:4"]
    assert fake.batches == [["1", "2", "3", "4"]]


@pytest.mark.parametrize(
    ("query", "status", "error", "named"),
    [
        ({"id": None}, 422, "invalid_request", "`id`"),
        ({"id": "|"}, 422, "invalid_request", "`id`"),
        ({"format": None}, 422, "invalid_request", "`format`"),
        ({"format": "xml"}, 422, "invalid_request", "`format`"),
        ({"callback": "alert(1)"}, 422, "invalid_request", "`callback`"),
        ({"unknown": "keep"}, 422, "invalid_request", "`unknown`"),
        ({"id": "|".join(f"north.{n}" for n in range(1001))}, 422, "invalid_request", "1000 ids"),
        ({"id": "a." + "1" * 511}, 422, "invalid_request", "512 characters"),
        ({"patron": "1", "patron-type": "x:a"}, 422, "invalid_request", "together"),
        ({"patron": "1"}, 501, "not_implemented", "every patron"),
        ({"verb": "POST"}, 405, "invalid_request", "GET"),
    ],
)
async def test_errors_are_daias_and_name_their_cause(router, fake, query, status, error, named):
    response = await get(router, **{"id": "a.1"} | query)
    body = await response.json()
    assert (response.status, body["code"], body["error"]) == (status, status, error)
    assert named in body["error_description"] and response.headers["X-DAIA-Version"]
    assert not fake.requests


async def test_as_many_ids_as_are_allowed_fit_into_a_request(router):
    assert len(await documents(router, *(f"record:a.{n:036}" for n in range(1000)))) == 1000


async def test_a_failure_of_the_router_is_daias_internal_error(router, monkeypatch):
    monkeypatch.setattr(ids, "document_uris", lambda asked: 1 / 0)
    response = await get(router, id="a.1")
    assert (response.status, (await response.json())["error"]) == (500, "internal_error")


async def test_an_overloaded_router_says_so_in_daias_words(router, fake, monkeypatch):
    monkeypatch.setattr(router.service.pressure, "admits", lambda: False)
    response = await get(router, id="a.1")
    assert (response.status, (await response.json())["error"]) == (503, "service_unavailable")
    assert (response.headers["Access-Control-Allow-Origin"], fake.requests) == ("*", [])
    assert await router.metric("router_calls_total", door="daia", outcome="overloaded") == 1


async def test_jsonp_head_and_suppressed_codes(router):
    response = await get(router, id="zz.1", callback="show_1")
    assert response.content_type == "application/javascript"
    assert re.fullmatch(r'show_1\(\{"document":\[\],.*\}\);', await response.text())
    response = await get(router, suppress_response_codes="")
    assert (response.status, (await response.json())["code"]) == (200, 422)
    response = await get(router, verb="HEAD", id="a.1")
    assert (response.status, await response.read()) == (200, b"")


@pytest.mark.parametrize("public", [False, True])
@pytest.mark.parametrize(
    ("key", "status", "error"),
    [
        (None, 401, "invalid_grant"),
        ("wrong", 401, "invalid_grant"),
        ("k2", 403, "insufficient_scope"),
        ("k1", 200, None),
    ],
)
async def test_a_key_with_the_scope_is_needed_unless_it_is_public(start_router, public, key, status, error):
    router = await start_router({"north": {"kind": "demo"}}, clients=CLIENTS, daia={"public": public})
    headers = {"Authorization": f"Bearer {key}"} if key else None
    for response in (
        await get(router, headers, id="north.1"),
        await get(router, id="north.1", access_token=key),
    ):
        assert (response.status, (await response.json()).get("error")) == (
            (200, None) if public else (status, error)
        )
        assert ("WWW-Authenticate" in response.headers) == (response.status == 401)
    assert (await router.post("getStatus", {"id": "north.1"}))[0] == 401


async def test_it_is_closed_by_default_but_a_preflight_needs_no_key(start_router):
    router = await start_router({"north": {"kind": "demo"}}, clients=CLIENTS)
    assert (await get(router, id="north.1")).status == 401
    response = await router.client.options("/v1/daia")
    assert (response.status, response.headers["Access-Control-Allow-Headers"]) == (
        200,
        "Authorization, Content-Type",
    )


async def test_the_openapi_document_describes_the_answers(router):
    api = await (await router.client.get("/openapi.json")).json()
    responses = api["paths"]["/v1/daia"]["get"]["responses"]
    for key, id in (("200", "north.1|down.1"), ("default", None)):
        schema = responses[key]["content"]["application/json"]["schema"] | {"components": api["components"]}
        jsonschema.validate(await (await get(router, id=id)).json(), schema)


async def test_another_router_reads_it_as_a_daia_member(router, start_router, fake):
    url = str(router.client.make_url("/v1/daia"))
    outer = await start_router({"c": {"kind": "daia", "url": url, "id_prefix": "record:"}}, defaults=QUIET)
    fake.fail(lambda: web.json_response({}), when=lambda seen: "broken" in seen.query["id"])
    assert (await outer.call("getStatus", id="c.a.broken"))[0]["error_code"] == "member_error"
    assert await outer.call("getStatuses", ids=["c.a.empty", "c.zz.1"]) == [[], []]
    stock(router, *map(copy, State))
    asked = ["a.1", "down.1", *(f"north.{n}" for n in range(1, 51))]

    def facts(result):
        return [
            [(row["availability"], row.get("duedate"), row.get("callnumber")) for row in rows]
            for rows in result
        ]

    through = await outer.call("getStatuses", ids=[f"c.{id}" for id in asked])
    assert facts(through) == facts(await router.call("getStatuses", ids=asked))
    assert await outer.metric("router_member_up", member="c") == 1
