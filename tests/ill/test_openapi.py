"""Schemathesis against the interlibrary loan routes of a router that has them switched on."""

import pytest

from tests.ill.harness import patron, write_config
from tests.support.fuzzing import fuzz
from tests.support.process import RouterProcess

# Real ids in most cases, or nearly all of them would end at the first check.
HOOKS = """
import itertools, schemathesis

ACTIONS = itertools.cycle("ship receive check_out renew set_due lost confirm decline complete".split())

@schemathesis.hook
def before_call(context, case, kwargs):
    action, path, body = next(ACTIONS), case.path_parameters, case.body
    if case.path.startswith("/v1/ill"):
        case.query = {**(case.query or {}), "member": "south" if action in ("ship", "set_due") else "north"}
    if path and "id" in path and action != "lost":
        path.update(id=1, **({"action": action} if "action" in path else {}))
    for value in (body, *body.values()) if isinstance(body, dict) else ():
        if isinstance(value, dict) and isinstance(value.get("patron"), dict):
            value["patron"] = {"cat_username": "north.1002", "cat_password": "1234"}
            value.update({"id": "south.6"} if "id" in value else {})
    if isinstance(body, dict) and isinstance(body.get("patron"), str):
        body.update(patron="1001", backend="consortium", sources=["south.7"])
        body.pop("pin", None)
"""


@pytest.mark.timeout(600)
def test_generated_requests_find_no_500_and_answers_match_their_schemas(tmp_path, database):
    write_config(tmp_path, database)
    with RouterProcess(tmp_path, "serve") as router:
        router.wait_for("ill_database_ready")
        assert router.call("placeILLRequest", details={"id": "south.1", "patron": patron()})["success"]
        fuzz(router, tmp_path, HOOKS, "--include-path-regex", "/ill/|ILL", examples=25)
        assert router.events("call_failed") == router.events("ill_step_failed") == []
        reached = {call["method"] for call in router.events("call") if call["status"] == 200}
        assert reached >= {"backends", "create", "show", "note", "settle", "placeILLRequest"}
