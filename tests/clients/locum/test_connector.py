"""The connector under php-cli against a live router, called as Locum and SOPAC call it."""

import json
import socket

import pytest
from aiohttp import web

from backends.contract import MemberAuth, OutcomeUnknown, Record, Unreachable
from tests.clients.locum.harness import Thrown, shown
from tests.locum.support import PLAIN_KEY, asked, fail, mend
from tests.locum.test_catalogue import marc
from tests.support.tools import free_port

NOTICE = "The library is not answering at the moment, so availability may have changed."
UNKNOWN = "Status unknown: the library is not answering"
DOUBT = "It is not known whether this went through. Check your account before trying again."


def remember(site, bnum, status):
    """What Locum does with an answer."""
    site.cache[f"availcache:{bnum}"] = json.dumps(status | {"total": len(status["items"])})


async def test_a_due_day_is_the_librarys_own_in_any_zone(site):
    for status in await site.page(["item_status", 2, False], ["item_status", "1002"]):
        assert [copy["due"] and shown(copy["due"]) for copy in status["items"]] == ["2026-03-24 23:59", 0, 0]
        assert status["orders"] == []
    assert site.cache == {}


async def test_a_failed_member_shows_what_locum_last_knew_until_it_is_back(site):
    remember(site, 2, await site.item_status(2))
    fail(site.router, "statuses", Unreachable())
    for _ in range(2):
        status = await site.item_status(2)
        assert [(copy["avail"], copy["statusmsg"]) for copy in status["items"]] == [
            (0, "On loan (last known)"),
            *[(1, "On shelf (last known)")] * 2,
        ]
        assert status["items"][1]["location"] == "North College: Main Library (last known)"
        assert (status["orders"], site.cache["availcache:timestamps"]) == ([NOTICE], {"2": 1})
        remember(site, 2, status)
    mend(site.router, "statuses")
    assert (await site.item_status(2))["orders"] == []


@pytest.mark.parametrize(("bnum", "known"), [(1, 0), (5, 3)])
async def test_a_failure_is_never_no_copies_or_none_available(site, bnum, known):
    if known:
        remember(site, bnum, await site.item_status(bnum))
    fail(site.router, "statuses", Unreachable())
    for _ in range(2):
        status = await site.item_status(bnum)
        assert [(copy["location"], copy["statusmsg"]) for copy in status["items"] if copy["avail"]] == [
            (UNKNOWN, UNKNOWN)
        ]
        assert len(status["items"]) == known + 1
        remember(site, bnum, status)


async def test_the_routers_own_stale_answer_is_marked_too(start_site, clock):
    site = await start_site(defaults={"probe_interval": "0s"})
    await site.item_status(1)
    fail(site.router, "statuses", Unreachable())
    await clock.advance(11)
    status = await site.item_status(1)
    assert [copy["statusmsg"] for copy in status["items"]] == ["On shelf (last known)"] * 2
    assert status["orders"] == [NOTICE]


def break_site(site, how):
    match how:
        case "closed":
            site.settings["url"] = f"http://127.0.0.1:{free_port()}"
        case "path":
            site.settings["url"] += "/elsewhere"
        case "scheme":
            site.settings["url"] = "router.example"
        case "key":
            site.settings["key"] = "wrong"
        case "404":
            site.relay.fail(lambda: web.Response(status=404, text="Not Found"))
        case "json":
            site.relay.fail(lambda: web.json_response({"status": "ok"}))
        case _:
            site.relay.fail(how)


@pytest.mark.parametrize(
    "how", ["closed", "path", "scheme", "key", "404", "json", "500", "html", "broken", "empty", "drop"]
)
async def test_a_broken_way_to_the_router_is_never_an_empty_answer(site, how):
    break_site(site, how)
    status, hold, *others = await site.page(
        ["item_status", 1],
        ["place_hold", "1001", 1, None, "secret-pin"],
        ["scrape_bib", 1, True],
        ["patron_info", "1001", None, None],
        *([name, "1001", "secret-pin"] for name in ("patron_checkouts", "patron_holds", "patron_fines")),
    )
    assert [copy["location"] for copy in status["items"]] == [UNKNOWN]
    assert (hold["success"], bool(hold["error"])) == (0, True)
    assert [type(each) for each in others] == [Thrown] * 5
    assert "consortium-router: " in site.log
    assert "secret-pin" not in f"{others}{site.log}"


