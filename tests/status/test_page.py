import asyncio
from base64 import b64encode
from datetime import UTC, datetime

import pytest
from aiohttp import web
from hypothesis import given
from hypothesis import strategies as st
from lxml import html
from yarl import URL

from router import server
from router.config import ConfigError
from router.config.source import Mistake
from router.status.page import render
from router.status.trial import Trial
from tests.support.clock import until
from tests.support.tools import free_port

CLIENTS = {"ops": {"key": "se:cret"}, "desk": {"key": "other", "scopes": ["patron"]}}
QUIET = {"retries": 0, "probe_interval": "0s"}


def words(element):
    return " ".join(element.text_content().split())


def basic(pair):
    return {"Authorization": f"Basic {b64encode(pair).decode()}"}


async def page(router, **query):
    response = await router.client.get("/", params=query)
    assert response.status == 200
    return html.fromstring(await response.text())


async def table(router):
    rows = (await page(router)).xpath("//table[@id='members']/tbody/tr")
    return {row.findtext("th/b"): [words(cell) for cell in row.findall("td")] for row in rows}


async def answer(router, id):
    return words((await page(router, id=id)).get_element_by_id("answer"))


async def test_members_are_listed_worst_first_with_latency_and_last_error(start_router, daia, clock):
    fakes = {code: await daia() for code in ("up", "slow", "unsteady", "failing", "down")}
    members = {code: fake.settings() for code, fake in fakes.items()}
    members["down"]["breaker"] = {"failures": 1}
    members |= {"new": {"kind": "demo"}, "closed": {"kind": "demo", "maintenance": True}}
    router = await start_router(members, defaults=QUIET)
    for code in ("unsteady", "failing", "down"):
        fakes[code].fail("500", times=1)
    await router.codes("up.1", "unsteady.1", "failing.1", "down.1")
    await router.codes("unsteady.2")
    fakes["slow"].fail("hang")
    asking = asyncio.create_task(router.codes("slow.1"))
    await until(lambda: fakes["slow"].active)
    await clock.advance(2)
    fakes["slow"].recover()
    await asking
    error = "member_error HTTP 500 2 s ago"
    assert list((await table(router)).items()) == [
        ("down", ["Down breaker open", "", error]),
        ("failing", ["Failing", "", error]),
        ("unsteady", ["Unsteady", "0 ms", error]),
        ("slow", ["Slow deadline 3 s", "2 s", ""]),
        ("closed", ["Maintenance", "", ""]),
        ("new", ["Not asked yet", "", ""]),
        ("up", ["Up", "0 ms", ""]),
    ]
    await clock.advance(300)
    assert (await table(router))["unsteady"] == ["Up", "0 ms", "member_error HTTP 500 5 min ago"]
    assert [len(fake.requests) for fake in fakes.values()] == [1, 1, 2, 1, 1], "the page asks no member"


async def test_it_tells_which_of_two_systems_fails(start_router, daia):
    catalogue = await daia()
    catalogue.fail("500")
    router = await start_router({"a": {"kind": "demo", "availability": catalogue.settings()}}, defaults=QUIET)
    await router.codes("a.1")
    assert (await table(router))["a"][0] == "Failing its availability system"


async def test_copies_no_copies_stale_and_failed_are_four_answers(start_router, daia, clock):
    north = await daia()
    north.empty.add("2")
    router = await start_router({"north": north.settings()}, defaults=QUIET)
    fresh = await answer(router, " north.1 ")
    assert "1 copy." in fresh and "Available On shelf Main QA76" in fresh and "cache" not in fresh
    assert "No copies." in await answer(router, "north.2")
    await clock.advance(4)
    assert "from the cache of 4 s ago" in await answer(router, "north.1")
    await clock.advance(60)
    north.fail("500")
    assert "Stale The member failed; this is its answer of 1 min ago" in await answer(router, "north.1")
    assert "Failed member_error Member reported an error. 0 ms HTTP 500" in await answer(router, "north.3")
    assert "Did you mean 'north'?" in await answer(router, "nroth.1")
    assert "a member's code, a dot" in await answer(router, "17")


async def test_a_long_serial_is_cut_and_says_so(start_router, daia):
    a = await daia()
    a.fail(lambda: web.json_response({"document": [{"id": "1", "item": [{"label": "A"}] * 250}]}))
    result = (await page(await start_router({"a": a.settings()}), id="a.1")).get_element_by_id("answer")
    assert "250 copies; these are the first 100." in words(result)
    assert len(result.xpath(".//tbody/tr")) == 100


