import asyncio

import pytest
from aiohttp import web

from router.config.kinds import load_kind
from router.diagnosis.checkup import AT_ONCE
from tests.backends.koha.fake import FakeKoha
from tests.support.clock import settle, until


@pytest.fixture
async def koha(aiohttp_server):
    koha = await FakeKoha().start(aiohttp_server)
    koha.add_record(7, copies=2)
    return koha


def answer(status, text="", **headers):
    return lambda: web.Response(status=status, text=text, headers=headers)


@pytest.mark.parametrize(
    ("how", "words"),
    [
        (answer(404), "there is no API at that path (HTTP 404). Check the path in `url`"),
        ("html", "answers with a web page, not with data. Check the path in `url`"),
        ("broken", "its answer could not be read"),
        ("500", "it reported an error (HTTP 500)"),
        (answer(503), "the system behind it does not (HTTP 503)"),
        (answer(429), "`rate_limit`"),
        (answer(401), "it wants credentials, and none are set"),
        (answer(403, "<!DOCTYPE html><title>Forbidden</title>"), "firewall"),
        (answer(301, Location="https://new.invalid/x?key=hush"), "redirects to https://new.invalid. If"),
        (answer(302, Location="/again"), "redirects in a loop"),
        (answer(302, Location="http://["), "not a URL"),
        ("drop", "the call broke off"),
    ],
)
async def test_each_bad_answer_has_its_own_advice(examine, daia, how, words):
    a = await daia()
    a.fail(how)
    seen = await examine(a.settings())
    assert words in seen.said("credentials", "failed")
    assert "record" not in seen.steps


async def test_a_redirect_to_a_sign_in_page(examine, daia):
    a = await daia()
    a.fail("html", when=lambda seen: seen.path == "/sso")
    a.fail(answer(302, Location="/sso"))
    assert "redirects to a web page" in (await examine(a.settings())).said("credentials", "failed")


async def test_a_member_that_never_answers(examine, daia, clock):
    a = await daia()
    a.fail("hang")
    checking = asyncio.create_task(examine(a.settings()))
    await until(lambda: a.active)
    await clock.advance(10)
    assert "no answer within 10 s" in (await checking).said("credentials", "failed")


async def test_wrong_credentials_are_told_from_a_missing_permission(examine, koha):
    said = (await examine(koha.settings(client_secret="wrong"))).said("credentials", "failed")
    assert "refused the credentials" in said and "Check `client_id` and `client_secret`" in said
    koha.permissions = {"catalogue"}
    seen = await examine(koha.settings(sample_record="7"))
    assert seen.steps["record"] == "ok"
    assert "a permission is missing" in (said := seen.said("patrons", "failed")) and "borrowers" in said
    assert (await examine(koha.settings(login=False))).level == "ok"
    koha.permissions = set()
    assert "a permission is missing" in (await examine(koha.settings())).said("credentials", "failed")


async def test_members_that_share_an_account_make_one_failed_login_between_them(doctor, koha):
    members = {f"m{n}": koha.settings(client_secret=f"wrong{n % 2}") for n in range(6)}
    members["m0"]["availability"] = koha.settings(client_secret="wrong0")
    reports = await doctor(members | {"other": koha.settings(client_id="other")})
    assert sorted(each.level for each in reports.values()) == ["failed", "ok", *["skipped"] * 6]
    assert "the same account has just failed for m0" in reports["m5"].said("credentials", "skipped")
    assert sum(b"wrong" in seen.body for seen in koha.logins) == 1


async def test_a_refusal_that_comes_only_after_the_probe_also_happens_once(doctor, daia):
    a = await daia()
    a.fail(answer(401), when=lambda seen: seen.query["id"] != "0")
    reports = await doctor({code: a.settings(token="wrong") for code in "abc"})
    assert "refused the credentials" in reports["a"].said("record", "failed")
    assert a.batches == [["0"], ["1"]]


async def test_members_that_share_a_good_account_are_all_checked(doctor, koha):
    reports = await doctor({f"m{n}": koha.settings(sample_record="7") for n in range(5)})
    assert [each.steps["record"] for each in reports.values()] == ["ok"] * 5


async def test_a_sample_that_is_found_unknown_or_empty(examine, daia):
    assert "a.2 has 3 copies, 2 available" in (await examine({"kind": "demo", "sample_record": 2})).said(
        "record", "ok"
    )
    assert "a.999 is unknown" in (await examine({"kind": "demo", "sample_record": 999})).said(
        "record", "failed"
    )
    a = await daia()
    a.empty.add("5")
    assert "a.5 has no copies" in (await examine(a.settings(sample_record=5))).said("record", "warning")
    a.fail("500", when=lambda seen: seen.query["id"] == "5")
    assert "HTTP 500" in (await examine(a.settings(sample_record=5))).said("record", "failed")


