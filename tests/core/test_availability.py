import asyncio

import pytest
from aiohttp import web

from tests.support.clock import until


async def test_every_id_gets_its_answer_in_the_order_asked(start_router, daia):
    a = await daia()
    a.empty.add("9")
    router = await start_router({"a": a.settings(), "down": {"kind": "demo", "failure_rate": 1}})
    row = {"member": "a", "availability": 1, "location": "Main", "callnumber": "QA76", "reserve": "N"}
    first, empty, failed, unknown, again = await router.call(
        "getStatuses", ids=["a.1", "a.9", "down.1", "A.1", "a.1"]
    )
    assert first == again and first[0].items() >= (row | {"id": "a.1"}).items()
    assert empty == []
    error = {"availability": 3, "error": "Member could not be reached", "error_code": "unreachable"}
    assert failed == [{"id": "down.1", "member": "down", **error}]
    assert unknown == [
        {"id": "A.1", "availability": 3, "error": "No member has this prefix", "error_code": "unknown_member"}
    ]
    assert a.batches == [["1", "9"]]


async def test_bare_ids_go_to_the_default_member_and_come_back_as_asked(start_router, daia):
    a = await daia()
    router = await start_router({"a": a.settings()}, default_member="a")
    ids = ["1", "a.1", ".b2", "a..b1234567x", 7, "10.1000/x", "a.", ""]
    result = await router.call("getStatuses", ids=ids)
    assert [rows[0]["id"] for rows in result] == list(map(str, ids))
    assert [rows[0].get("error_code") for rows in result[5:]] == ["unknown_member", "not_found", "not_found"]
    assert a.batches == [["1", ".b2", ".b1234567x", "7"]]


async def test_members_are_asked_at_the_same_time_and_in_batches(start_router, daia):
    members = {code: await daia() for code in "abc"}
    for member in members.values():
        member.fail("hang")
    router = await start_router({code: member.settings(batch_size=4) for code, member in members.items()})
    asking = asyncio.create_task(router.codes(*(f"{code}.{n}" for n in range(10) for code in members)))
    await until(lambda: all(member.active == 3 for member in members.values()))
    for member in members.values():
        member.recover()
    assert await asking == ["ok"] * 30
    assert sorted(map(len, members["a"].batches)) == [2, 4, 4]


async def test_a_slow_record_times_out_alone_at_its_own_members_deadline(start_router, daia, clock):
    slow, patient, quick = await daia(), await daia(), await daia()
    slow.fail("hang")
    patient.fail("hang")
    router = await start_router(
        {"s": slow.settings(deadline="1s"), "p": patient.settings(), "q": quick.settings()}
    )
    asking = asyncio.create_task(router.codes("s.1", "p.1", *(f"q.{n}" for n in range(19))))
    await until(lambda: slow.active and patient.active and router.service.consortium.members["q"].up)
    await clock.advance(2)
    patient.recover()
    assert await asking == ["timeout", *["ok"] * 20]


async def test_a_members_words_never_reach_an_error_entry(start_router, daia):
    a = await daia()
    a.fail(lambda: web.Response(status=500, text="<script>boom</script>"))
    router = await start_router({"a": a.settings()})
    assert (await router.call("getStatus", id="a.1"))[0]["error"] == "Member reported an error"


async def test_a_bug_in_a_backend_fails_only_its_own_ids(start_router, monkeypatch, logs):
    router = await start_router({"a": {"kind": "demo"}, "b": {"kind": "demo"}})
    monkeypatch.setattr(router.backend("a"), "statuses", lambda ids: {}["card 1234"])
    assert await router.codes("a.1", "b.1") == ["bad_response", "ok"]
    assert [line["exception"] for line in logs() if line["event"] == "backend_failed"] == ["KeyError"]
    assert "card 1234" not in str(logs())


async def test_wording_is_mapped_by_code_or_by_text(start_router):
    statuses = {"On shelf": "Här", "on_loan": {"text": "Ask us", "availability": "uncertain"}}
    router = await start_router({"a": {"kind": "demo", "statuses": statuses, "locations": {"main": "Huvud"}}})
    rows = await router.call("getStatus", id="a.2")
    assert [(row["status"], row["availability"], row["location"]) for row in rows] == [
        ("Ask us", 2, "Huvud"),
        ("Här", 1, "Huvud"),
        ("Här", 1, "Riverside Branch"),
    ]


async def test_a_member_under_maintenance_is_not_called(start_router, daia, clock):
    a = await daia()
    router = await start_router({"a": a.settings(maintenance=True)})
    await clock.advance(120)
    assert await router.codes("a.1") == ["maintenance"]
    assert await router.call("getOfflineMode") == "ils-offline"
    assert a.requests == []


@pytest.fixture
async def consortium(start_router, daia):
    b = await daia()
    members = {"a": {"kind": "demo", "agencies": ["AAA"]}, "b": b.settings(agencies=["BBB"])}
    router = await start_router(members | {"down": {"kind": "demo", "name": "Down Town", "failure_rate": 1}})
    return router, b


async def test_consortial_holdings_merge_each_source_once_with_the_patrons_own_first(consortium):
    router, _ = consortium
    ids = ["(OCoLC)123", "(bbb) 7", "down.1", "(AAA)1", "a.1", "b.7", "zz.1", "123"]
    result = await router.call("getConsortialHoldings", id="b.7", patron={"cat_username": "a.1001"}, ids=ids)
    assert [(row["id"], row["member"]) for row in result["holdings"]] == [
        ("a.1", "a"),
        ("a.1", "a"),
        ("b.7", "b"),
        ("down.1", "down"),
    ]
    assert result["total"] == 4
    failed = result["holdings"][-1]
    assert (failed["availability"], failed["error_code"], failed["location"]) == (
        3,
        "unreachable",
        "Down Town",
    )
    assert {"status", "callnumber", "reserve", "number", "barcode"} <= set(failed) and not failed[
        "is_holdable"
    ]


async def test_a_merged_records_own_id_fails_only_when_it_has_no_sources(consortium):
    router, _ = consortium
    merged = await router.call("getConsortialHoldings", id="dedup.9", ids=["b.7"])
    assert [row["id"] for row in merged["holdings"]] == ["b.7"]
    alone = await router.call("getConsortialHoldings", id="dedup.9", ids=["(OCoLC)1"])
    assert [row["error_code"] for row in alone["holdings"]] == ["unknown_member"]


@pytest.mark.parametrize("method", ["getHolding", "getConsortialHoldings"])
async def test_another_member_sees_nothing_of_the_patron(consortium, method):
    router, b = consortium
    patron = await router.login("a", "1001", "1234")
    assert (await router.call(method, id="b.7", patron=patron, ids=["a.1"]))["holdings"]
    assert b.requests and not [seen for seen in b.requests if "1001" in seen.text.replace(b.url[7:], "")]


async def test_only_a_patron_of_the_records_member_is_offered_a_hold(start_router):
    router = await start_router({"a": {"kind": "demo"}, "b": {"kind": "demo"}})
    offered = [
        (await router.call("getHolding", id="a.1", patron=patron))["holdings"][0]["addLink"]
        for patron in (None, False, {"cat_username": "a.1"}, {"cat_username": "b.1"}, [])
    ]
    assert offered == [True, True, True, False, False]


async def test_has_holdings_is_false_only_when_the_member_says_so(consortium):
    router, b = consortium
    b.empty.add("1")
    assert [await router.call("hasHoldings", id=id) for id in ("b.1", "b.2", "down.1")] == [False, True, True]
