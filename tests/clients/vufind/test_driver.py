"""The driver as a whole: its shape, its description of the members, and a router that misbehaves."""

import random
import ssl

import pytest
import trustme
from aiohttp import web

from router.driver.table import METHODS
from tests.clients.vufind.harness import KEY, IlsError, Relay


async def test_every_public_method_of_multibackend_is_overridden(vufind):
    inherited, declarers = await vufind.page(["parentMethods"], ["declarers"])
    assert len(inherited) == 36
    assert {declarers[name] for name in inherited} == {"ConsortiumRouter\\ConsortiumRouter"}


async def test_questions_about_features_share_one_description(vufind):
    patron = {"id": "north.1001", "cat_username": "north.1001", "cat_password": "1234"}
    questions = [
        ["supportsMethod", "CANCELHOLDS", [{"patron": patron}]],
        ["getConfig", "patronLogin", {"patron": {"cat_username": "south.login"}}],
        ["getConfig", "OnlinePayment", {"__source": "south"}],
        ["getLoginDrivers"],
        ["getDefaultLoginDriver"],
        ["getOfflineMode"],
        ["getHoldLink", "south.1", []],
        ["renewMyItemsLink", {"member": "south"}],
        ["getCancelHoldLink", {"id": "south.1"}, patron],
    ]
    for _ in range(2):
        assert await vufind.page(*questions) == [
            True,
            {"loginMethod": "password"},
            {"currency": "USD"},
            ["north", "south"],
            "north",
            False,
            "https://south.example/record/1/hold",
            "https://south.example/account",
            "https://north.example/account",
        ]
    assert vufind.relay.asked == ["members"]


async def test_support_is_what_the_router_itself_would_say(start_vufind):
    vufind = await start_vufind(south={"disable": ["renew", "fines", "history", "cancel_hold", "funds"]})
    names = ["renewMyItems", "getMyFines", "getMyTransactionHistory", "cancelHolds", "getFunds", "nonsense"]
    patrons = [{"id": f"{code}.1", "cat_username": f"{code}.1"} for code in ("north", "south")]
    probes = [
        (name, shape) for name in names for p in patrons for shape in ([p], {"patron": p}, [{"patron": p}])
    ]
    theirs = [
        (await vufind.router.post("supportsMethod", {"method": name, "params": shape}, KEY))[1]["result"]
        for name, shape in probes
    ]
    assert await vufind.page(*(["supportsMethod", *probe] for probe in probes)) == theirs
    assert set(theirs) == {True, False}


async def test_a_token_that_looks_prefixed_picks_no_member(start_vufind):
    vufind = await start_vufind(south={"disable": ["update_hold"]})
    assert not await vufind.supportsMethod("updateHolds", [["north.1"], [], {"cat_username": "south.1001"}])


async def test_a_question_that_names_nobody_is_about_the_patron_who_is_logged_in(start_vufind):
    vufind = await start_vufind(south={"disable": ["renew"], "currency": "EUR"})
    questions = ["supportsMethod", "renewMyItems", []], ["getConfig", "OnlinePayment", None]
    assert await vufind.page(*questions) == [True, []]
    vufind.site["card"] = {"cat_username": "south.1001", "cat_password": "1234"}
    assert await vufind.page(*questions) == [False, {"currency": "EUR"}]


async def test_the_default_member_answers_for_bare_ids_only(start_vufind):
    vufind = await start_vufind(
        south={"vufind": {"Holdings": {"itemLimit": "7"}}}, sections={"default_member": "south"}
    )
    ids = ["12", ".12", "north.12", "zz.12"]
    answers = await vufind.page(*(["getConfig", "Holdings", {"id": id, "patron": None}] for id in ids))
    assert answers == [{"itemLimit": "7"}, {"itemLimit": "7"}, {"itemLimit": 50}, []]


async def test_a_form_keeps_the_routers_keys_and_no_last_day_is_made_up(start_vufind):
    imported = {"Holds": {"HMACKeys": "holdtype", "helpText": "Ask us"}}
    vufind = await start_vufind(north={"vufind": imported, "disable": ["hold_expiry"]})
    config = await vufind.getConfig("Holds", {"id": "north.1"})
    assert "item_id" in config["HMACKeys"].split(":")
    assert (config["helpText"], config["defaultRequiredDate"]) == ("Ask us", "")


async def test_vufinds_own_login_stays_when_no_member_has_one(start_vufind):
    vufind = await start_vufind(north={"login": False}, south={"login": False})
    assert await vufind.page(["supportsMethod", "loginIsHidden", []], ["loginIsHidden"]) == [False, False]
    assert vufind.relay.asked == []


async def test_members_have_names_unless_the_site_has_its_own(start_vufind):
    vufind = await start_vufind(**{"42": {"name": "Bibliothèque 42"}})
    vufind.site["translations"] = {"source_south": "Süd"}
    keys = ["source_north", "source_south", "source_42", "source_Solr", "north"]
    names = await vufind.page(*(["translate", key] for key in keys))
    assert names == ["North College", "Süd", "Bibliothèque 42", "source_Solr", "north"]


