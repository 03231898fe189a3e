"""Settings, credentials, services and the probe."""

import pytest
import yaml

from backends.contract import MemberAuth, MemberError, Unsupported
from router.config import ConfigError, parse_config
from tests.backends.ncip.answers import answer, message, problem, reply
from tests.backends.ncip.fake import asking, find, service_of
from tests.backends.ncip.scenario import BUSY, IDLE

OAUTH = {"token_url": "https://ils.example/token", "client_id": "a", "client_secret": "hush"}


@pytest.mark.parametrize(
    ("more", "mistake"),
    [
        ({"password": "hush"}, "needs both 'username' and 'password'"),
        ({"username": "a:b", "password": "hush"}, "must not hold a colon"),
        ({"client_secret": "hush"}, "OAuth2 needs all of"),
        ({"token_auth": "basic"}, "OAuth2 needs all of"),
        ({**OAUTH, "username": "a", "password": "hush"}, "not both"),
        ({"services": []}, "at least one service"),
        ({"services": ["LookUpUsers"]}, "did you mean 'LookupUser'"),
        ({"pickup_points": {" ": "Desk"}}, "'pickup_points' is empty"),
    ],
)
def test_a_mistake_in_the_settings_is_named(more, mistake):
    member = {"kind": "ncip", "url": "https://ils.example/ncip", "agency": "NORTH", **more}
    with pytest.raises(ConfigError, match=mistake) as error:
        parse_config(yaml.safe_dump({"members": {"a": member}}))
    assert "hush" not in str(error.value)


@pytest.mark.parametrize(
    ("auth", "more"), [(None, {}), ("basic", {}), ("oauth", {}), ("oauth", {"token_auth": "basic"})]
)
async def test_each_way_of_signing_in_works(start, fake, auth, more):
    fake.auth = auth
    router = await start(**more)
    assert [row["availability"] for row in await router.call("getStatus", id="a.1")] == [1]
    assert [b"client_secret" in seen.body for seen in fake.logins] == [not more] * (auth == "oauth")


async def test_a_scope_is_asked_for(start, fake):
    fake.auth = "oauth"
    await (await start(token_scope="ncip read")).backend("a").probe()
    assert b"scope=ncip+read" in fake.logins[0].body


@pytest.mark.parametrize(
    ("auth", "wrong"),
    [("basic", {"password": "x"}), ("oauth", {"client_secret": "x"}), (None, {"agency": "X"})],
)
async def test_wrong_credentials_of_the_router_are_no_wrong_pin(start, fake, auth, wrong):
    fake.auth = auth
    router = await start(**wrong)
    failure = await router.problem("patronLogin", username=f"a.{IDLE[0]}", password=IDLE[1])
    assert failure["code"] == "member_auth"
    with pytest.raises(MemberAuth):
        await router.backend("a").probe()


async def test_a_token_that_is_no_header_is_not_sent(start, fake):
    fake.auth = "oauth"
    fake.answer("/token", {"access_token": "a\r\nb"})
    assert (await (await start()).call("getStatus", id="a.1"))[0]["error_code"] == "bad_response"
    assert len(fake.requests) == 1


async def test_a_wrong_pin_under_401_is_sent_once_and_keeps_the_token(start, fake):
    fake.auth = "oauth"
    router = await start()
    fake.fail(
        reply(answer("LookupUser", problem("User Authentication Failed")), 401), when=asking("LookupUser")
    )
    assert await router.call("patronLogin", username="a.2002", password="x") is None
    assert "error" not in (await router.call("getStatus", id="a.1"))[0]
    assert (len(fake.sent("LookupUser")), len(fake.logins)) == (1, 1)


async def test_the_header_names_both_agencies(start, fake):
    await (await start(from_agency="HUB")).backend("a").probe()
    [asked] = fake.sent("LookupAgency")
    assert [find(asked, f"InitiationHeader/{end}AgencyId/AgencyId") for end in ("From", "To")] == [
        "HUB",
        "NORTH",
    ]


async def test_only_payment_must_be_asked_for(router):
    assert router.backend("a").lacks == {"pay"}


async def test_a_member_offers_what_its_services_allow_and_is_asked_nothing_else(start, fake):
    router = await start(services=["LookupUser", "CheckOutItem", "CheckInItem"])
    assert router.service.consortium.members["a"].capabilities == {
        *("login", "patron_lookup", "profile", "blocks", "loans", "holds", "fines", "checkout", "checkin")
    }
    busy = await router.login("a", *BUSY)
    assert (await router.call("getStatus", id="a.1"))[0]["error_code"] == "unsupported"
    assert (await router.problem("placeHold", holdDetails={"patron": busy, "id": "a.1"}))["status"] == 501
    assert (await router.call("getMyTransactions", patron=busy))["count"] == 1
    assert len(await router.call("getMyHolds", patron=busy)) == 2
    await router.backend("a").probe()
    assert set(map(service_of, fake.requests)) == {"LookupUser"}


async def test_an_unsupported_look_up_does_not_open_the_breaker(router, fake):
    fake.unsupported.add("LookupItemSet")
    for _ in range(7):
        assert (await router.call("getStatus", id="a.1"))[0]["error_code"] == "unsupported"


async def test_an_unsupported_write_is_unsupported(router, fake):
    fake.unsupported.add("CheckInItem")
    with pytest.raises(Unsupported, match="CheckInItem; leave it out of `services`"):
        await router.backend("a").check_in("B2-1", None, None)


async def test_the_probe_moves_on_to_a_service_that_the_member_has(router, fake):
    fake.unsupported |= {"LookupAgency", "LookupItem"}
    await router.backend("a").probe()
    assert list(map(service_of, fake.requests)) == ["LookupAgency", "LookupItem", "LookupItemSet"]
    fake.unsupported |= {"LookupItemSet", "LookupUser"}
    with pytest.raises(Unsupported):
        await router.backend("a").probe()


async def test_the_probe_sees_an_outage_under_200(router, fake):
    fake.fail(reply(message(problem("Processing IOException error."))))
    with pytest.raises(MemberError) as error:
        await router.backend("a").probe()
    assert error.value.blames_member
