import pytest

from backends.contract import Unreachable
from tests.clients.vufind.harness import IlsError, break_member
from tests.support.daia import SimpleDaia

NO_ANSWER = "The library is not answering at the moment."


async def test_statuses_cost_one_request_even_with_an_empty_cache(vufind):
    ids = [f"{member}.{number}" for number in range(1, 11) for member in ("north", "south")]
    supported, records = await vufind.page(["supportsMethod", "getStatuses", [ids]], ["getStatuses", ids])
    assert supported is True
    assert [rows[0]["id"] for rows in records] == ids
    assert vufind.relay.asked == ["getStatuses"]


async def test_links_to_records_are_off_unless_asked_for_since_they_hide_the_badge(vufind):
    assert not await vufind.supportsMethod("getUrlsForRecord", ["north.1"])
    vufind.settings["record_links"] = "true"
    assert await vufind.supportsMethod("getUrlsForRecord", ["north.1"])


async def test_the_links_of_each_result_cost_no_request(vufind):
    await vufind.getLoginDrivers()
    vufind.relay.fail("drop")
    urls = await vufind.page(*(["getUrlsForRecord", id] for id in ("north.1", "south.a/b.c d", "zz.1")))
    assert urls == [
        [{"url": "https://north.example/record/1", "desc": "North College"}],
        [{"url": "https://south.example/record/a%2Fb.c%20d", "desc": "South Library"}],
        [],
    ]
    assert vufind.relay.asked == ["members"]


@pytest.mark.parametrize("how", ["500", "html", "broken", "drop"])
async def test_a_failing_member_costs_only_its_own_rows(start_vufind, aiohttp_server, how):
    member = await SimpleDaia().start(aiohttp_server)
    vufind = await start_vufind(east=member.settings())
    member.fail(how)
    good, [failed], [unknown], [missing] = await vufind.getStatuses(
        ["north.1", "east.1", "zz.1", "north.999"]
    )
    assert [row["availability"] for row in good] == [1, 1]
    assert "error" not in good[0]
    assert (failed["id"], failed["availability"], failed["error"]) == ("east.1", 3, NO_ANSWER)
    assert unknown["error"] == "See the full record for copies."
    assert missing["error"] == "The library's system does not know this title."


async def test_no_copies_is_not_a_failure(start_vufind, aiohttp_server):
    member = await SimpleDaia().start(aiohttp_server)
    member.empty.add("1")
    assert await (await start_vufind(east=member.settings())).getStatus("east.1") == []


@pytest.mark.parametrize(("seconds", "age"), [(45, "45 s"), (330, "5 min"), (3 * 3600 + 5, "3 h")])
async def test_a_stale_status_tells_its_age_with_the_best_copy_first(start_vufind, clock, seconds, age):
    vufind = await start_vufind(north={"cache": {"stale_if_error": "1d"}})
    assert [row["availability"] for row in await vufind.getStatus("north.2")] == [0, 1, 1]
    break_member(vufind.router, "north", Unreachable)
    await clock.advance(seconds)
    assert [row["error"] for row in await vufind.getStatus("north.2")] == [
        f"Last known status, {age} ago: {status}" for status in ("Available", "Available", "Unavailable")
    ]


async def test_the_text_that_becomes_html_has_no_word_of_a_member(start_vufind, clock):
    markup = "<img src=x>"
    vufind = await start_vufind(
        north={"name": markup, "statuses": {"on_shelf": markup}, "locations": {"main": markup}}
    )
    await vufind.getStatus("north.1")
    break_member(vufind.router, "north", lambda: Unreachable(markup))
    await clock.advance(60)
    stale, failed = await vufind.getStatuses(["north.1", "north.2"])
    assert stale[0]["status"] == stale[0]["location"] == markup
    assert {row["error"] for row in stale + failed} == {"Last known status, 1 min ago: Available", NO_ANSWER}


async def test_the_site_can_reword_the_texts(start_vufind):
    vufind = await start_vufind(south={"failure_rate": 1})
    vufind.site["translations"] = {"consortium_router_no_answer": "Keine Antwort"}
    assert (await vufind.getStatus("south.1"))[0]["error"] == "Keine Antwort"


async def test_odd_ids_from_a_browser_spoil_no_other(vufind):
    records = await vufind.getStatuses({"x": ["nested"], "y": "hex:6e6f7274682eff", "z": "north.1", "n": 7})
    assert [rows[0]["availability"] for rows in records] == [3, 3, 1, 3]


async def test_more_ids_than_the_router_takes_at_once_are_all_answered(vufind):
    assert len(await vufind.getStatuses(["north.1"] * 1001)) == 1001
    assert await vufind.getStatuses([]) == []
    assert vufind.relay.asked == ["getStatuses"] * 2


async def test_a_router_that_is_down_throws(vufind):
    await vufind.relay.server.close()
    with pytest.raises(IlsError, match="getStatuses"):
        await vufind.getStatuses(["north.1"])