async def test_a_page_waits_for_a_silent_router_once(site):
    site.settings["timeout"] = "0.3"
    with socket.create_server(("127.0.0.1", 0)) as silent:
        site.settings["url"] = f"http://127.0.0.1:{silent.getsockname()[1]}"
        statuses = await site.page(*(["item_status", n] for n in range(1, 6)))
    # Each wait is logged. On a busy machine the request may not have left in that time.
    [line] = site.log.splitlines()
    assert "timed out" in line or "Timeout" in line
    assert [each["orders"] for each in statuses] == [[NOTICE]] * 5


async def test_lists_of_a_record_are_serialised_by_php_or_left_as_arrays(site):
    async def record(id):
        fields = (
            "020   $a080442957X",
            "245 00$aTides",
            "490 0 $aSeas",
            "500   $aCafé 日本",
            "710 2 $aSea Society",
        )
        return Record(id=id, marcxml=marc(*fields))

    site.router.backend("north").record = record
    keys = ("notes", "addl_author", "series", "stdnum")
    bib, bare = await site.page(["scrape_bib", 1.0, True], ["scrape_bib", 1001])
    assert [bib[key] for key in keys] == [
        'a:1:{i:0;s:12:"Café 日本";}',
        'a:1:{i:0;s:11:"Sea Society";}',
        "Seas",
        "080442957X",
    ]
    assert (bare.keys(), [bare[key] for key in keys], bare["subjects"]) == (bib.keys(), [""] * 4, ["Rivers"])
    site.settings["sopac"] = "aadl"
    bib, [hold] = await site.page(["scrape_bib", 1], ["patron_holds", "1001", "1234"])
    assert [bib[key] for key in keys] == [["Café 日本"], ["Sea Society"], ["Seas"], ["080442957X"]]
    assert hold["pickuploc"] == "Main Library"


async def test_the_harvester_hears_false_only_of_a_record_that_is_gone(site):
    assert await site.page(*(["scrape_bib", n] for n in (0, 999, 5000))) == [False] * 3
    fail(site.router, "record", Unreachable())
    with pytest.raises(Thrown, match="stopped at bnum 7: scrape_bib: unreachable at north"):
        await site.scrape_bib(7)


async def test_the_harvester_waits_out_an_outage_but_not_a_mistake(site):
    site.settings["harvest_wait"] = 100
    site.relay.fail("500", times=1)
    assert (await site.scrape_bib(1))["title"] == "A Field Guide to Rivers"
    fail(site.router, "record", MemberAuth())
    with pytest.raises(Thrown, match="member_auth"):
        await site.scrape_bib(1)
    assert len(site.relay.requests) == 3


async def test_a_bnum_that_is_not_digits_goes_nowhere(site):
    bad = ["1', NOW()); --", "1\n", " 1", "1e0", "01", "", None, True, 1.5, -1, "2147483648", [1]]
    for hold in await site.page(*(["place_hold", "1002", bnum, None, "1234", None] for bnum in bad)):
        assert (hold["success"], hold["error"]) == (0, "This is not a record number")
    for status in await site.page(*(["item_status", bnum] for bnum in bad)):
        assert status["items"] == status["orders"] == []
    assert site.relay.requests == []


async def test_only_null_is_an_absent_pin_and_only_by_choice(site):
    assert await site.page(["patron_fines", "1001", None], ["patron_fines", "1001"]) == [False, False]
    site.settings["pins"] = "optional"
    blanks = ["", False, 0, "0", [], " ", {"latin1": "é"}]
    assert await site.page(*(["patron_fines", "1001", pin] for pin in blanks)) == [False] * len(blanks)
    assert asked(site.router, "north", "patron_lookup") == 0
    given, absent, left_out = await site.page(
        ["patron_fines", 1001, 1234], ["patron_fines", "1001", None], ["patron_fines", "1001"]
    )
    assert given == absent == left_out
    assert given[0]["amount"] == 2.5


async def test_sopacs_password_hash_never_reaches_a_member(site):
    del site.settings["pins"]
    with pytest.raises(Thrown, match="set `pins`"):
        await site.patron_checkouts("1001", "5f4dcc3")
    site.settings["pins"] = "ignore"
    assert len(await site.patron_checkouts("1001", "5f4dcc3")) == 3
    assert [json.loads(seen.body) for seen in site.relay.requests] == [{"cardnum": "1001", "pin": None}]


async def test_patron_info_needs_the_trusted_scope(site):
    info, unknown, nothing = await site.page(
        ["patron_info", 1001, None, None], ["patron_info", "9"], ["patron_info"]
    )
    assert (info["name"], shown(info["expires"])) == ("Demo Patron 1001", "2027-03-10 23:59")
    assert unknown is nothing is False
    site.settings["key"] = PLAIN_KEY
    with pytest.raises(Thrown, match="scope `trusted_login`"):
        await site.patron_info("1001")


