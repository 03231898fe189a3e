"""What every kind must do with records."""

import json

from backends.contract import Records
from router.config.kinds import kind_names
from tests.contract.kinds import KINDS, kinds_with

HOSTILE = [
    "1 or 1=1",
    '"*"',
    "1|2",
    "1,2",
    "../x",
    "..",
    "a&b=c#d",
    "<x>&amp;",
    "\r\n",
    "\x00",
    "Ærø 図書",
    "%2F",
    "9" * 400,
]


def test_every_kind_has_a_scenario():
    assert kind_names() == KINDS


@kinds_with()
async def test_a_healthy_member_passes_its_probe(router, scenario, clock):
    await router.backend("a").probe()
    assert await router.metric("router_member_requests_total", member="a") >= 1


@kinds_with("availability")
async def test_a_copy_on_the_shelf_is_available_under_the_id_asked(router, scenario):
    rows = await router.call("getStatus", id=f"a.{scenario.record}")
    assert {(row["id"], row["member"]) for row in rows} == {(f"a.{scenario.record}", "a")}
    assert 1 in [row["availability"] for row in rows]
    assert all(row["status"] and row["location"] and row["reserve"] in "YN" for row in rows)


@kinds_with("availability")
async def test_a_batch_answers_each_id_as_a_single_call_does(router, scenario):
    ids = [f"a.{id}" for id in scenario.records]
    singles = [await router.call("getStatus", id=id) for id in ids]
    before = await router.metric("router_member_requests_total", member="a")
    assert await router.call("getStatuses", ids=ids) == singles
    assert all(rows and "error" not in rows[0] for rows in singles)
    if router.backend("a").batch_size >= 10:
        assert await router.metric("router_member_requests_total", member="a") - before <= 8


@kinds_with("availability", wire=True)
async def test_a_record_without_copies_is_empty_and_no_error(router, scenario):
    assert await router.call("getStatus", id=f"a.{scenario.empty_record}") == []
    assert (await router.call("getHolding", id=f"a.{scenario.empty_record}"))["holdings"] == []


@kinds_with("availability")
async def test_bad_ids_spoil_neither_their_batch_nor_the_breaker(router, scenario):
    bad = [f"a.{id}" for id in (scenario.unknown_record, *HOSTILE)]
    good = await router.call("getStatus", id=f"a.{scenario.record}")
    *failed, last = await router.call("getStatuses", ids=[*bad, f"a.{scenario.record}"])
    assert last == good
    for id, rows in zip(bad, failed, strict=True):
        assert rows == [] or [row.get("error_code") for row in rows] == ["not_found"], id
    for id in bad:
        rows = (await router.call("getHolding", id=id))["holdings"]
        assert rows == [] or [row.get("error_code") for row in rows] == ["not_found"], id
    assert await router.metric("router_member_up", member="a") == 1
    assert await router.metric("router_member_retries_total", member="a") == 0


@kinds_with("availability")
async def test_a_long_record_comes_whole_and_page_by_page(router, scenario):
    id, copies = f"a.{scenario.long_record}", scenario.long_copies
    whole = await router.call("getHolding", id=id)
    assert whole["total"] == len({row["item_id"] for row in whole["holdings"]}) == copies
    paged = []
    for page in range(1, copies // 100 + 3):
        result = await router.call("getHolding", id=id, options={"page": page, "itemLimit": 100})
        assert result["total"] == copies
        paged += result["holdings"]
    assert paged == whole["holdings"]


@kinds_with("availability")
async def test_holdings_carry_the_keys_vufind_needs_and_nothing_private(router, scenario):
    for id in (scenario.record, *scenario.records):
        result = await router.call("getHolding", id=f"a.{id}")
        assert result["holdings"] or result["electronic_holdings"]
        for row in result["holdings"]:
            assert {
                "id",
                "availability",
                "status",
                "location",
                "reserve",
                "callnumber",
                "number",
                "barcode",
            } <= set(row)
        text = json.dumps([result, await router.call("getStatus", id=f"a.{id}")], ensure_ascii=False)
        assert not [secret for secret in scenario.private if secret in text]


@kinds_with("records")
async def test_a_record_is_read_and_an_unknown_one_is_none(router, scenario):
    member = router.service.consortium.members["a"]
    record = await member.read(Records, lambda backend: backend.record(scenario.record))
    assert record.title or record.marcxml
    assert not [secret for secret in scenario.private if secret in repr(record)]
    assert await member.read(Records, lambda backend: backend.record(scenario.unknown_record)) is None
