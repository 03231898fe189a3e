"""Doctor against the fake of every kind."""

from tests.contract.kinds import kinds_with

SECRETS = ("password", "client_secret", "api_key", "token", "paia_client_secret")


@kinds_with(wire=True)
async def test_a_healthy_member_passes_and_is_only_read(examine, scenario):
    seen = await examine(scenario.settings | {"sample_record": scenario.record})
    assert seen.level == "ok", seen.findings
    assert seen.steps["credentials"] == seen.steps["speed"] == "ok"
    assert seen.steps["record"] == ("skipped" if scenario.empty_record is None else "ok")
    assert scenario.fake.requests and not scenario.fake.writes
    assert not getattr(scenario.fake, "patron_logins", None)


@kinds_with(wire=True)
async def test_a_guess_never_fails_a_healthy_member(examine, scenario):
    assert (seen := await examine(scenario.settings)).level == "ok", seen.findings


@kinds_with(wire=True)
async def test_a_wrong_secret_is_sent_once_and_never_shown(examine, scenario, logs):
    wrong = {name: "hush-hush" for name in SECRETS if name in scenario.settings}
    if hasattr(scenario.fake, "token") and "paia_url" in scenario.settings:
        scenario.fake.token, wrong["token"] = "right", "hush-hush"
    seen = await examine(scenario.settings | wrong)
    assert "a few wrong tries can lock it" in seen.said("credentials", "failed")
    assert len(scenario.fake.requests) == 1
    assert "hush" not in f"{seen.findings}{logs()}"
