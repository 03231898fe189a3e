"""Keys, limits, problems, request ids and logs."""

import io

import pytest

DEMO = {"a": {"kind": "demo"}}
CLIENTS = {"opac": {"key": "opac-key"}, "vufind": {"key": "vufind-key", "scopes": ["availability", "patron"]}}


@pytest.fixture
async def router(start_router):
    return await start_router(DEMO)


async def test_a_key_and_its_scope_are_needed(start_router):
    router = await start_router(DEMO, clients=CLIENTS)
    login = {"username": "a.1001", "password": "1234"}
    calls = [("getStatus", {"id": "a.1"}, key) for key in (None, "opac-ke", "opac-keyé", "opac-key")]
    calls += [("patronLogin", login, "opac-key"), ("patronLogin", login, "vufind-key"), ("nope", {}, None)]
    assert [(await router.post(*call))[0] for call in calls] == [401, 401, 401, 200, 403, 200, 401]
    statuses = [
        (await router.client.get(path)).status for path in ("/v1/members", "/healthz", "/readyz", "/metrics")
    ]
    assert statuses == [401, 200, 200, 200]


async def test_a_failed_call_is_a_problem_document(start_router):
    router = await start_router({"a": {"kind": "demo", "failure_rate": 1}})
    body = {"username": "a.1001", "password": "1234"}
    response = await router.client.post("/v1/driver/patronLogin", json=body, headers={"X-Request-Id": "r-1"})
    assert (response.status, response.content_type) == (502, "application/problem+json")
    assert await response.json() == {
        "title": "Member could not be reached",
        "status": 502,
        "detail": "Member could not be reached",
        "code": "unreachable",
        "member": "a",
        "request_id": "r-1",
    }


async def test_method_names_match_in_any_case(router):
    assert await router.call("GETSTATUS", id="a.1") == await router.call("getStatus", id="a.1")
    assert (await router.problem("setConfig"))["code"] == "unknown_method"


@pytest.mark.parametrize(
    ("body", "named"),
    [
        (b"{}", "`ids`"),
        (b"", "`ids`"),
        (b'{"ids": "a.1"}', "`ids`"),
        (b'{"ids": ["a.1", null]}', "`ids[1]`"),
        (b'{"ids": [', "not JSON"),
        (b'{"ids": ["\xff"]}', "not JSON"),
        (b'{"ids": ["\\ud800"]}', "not JSON"),
        (b'{"x": ' + b"[" * 100_000, "not JSON"),
        (b"[1]", "Expected `object`"),
    ],
    ids=range(9),
)
async def test_a_bad_body_names_its_cause(router, body, named):
    response = await router.client.post("/v1/driver/getStatuses", data=body)
    problem = await response.json()
    assert (response.status, problem["code"]) == (400, "bad_request")
    assert named in problem["detail"]


async def test_limits_hold_at_their_edges(start_router):
    router = await start_router(DEMO, server={"max_ids": 3, "max_id_length": 5, "max_body_size": "1KiB"})
    bodies = [{"ids": ["a.1"] * 3}, {"ids": ["a.1"] * 4}, {"ids": ["a.123"]}, {"ids": ["a.1234"]}]
    bodies += [{"ids": [], "padding": "x" * size} for size in (900, 1100, 3_000_000)]
    answers = [await router.post("getStatuses", body) for body in bodies[:-1]]
    assert [status for status, _ in answers] == [200, 413, 200, 413, 200, 413]
    assert answers[1][1]["code"] == "too_large"
    assert (
        await router.client.post("/v1/driver/getStatuses", data=io.BytesIO(b" " * 3_000_000))
    ).status == 413


async def test_a_body_without_a_length_is_capped_too(start_router):
    async def chunks():
        for _ in range(20):
            yield b" " * 100

    router = await start_router(DEMO, server={"max_body_size": "1KiB"})
    assert (await router.client.post("/v1/driver/getStatuses", data=chunks())).status == 413


async def test_wrong_routes_and_verbs_are_problems_too(router):
    missing, wrong = await router.client.get("/nope"), await router.client.get("/v1/driver/getStatus")
    assert (missing.status, (await missing.json())["code"]) == (404, "not_found")
    assert (wrong.status, wrong.headers["Allow"], wrong.content_type) == (
        405,
        "POST",
        "application/problem+json",
    )


async def test_a_request_id_is_made_unless_a_usable_one_is_sent(router):
    ids = [
        (await router.client.get("/healthz", headers=headers)).headers["X-Request-Id"]
        for headers in ({}, {}, {"X-Request-Id": 'a "b"'}, {"X-Request-Id": "mine-1"})
    ]
    assert len(set(ids)) == 4 and ids[3] == "mine-1" and '"' not in ids[2]


async def test_a_call_is_logged_and_counted_without_its_secrets(start_router, logs):
    router = await start_router(DEMO, clients=CLIENTS)
    await router.post("patronLogin", {"username": "a.card-x", "password": "pin-x"}, "vufind-key")
    await router.post("made-up", {}, "wrong-key")
    await router.post("getStatuses", {"ids": ["a.1", "made-up.1"]}, "opac-key")
    assert [(line["method"], line["client"], line["outcome"]) for line in logs()] == [
        ("patronLogin", "vufind", "refused"),
        ("unknown", None, "unauthorized"),
        ("getStatuses", "opac", "partial"),
    ]
    assert (
        await router.metric("router_calls_total", door="driver", method="getStatuses", outcome="partial") == 1
    )
    assert await router.metric("router_call_duration_seconds_count", method="getStatuses") == 1
    assert await router.metric("router_member_calls_total", member="a", operation="login", outcome="ok") == 1
    everything = str(logs()) + await (await router.client.get("/metrics")).text()
    assert not [word for word in ("card-x", "pin-x", "-key", "made-up") if word in everything]


async def test_a_bug_is_a_plain_500_whose_log_quotes_nothing(router, logs, monkeypatch):
    monkeypatch.setattr(router.service.consortium, "find", lambda id: int("pin-x"))
    assert (await router.problem("getStatus", id="a.1"))["code"] == "internal"
    assert logs()[0]["exception"] == "ValueError" and "pin-x" not in str(logs())
