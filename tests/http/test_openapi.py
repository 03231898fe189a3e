"""Schemathesis against the document that the router serves."""

import pytest
import yaml

from router.driver.table import METHODS
from tests.support.fuzzing import CHECKS, fuzz
from tests.support.process import RouterProcess

# Real credentials and ids in most cases, or nearly all of them would end at the login.
HOOKS = """
import schemathesis

def aim(value):
    if isinstance(value, dict):
        for key, inner in value.items():
            aim(inner)
            if key == "id" and isinstance(inner, str) and len(inner) % 3:
                value[key] = "a.1"
        if isinstance(value.get("cat_username"), (str, int)):
            value.update(cat_username="a.1001", cat_password="1234")

@schemathesis.hook
def before_call(context, case, kwargs):
    aim(case.body)
"""


async def test_the_document_lists_every_method(start_router):
    router = await start_router({"a": {"kind": "demo"}})
    document = await (await router.client.get("/openapi.json")).json()
    assert {f"/v1/driver/{method.name}" for method in METHODS.values()} <= set(document["paths"])
    assert document["components"]["schemas"]["GetStatusesParams"]["required"] == ["ids"]


@pytest.mark.timeout(900)
def test_generated_requests_find_no_500_and_answers_match_their_schemas(tmp_path):
    config = {"server": {"listen": "127.0.0.1:0"}, "default_member": "a", "members": {"a": {"kind": "demo"}}}
    config["defaults"] = {"login_throttle": {"failures": 1_000_000}}
    (tmp_path / "routing.yaml").write_text(yaml.safe_dump(config))
    # 501 is the designed answer for what a member does not offer.
    expected = '[checks.not_a_server_error]\nexpected-statuses = ["2xx", "3xx", "4xx", "501"]\n'
    with RouterProcess(tmp_path, "serve") as router:
        checks = f"{CHECKS},content_type_conformance"
        fuzz(router, tmp_path, HOOKS, examples=20, checks=checks, settings=expected)
        assert router.events("call_failed") == router.events("backend_failed") == []
        assert sum(call["status"] == 200 for call in router.events("call")) > 500
