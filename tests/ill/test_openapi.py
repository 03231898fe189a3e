"""Schemathesis against the interlibrary loan routes of a router that has them switched on."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.ill.harness import patron, write_config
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
    (tmp_path / "hooks.py").write_text(HOOKS)
    (tmp_path / "schemathesis.toml").write_text('hooks = "hooks"\n')
    with RouterProcess(tmp_path, "serve") as router:
        router.wait_for("ill_database_ready")
        assert router.call("placeILLRequest", details={"id": "south.1", "patron": patron()})["success"]
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{router.url}/openapi.json"]
        command += ["--checks", "not_a_server_error,response_schema_conformance", "--phases", "fuzzing"]
        command += ["--include-path-regex", "/ill/|ILL", "--max-examples", "25", "--seed", "1"]
        # Neither may depend on how busy the machine is.
        command += ["--suppress-health-check", "all", "--request-timeout", "60"]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout[-8000:]
        assert router.events("call_failed") == router.events("ill_step_failed") == []
        reached = {call["method"] for call in router.events("call") if call["status"] == 200}
        assert reached >= {"backends", "create", "show", "note", "settle", "placeILLRequest"}
