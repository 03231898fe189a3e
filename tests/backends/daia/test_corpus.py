"""Published samples read as their notes say."""

import json

import pytest
from aiohttp import web

from tests.support.corpus import corpus

GBV = "http://uri.gbv.de/document/opac-de-830:"


def serve(fake, path, name, status=200):
    body = corpus(*name.split("/")).read_bytes()
    fake.answer(path, lambda: web.Response(body=body, status=status))


def sample(name):
    return json.loads(corpus("paia", name).read_bytes())


@pytest.mark.parametrize("prefix", ["", "ppn:", "http://uri.gbv.de/document/opac-de-000:ppn:"])
@pytest.mark.parametrize("name", ["three-items-0.5.json", "three-items-0.5.xml"])
async def test_three_items(fake, connect, name, prefix):
    serve(fake, "/daia", f"daia/{name}")
    rows = (await (await connect(id_prefix=prefix)).call("getHolding", id="a.027586081"))["holdings"]
    assert [(row["callnumber"], row["availability"], row.get("duedate")) for row in rows] == [
        ("ABC 12", 1, None),
        ("DEF 34", 1, None),
        ("GHI 56", 0, "2115-02-09"),
    ]
    assert rows[1]["item_notes"] == ["mit Zustimmung", "nur Kopie"]
    assert rows[0]["location"] == "Example Library for DAIA Tests, Abteilung III"


@pytest.mark.parametrize(
    ("name", "id", "expected"),
    [
        ("requested-differs-no-items", "PPN 62486362X", []),
        ("two-documents-one-id", "10.1007/978-3-531-19144-7_13", [(1, "On shelf")] * 2),
        ("presentation-only", "doc:rare", [(1, "Library use only")]),
        ("serial-issue-no-services", "urn:issn:0370–2316", [(3, "Unknown")]),
    ],
)
async def test_examples_of_the_specification(fake, connect, name, id, expected):
    serve(fake, "/daia", f"daia/{name}.json")
    rows = await (await connect(id_prefix="")).call("getStatus", id=f"a.{id}")
    assert [(row["availability"], row["status"]) for row in rows] == expected


@pytest.fixture
async def router(connect):
    return await connect(id_prefix=GBV + "ppn:")


@pytest.fixture
async def patron(fake, router):
    for path, name in {
        "/login": "login",
        "/00000000001": "patron",
        "/items": "items",
        "/fees": "fees",
    }.items():
        serve(fake, path, f"paia/{name}.json")
    return await router.login("a", "card", "pin")


async def test_login_and_profile(router, patron):
    assert (patron["id"], patron["firstname"], patron["lastname"]) == ("a.00000000001", "Susan Q.", "Nothing")
    assert (await router.call("getMyProfile", patron=patron))["expiration_date"] == "9999-12-31"
    assert await router.call("getAccountBlocks", patron=patron) is False


@pytest.mark.parametrize("status", [200, 403])
async def test_a_refused_login(fake, router, status):
    serve(fake, "/login", "paia/login-refused.json", status)
    assert await router.call("patronLogin", username="a.card", password="pin") is None


async def test_a_local_status_is_inactive(fake, router, patron):
    fake.recover()
    serve(fake, "/00000000001", "paia/patron-local-status.json")
    assert await router.call("getAccountBlocks", patron=patron) == ["The account is not active"]


async def test_items(router, patron):
    holds = await router.call("getMyHolds", patron=patron)
    assert [(hold["id"], hold["available"]) for hold in holds] == [
        ("a.040445623", True),
        ("a.391260316", False),
    ]
    assert len(await router.call("getMyStorageRetrievalRequests", patron=patron)) == 1
    loans = (await router.call("getMyTransactions", patron=patron))["records"]
    assert [(loan["duedate"], loan["renew"], loan["renewable"]) for loan in loans] == [
        ("2016-06-15", 12, False),
        ("2016-07-14", 9, False),
    ]


async def test_fees(router, patron):
    assert [fine["balance"] for fine in await router.call("getMyFines", patron=patron)] == [
        160,
        80,
        300,
        100,
        100,
    ]


@pytest.mark.parametrize(
    ("name", "status", "new_date"),
    [("renew-ok", 200, "2016-07-18"), ("renew-no-scope", 200, None), ("error-code-as-string", 422, None)],
)
async def test_renewals(fake, router, patron, name, status, new_date):
    serve(fake, "/renew", f"paia/{name}.json", status)
    item = GBV + "bar:830$28342436"
    result = (await router.call("renewMyItems", renewDetails={"patron": patron, "details": [item]}))[
        "details"
    ][item]
    assert (result["success"], result.get("new_date"), result.get("error_code")) == (
        bool(new_date),
        new_date,
        None,
    )


async def test_a_rejected_request_and_a_choice_of_pickup_points(fake, router, patron):
    choice = {"status": 0, "error": "Choose", "condition": sample("condition-pickup-choice.json")}
    for row, message in (
        (sample("document-rejected.json"), "Sorry, we found out that our copy is lost!"),
        (choice, "Choose one of these pickup points: pickup desk; branch office; home delivery (2.50 EUR)"),
    ):
        fake.fail(lambda row=row: web.json_response({"doc": [row]}), times=1, when=fake.is_write)
        form = {"patron": patron, "id": "a.1", "pickUpLocation": "x:unknown"}
        result = await router.call("placeHold", holdDetails=form)
        assert (result["success"], result["sysMessage"]) == (False, message)