async def test_an_id_that_is_too_long_reaches_no_member(start_router, daia):
    a = await daia()
    router = await start_router({"a": a.settings()})
    response = await router.client.get("/", params={"id": "a." + "1" * 600})
    assert (response.status, a.requests) == (400, [])
    assert "at most 512 characters" in await response.text()


@pytest.mark.parametrize("query", ["id=%ff%fe", "id=%00", "id=a.", "id=.", "id=a.%ed%a0%80", "id=&id=a.1"])
async def test_odd_ids_get_a_page(start_router, query):
    router = await start_router({"a": {"kind": "demo"}})
    response = await router.client.get(URL(f"/?{query}", encoded=True))
    assert (response.status, response.content_type) == (200, "text/html")


@given(st.text(st.sampled_from("<>\"'&/=;#{}% abé"), min_size=1))
def test_an_id_stays_text(id):
    def tree(id):
        values = {"members": [], "counts": {}, "now": datetime.now(UTC), "example": None, "ill": False}
        response = render(
            "status.html", reload_failed=False, redis_down=False, id=id, trial=Trial(took=""), **values
        )
        return html.fromstring(response.text)

    assert tree(id).get_element_by_id("id").get("value") == id
    assert [each.tag for each in tree(id).iter()] == [each.tag for each in tree("plain").iter()]


@pytest.mark.parametrize(
    "headers",
    [
        {},
        basic(b"ops:wrong"),
        basic(b"se:cret"),
        basic(b"ops:"),
        basic(b"ops:\xff"),
        {"Authorization": "Basic not base64"},
        {"Authorization": "Basic é"},
        {"Authorization": "Bearer wrong"},
    ],
)
async def test_without_a_good_key_nothing_is_shown_or_asked(start_router, daia, headers):
    north = await daia()
    router = await start_router({"north": north.settings()}, clients=CLIENTS)
    query = {"id": "north.1", "key": "se:cret", "access_token": "se:cret"}
    response = await router.client.get("/", params=query, headers=headers)
    assert response.status == 401
    assert response.headers["WWW-Authenticate"].startswith("Basic ")
    assert "north" not in await response.text() and not north.requests


@pytest.mark.parametrize(
    "headers", [basic(b"anyone:se:cret"), basic(b":se:cret"), {"Authorization": "Bearer se:cret"}]
)
async def test_a_key_works_as_a_password_or_a_bearer_token_and_is_not_repeated(start_router, logs, headers):
    router = await start_router({"north": {"kind": "demo"}}, clients=CLIENTS)
    response = await router.client.get("/?id=north.1", headers=headers)
    assert response.status == 200 and "2 copies" in await response.text()
    assert response.headers["Cache-Control"] == "no-store"
    assert logs()[-1]["client"] == "ops"
    assert "se:cret" not in await response.text() + str(logs())


async def test_a_look_up_needs_the_scope_and_the_api_takes_no_basic(start_router):
    router = await start_router({"a": {"kind": "demo"}}, clients=CLIENTS)
    assert (await router.client.get("/", headers=basic(b":other"))).status == 200
    refused = await router.client.get("/?id=a.1", headers=basic(b":other"))
    assert refused.status == 403 and "scope `availability`" in await refused.text()
    call = await router.client.post("/v1/driver/getStatus", json={"id": "a.1"}, headers=basic(b":se:cret"))
    assert call.status == 401


async def test_a_refused_reload_and_a_lost_redis_are_announced(start_router, logs):
    def unreadable():
        raise ConfigError("routing.yaml", [Mistake(1, "wrong")])

    plain = await start_router({"a": {"kind": "demo"}})
    assert not (await page(plain)).find_class("alert")
    await server.reload(plain.service, unreadable)
    [alert] = (await page(plain)).find_class("alert")
    assert words(alert).startswith("The last reload was refused.")
    alone = await start_router({"a": {"kind": "demo"}}, redis=f"redis://127.0.0.1:{free_port()}")
    [alert] = (await page(alone)).find_class("alert")
    assert words(alert).startswith("Redis is down.")


async def test_it_links_to_the_staff_pages_where_there_are_any(start_router, tmp_path):
    members, link = {"a": {"kind": "demo"}}, "//a[.='Interlibrary loan']/@href"
    assert (await page(await start_router(members))).xpath(link) == []
    router = await start_router(members, ill={"database": f"sqlite:///{tmp_path}/ill.db"})
    [href] = (await page(router)).xpath(link)
    response = await router.client.get(f"/{href}")
    assert response.status == 200 and "Interlibrary loan" in await response.text()


async def test_the_page_is_in_the_openapi_document(start_router):
    router = await start_router({"a": {"kind": "demo"}})
    document = await (await router.client.get("/openapi.json")).json()
    assert list(document["paths"]["/"]["get"]["responses"]["200"]["content"]) == ["text/html"]