async def test_the_description_is_renewed_each_minute(vufind, clock):
    await vufind.getLoginDrivers()
    vufind.router.service.consortium.login_targets.remove("south")
    await clock.advance(59)
    assert await vufind.getLoginDrivers() == ["north", "south"]
    await clock.advance(1)
    assert await vufind.getLoginDrivers() == ["north"]


async def test_a_member_newer_than_the_description_works(vufind, start_vufind):
    await vufind.getLoginDrivers()
    vufind.relay.router = (await start_vufind(east={})).router
    patron = await vufind.login("east")
    supported, loans = await vufind.page(
        ["supportsMethod", "getMyTransactions", [patron]], ["getMyTransactions", patron]
    )
    assert (supported, loans["count"], vufind.relay.asked.count("members")) == (True, 3, 1)


async def test_an_old_description_serves_through_an_outage(vufind, clock):
    await vufind.getLoginDrivers()
    vufind.relay.fail("500")
    await clock.advance(3600)
    for _ in range(3):
        assert await vufind.getLoginDrivers() == ["north", "south"]
    assert vufind.relay.asked == ["members"] * 2


async def test_without_any_description_pages_still_render_and_then_recover(vufind, clock):
    vufind.relay.fail("drop")
    patron = {"cat_username": "north.1001", "cat_password": "1234"}
    questions = (
        ["getOfflineMode"],
        ["getLoginDrivers"],
        ["getConfig", "Holds", {"id": "north.1", "patron": patron}],
        ["supportsMethod", "getMyFines", [patron]],
        ["getUrlsForRecord", "north.1"],
    )
    for _ in range(2):
        assert await vufind.page(*questions) == ["ils-offline", [], [], False, []]
    assert vufind.relay.asked == ["members"]
    with pytest.raises(IlsError, match="not described"):
        await vufind.getMyFines(patron)
    vufind.relay.recover()
    await clock.advance(10)
    assert len(await vufind.getMyFines(patron)) == 1


async def test_a_cache_that_cannot_be_written_costs_one_description_a_page(vufind):
    vufind.site["cache"] += "/missing"
    assert await vufind.page(["getLoginDrivers"], ["getDefaultLoginDriver"]) == [["north", "south"], "north"]
    assert vufind.relay.asked == ["members"]
    assert "cache" in vufind.log[0]


@pytest.mark.parametrize("how", ["hang", "drip"])
async def test_a_page_waits_for_a_silent_router_only_once(vufind, how):
    vufind.settings["timeout"] = 0.05
    vufind.relay.fail(how)
    first, second = await vufind.page(["getStatus", "north.1"], ["getHolding", "north.1"])
    vufind.relay.recover()
    assert "timed out" in str(first) and isinstance(second, IlsError)
    assert len(vufind.log) == 1


def json_of(value):
    return lambda: web.json_response(value)


@pytest.mark.parametrize(
    "how",
    ["500", "html", "broken", "empty", "drop", json_of([]), json_of({"result": 7}), json_of({"result": [7]})],
)
async def test_whatever_answers_in_the_routers_place_only_the_ils_exception_is_thrown(vufind, how):
    patron = await vufind.login("north")
    await vufind.getLoginDrivers()
    vufind.relay.fail(how)
    answers = await vufind.page(["getStatuses", ["north.1"]], ["getMyHolds", patron])
    assert [type(answer) for answer in answers] == [IlsError, IlsError]


async def test_no_arguments_make_it_throw_anything_else(vufind):
    """The harness fails on any other exception, and on a PHP warning."""
    patron = await vufind.login("north")
    odd = [None, False, 7, "", "north.1", [], [[]], {"id": []}, {"patron": "x"}, patron, {"patron": patron}]
    choose = random.Random(3).choice
    calls = [[each.name, *(choose(odd) for _ in range(6))] for each in METHODS.values() for _ in range(8)]
    answers = await vufind.page(*calls, ["noSuchMethod"])
    assert len(calls) > 400
    assert "no method" in str(answers[-1])


@pytest.mark.parametrize("psr_logger", [False, True])
@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"url": ""}, "`url` under [Router]"),
        ({"url": "router.example:8080"}, "must start with"),
        ({"key": "wrong"}, "the client key is not known"),
        ({"key": ""}, "unauthorized"),
        ({"key": "two\nlines"}, "`key`"),
    ],
)
async def test_a_wrong_setting_is_named_in_the_log(vufind, setting, cause, psr_logger):
    vufind.settings |= setting
    vufind.site["psr_logger"] = psr_logger
    with pytest.raises(IlsError):
        await vufind.getStatus("north.1")
    assert cause in vufind.log[0]


async def test_a_key_without_the_patron_scope_is_named_in_the_log(start_vufind):
    vufind = await start_vufind(scopes=["availability"])
    with pytest.raises(IlsError):
        await vufind.patronLogin("north.1001", "1234")
    assert "scope `patron`" in vufind.log[0]


async def test_https_is_verified(vufind, aiohttp_server, tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    vufind.settings["url"] = (await Relay(vufind.router).start(aiohttp_server, ssl=context)).url + "/"
    with pytest.raises(IlsError, match="certificate"):
        await vufind.getStatus("north.1")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    vufind.settings["ca_file"] = tmp_path / "ca.pem"
    assert len(await vufind.getStatus("north.1")) == 2
