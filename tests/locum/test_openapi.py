"""Schemathesis against the Locum routes of a router that has ranges, so that the handlers are reached."""

import pytest
import yaml

from router.locum.call import FUNCTIONS
from tests.locum.support import CLIENTS, KEY, LOCUM, MEMBERS
from tests.support.fuzzing import fuzz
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
    with RouterProcess(tmp_path, "serve") as router:
        options = ["--include-path-regex", "^/v1/locum/", "--header", f"Authorization: Bearer {KEY}"]
        fuzz(router, tmp_path, HOOKS, *options, examples=20)
        assert {call["method"] for call in router.events("call") if call["status"] == 200} == set(FUNCTIONS)