async def test_without_a_sample_it_guesses_and_says_so(examine, daia):
    a = await daia()
    assert "a.1 (a guess) has 1 copy" in (await examine(a.settings())).said("record", "ok")
    a.empty.add("1")
    seen = await examine(a.settings())
    assert (
        "availability is unproven" in (said := seen.said("record", "skipped")) and "`sample_record`" in said
    )
    assert "the lightest request" in seen.said("speed", "ok")
    a.fail("500", when=lambda seen: seen.query["id"] == "1")
    assert "tried as a guess" in (await examine(a.settings())).said("record", "warning")


@pytest.mark.parametrize(
    ("times", "level", "words"),
    [
        ([1], "ok", "a look-up took 1 s; the deadline is 3 s"),
        ([5, 1], "ok", "took 1 s (5 s the first time)"),
        ([2, 2], "warning", "over half the deadline of 3 s"),
        ([4, 4], "failed", "over the deadline of 3 s"),
    ],
)
async def test_speed_is_judged_against_the_deadline_once_warm(examine, daia, clock, times, level, words):
    a = await daia()
    left = list(times)

    def slowly(seen):
        clock.time += left.pop(0) if seen.query["id"] == "5" else 0

    a.fail("500", when=slowly)
    assert words in (await examine(a.settings(sample_record=5))).said("speed", level)
    assert not left


async def test_a_timezone_is_missed_only_with_patrons_or_due_dates(doctor, daia):
    lending, shelving = await daia(), await daia()
    item = {"unavailable": [{"service": "loan", "expected": "2030-01-02"}]}
    lending.fail(lambda: web.json_response({"document": [{"id": "1", "item": [item]}]}))
    members = {
        "patrons": {"kind": "demo"},
        "dates": lending.settings(),
        "neither": shelving.settings(),
        "set": {"kind": "demo", "timezone": "Europe/Berlin"},
    }
    reports = await doctor(members, defaults={})
    assert [code for code, each in reports.items() if "timezone" in each.steps] == ["patrons", "dates"]


async def test_an_availability_backend_gets_the_sample_and_its_own_report(doctor, daia):
    catalogue = await daia()
    member = {"kind": "demo", "failure_rate": 1, "sample_record": "x", "availability": catalogue.settings()}
    reports = await doctor({"a": member})
    assert {name: each.level for name, each in reports.items()} == {"a": "failed", "a/availability": "ok"}
    assert catalogue.batches[-1] == ["x"]


async def test_a_member_under_maintenance_is_left_alone_unless_named(doctor, daia):
    a = await daia()
    members = {"a": a.settings(maintenance=True), "b": {"kind": "demo"}}
    assert (await doctor(members))["a"].level == "skipped" and not a.requests
    assert {code: each.level for code, each in (await doctor(members, only="a")).items()} == {"a": "ok"}


async def test_a_backend_that_would_write_is_stopped(examine, koha, monkeypatch):
    async def probe(self):
        await self.context.transport.request("DELETE", f"{koha.url}/api/v1/holds/1")

    monkeypatch.setattr(load_kind("koha").backend, "probe", probe)
    assert "doctor never does" in (await examine(koha.settings())).said("credentials", "failed")
    assert not koha.requests


async def test_a_check_that_breaks_costs_one_report_and_quotes_nothing(doctor, daia, monkeypatch):
    async def close(self):
        raise RuntimeError("hush")

    monkeypatch.setattr(load_kind("demo").backend, "close", close)
    reports = await doctor({"a": {"kind": "demo"}, "b": (await daia()).settings()})
    assert "RuntimeError" in (said := reports["a"].said("doctor", "failed")) and "hush" not in said
    assert reports["b"].level == "ok"


async def test_500_members_are_checked_together_but_not_all_at_once(doctor, daia):
    host = await daia()
    host.fail("hang")
    members = {f"m{n}": host.settings() for n in range(500)}
    checking = asyncio.create_task(doctor(members))
    await until(lambda: host.active >= AT_ONCE)
    await settle()
    host.recover()
    reports = await checking
    assert list(reports) == list(members)
    assert {each.level for each in reports.values()} == {"ok"}
    assert (host.peak, len(host.requests)) == (AT_ONCE, 1000)
