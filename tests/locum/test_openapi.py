"""Schemathesis against the Locum routes of a router that has ranges, so that the handlers are reached."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from router.locum.call import FUNCTIONS
from tests.locum.support import CLIENTS, KEY, LOCUM, MEMBERS
from tests.support.process import RouterProcess

HOOKS = """
import schemathesis

@schemathesis.hook
def before_call(context, case, kwargs):
    if isinstance(case.body, dict):
        aimed = {"cardnum": "1001", "pin": "1234", "pid": "1001", "bnum": len(str(case.body)) % 60}
        case.body.update((key, value) for key, value in aimed.items() if key in case.body)
"""


@pytest.mark.timeout(600)
def test_generated_requests_find_no_500_and_answers_match_their_schemas(tmp_path):
    config = {"server": {"listen": "127.0.0.1:0"}, "clients": CLIENTS, "members": MEMBERS, "locum": LOCUM}
    (tmp_path / "routing.yaml").write_text(yaml.safe_dump(config))
    (tmp_path / "hooks.py").write_text(HOOKS)
    (tmp_path / "schemathesis.toml").write_text('hooks = "hooks"\n')
    with RouterProcess(tmp_path, "serve") as router:
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{router.url}/openapi.json"]
        command += ["--include-path-regex", "^/v1/locum/", "--header", f"Authorization: Bearer {KEY}"]
        command += ["--checks", "not_a_server_error,response_schema_conformance", "--phases", "fuzzing"]
        command += ["--max-examples", "20", "--seed", "1"]
        # Neither may depend on how busy the machine is.
        command += ["--suppress-health-check", "all", "--request-timeout", "60"]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout[-8000:]
        assert {call["method"] for call in router.events("call") if call["status"] == 200} == set(FUNCTIONS)
