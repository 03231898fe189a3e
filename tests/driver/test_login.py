import asyncio

import pytest

from backends.contract import BadRequest, InvalidPatron
from tests.support.clock import settle, until

DEMO = {"kind": "demo"}


async def test_dots_in_a_name_and_a_prefix_like_password_reach_the_member_whole(router):
    router.backend("a").library.add_card("first.last@example.org", "Dotted", pin="a.secret")
    patron = await router.login("a", "first.last@example.org", "a.secret")
    assert (patron["id"], patron["cat_password"]) == ("a.first.last@example.org", "a.secret")


async def test_a_login_that_has_no_member_names_the_cause_and_calls_nobody(start_router, calls):
    router = await start_router({"a": DEMO, "closed": DEMO | {"login": False}}, default_member="a")
    closed = await router.problem("patronLogin", username="closed.1001", password="1234")
    assert (closed["code"], closed["member"]) == ("unsupported", "closed") and "login: false" in closed[
        "detail"
    ]
    assert (await router.problem("patronLogin", username="zz.1001", password="1234"))[
        "code"
    ] == "unknown_member"
    assert await router.problem("getMyFines", patron={"cat_username": "closed.1001", "cat_password": "1234"})
    assert calls(router, "a") == calls(router, "closed") == 0
    assert await router.call("getLoginDrivers") == ["a"]


async def test_a_patron_without_a_prefix_gets_ids_without_one(start_router):
    router = await start_router({"a": DEMO}, default_member="a")
    patron = await router.call("patronLogin", username="1001", password="1234")
    assert (patron["id"], patron["cat_username"], patron["__source"]) == ("1001", "1001", "a")
    assert [hold["id"] for hold in await router.call("getMyHolds", patron=patron)] == ["5"]


@pytest.mark.parametrize("password", ["9999", "", None])
async def test_a_call_needs_the_right_pin_even_just_after_a_login(router, busy, password):
    problem = await router.problem("getMyFines", patron=busy | {"cat_password": password})
    assert (problem["status"], problem["code"]) == (403, "invalid_patron")


async def test_only_a_trusted_client_may_leave_the_pin_out_and_a_blank_one_is_not_left_out(start_router):
    clients = {
        "plain": {"key": "p", "scopes": ["patron"]},
        "saml": {"key": "s", "scopes": ["patron", "trusted_login"]},
    }
    router = await start_router({"a": DEMO}, clients=clients)
    attempts = [("p", None), ("s", None), ("s", ""), ("s", "9999")]
    answers = [
        await router.post("patronLogin", {"username": "a.1001", "password": pin}, key)
        for key, pin in attempts
    ]
    assert [bool(body["result"]) for _, body in answers] == [False, True, False, False]
    assert (await router.post("getMyFines", {"patron": answers[1][1]["result"]}, "s"))[0] == 200
    assert (await router.post("getMyFines", {"patron": answers[1][1]["result"]}, "p"))[0] == 403


async def test_a_good_login_is_remembered_for_a_minute(router, busy, clock, calls):
    await router.call("getMyFines", patron=busy)
    assert calls(router, "a", "login") == 1
    await clock.advance(61)
    await asyncio.gather(*(router.call("getMyFines", patron=busy) for _ in range(20)))
    assert calls(router, "a", "login") == 2


async def test_guesses_are_throttled_per_card_for_a_window(router, busy, clock, calls):
    for guess, card in enumerate(["1001", "1001 ", " 1001", "１００１", "1001"]):
        assert await router.call("patronLogin", username=f"a.{card}", password=f"guess{guess}") is None
    for pin in ("guess5", "1234"):
        assert (await router.problem("patronLogin", username="a.1001", password=pin))[
            "code"
        ] == "rate_limited"
    assert (await router.problem("getMyFines", patron=busy))["code"] == "rate_limited"
    assert calls(router, "a", "login") == 6
    assert await router.login("a", "1002", "1234") and await router.login("b", "1001", "1234")
    await clock.advance(301)
    assert await router.login("a", "1001", "1234")


async def test_guesses_sent_together_are_throttled_too(start_router, clock, calls):
    router = await start_router({"a": DEMO | {"latency": "1s"}})
    guesses = [
        asyncio.create_task(router.post("patronLogin", {"username": "a.1001", "password": str(pin)}))
        for pin in range(30)
    ]
    await until(lambda: sum(guess.done() for guess in guesses) == 25)
    await clock.advance(1.1)
    await asyncio.gather(*guesses)
    assert calls(router, "a", "login") == 5


async def test_an_outage_does_not_use_up_a_cards_tries(start_router):
    router = await start_router({"a": DEMO | {"failure_rate": 1, "breaker": {"failures": 99}}})
    codes = {
        (await router.problem("patronLogin", username="a.1001", password="1234"))["code"] for _ in range(8)
    }
    assert codes == {"unreachable"}


async def test_a_changed_pin_ends_the_old_one_at_once(router, busy):
    def change(old, new):
        return router.call("changePassword", details={"patron": busy, "oldPassword": old, "newPassword": new})

    assert (await change("0000", "5678"))["status"] == "authentication_error_invalid"
    assert (await change("1234", "5"))["status"] == "password_error_invalid"
    assert (await change("1234", "5678"))["success"]
    assert (await router.problem("getMyFines", patron=busy))["code"] == "invalid_patron"
    assert await router.login("a", "1001", "5678")


async def test_a_write_is_seen_through_when_its_caller_hangs_up(start_router, clock):
    router = await start_router({"a": DEMO | {"latency": "1s"}})
    member = router.service.consortium.members["a"]
    body = {"holdDetails": {"id": "a.1", "patron": {"cat_username": "a.1002", "cat_password": "1234"}}}
    placing = asyncio.create_task(router.post("placeHold", body))
    await until(lambda: member.main.limiter.on_wire)
    await clock.advance(1.1)
    placing.cancel()
    await until(lambda: not router.service.door_stats.in_flight)
    await clock.advance(1)
    await settle()
    assert member.stats.calls["place_hold", "ok"] == 1


async def test_an_error_that_may_stand_for_a_wrong_pin_counts_as_a_guess(router, monkeypatch):
    async def unclear(username, password):
        raise BadRequest("the member did not like it")

    monkeypatch.setattr(router.backend("a"), "login", unclear)
    codes = [(await router.problem("patronLogin", username="a.1001", password=n))["code"] for n in range(6)]
    assert codes == ["bad_request"] * 5 + ["rate_limited"]


async def test_a_login_that_the_member_no_longer_accepts_is_forgotten(router, busy, monkeypatch, calls):
    async def changed_at_the_desk(patron):
        raise InvalidPatron

    monkeypatch.setattr(router.backend("a"), "fines", changed_at_the_desk)
    router.backend("a").library.cards["1001"].pin = "other"
    for _ in range(2):
        assert (await router.problem("getMyFines", patron=busy))["code"] == "invalid_patron"
    assert (calls(router, "a", "fines"), calls(router, "a", "login")) == (1, 2)