async def test_a_wrong_pin(site):
    loans, renewed, updated, hold, holds = await site.page(
        ["patron_checkouts", "1001", "no"],
        ["renew_items", "1001", "no", "all"],
        ["update_holds", "1001", "no", {"5": 1}],
        ["place_hold", "1001", 1, None, "no"],
        ["patron_holds", "1001", "no"],
    )
    assert loans is renewed is updated is False
    assert hold["error"] == "The card number or PIN is not valid."
    assert "invalid_patron" in str(holds)
    assert site.log == ""


async def test_renewing_some_none_and_all(site):
    first, *_ = await site.patron_checkouts("1001", "1234")
    assert (first["bnum"], shown(first["duedate"])) == (2, "2026-03-24 23:59")
    choices = ({first["inum"]: first["varname"]}, [], "all", None)
    one, none, every, again = await site.page(*(["renew_items", "1001", "1234", e] for e in choices))
    assert (list(one), shown(one[first["inum"]]["new_duedate"])) == ([first["inum"]], "2026-04-14 23:59")
    assert none == []
    assert [[each["num_renews"] for each in result.values()] for result in (every, again)] == [
        [2, 1, 1],
        [3, 2, 2],
    ]


async def test_holds_are_placed_under_both_names_and_changed_in_both_styles(site):
    placed = await site.page(
        ["place_hold", "1002", "1", None, "1234", "north.branch"],
        ["place_holds", "1002", 2, "north-2-2", "1234"],
    )
    assert [each["success"] for each in placed] == [1, 1]
    first, second = await site.patron_holds("1002", "1234")
    guide = {"1": {"selectid": first["pickuploc"]["selectid"], "selected": "north.main"}}
    assert await site.update_holds("1002", "1234", {"1": 0}, {"1": 1}, guide) is True
    name = second["varname"]
    days = {"from": {name: "3/10/2026"}, "to": {name: "3/20/2026"}}
    assert await site.update_holds("1002", "1234", [], [], {name: "north.branch"}, days) is True
    holds = await site.patron_holds("1002", "1234")
    assert [(each["status"], each["pickuploc"]["selected"]) for each in holds] == [
        ("Frozen", "north.main"),
        ("Frozen through 2026-03-20", "north.branch"),
    ]
    assert await site.update_holds("1002", "1234", {"1": True, name: 1, "9": 1}) is False
    assert await site.patron_holds("1002", "1234") == []


@pytest.mark.parametrize(
    ("cancel", "left"), [(None, [1, 2, 3]), ([3, 2], [1]), ({"1": 3}, [1, 2]), ({"1": "1", "2": "0"}, [2, 3])]
)
async def test_neither_null_nor_a_lists_keys_cancel_anything(site, cancel, left):
    *_, done, holds = await site.page(
        *(["place_hold", "1002", bnum, None, "1234"] for bnum in (1, 2, 3)),
        ["update_holds", "1002", "1234", cancel, None, None, {"from": None, "to": None}],
        ["patron_holds", "1002", "1234"],
    )
    assert (done, [hold["bnum"] for hold in holds]) == (True, left)


async def test_a_write_whose_answer_is_lost_is_sent_once_and_not_called_a_failure(site):
    site.relay.fail("drop_after")
    hold, renewal = await site.page(["place_hold", "1001", 1, None, "1234"], ["renew_items", "1001", "1234"])
    assert hold["error"].startswith("It is not known whether the request was placed")
    assert renewal.for_patron == DOUBT
    assert (site.relay.asked, asked(site.router, "north", "place_hold")) == (["place_hold", "renew_items"], 1)


async def test_a_cancellation_of_unknown_outcome_is_not_called_a_failure(site):
    fail(site.router, "cancel_hold", OutcomeUnknown())
    with pytest.raises(Thrown, match="outcome_unknown at north") as caught:
        await site.update_holds("1001", "1234", {"5": 1})
    assert caught.value.for_patron == DOUBT


async def test_locums_other_calls_are_declined(site):
    *declined, donation, change = await site.page(
        ["patron_checkout_history", "1001", "1234", None],
        ["patron_checkout_history_toggle", "1001", "1234", "in"],
        ["create_patron", {"name": "Test Patron"}],
        ["make_donation", {"total": 1}],
        ["set_patron_info", "1001", "new@example.org", ""],
    )
    assert (declined, donation["approved"], type(change)) == ([False] * 3, 0, Thrown)
