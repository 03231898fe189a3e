import re
import shutil
from pathlib import Path

import pytest
import yaml

from dashboards.generator.queries import FAILED
from router.http.problems import STATUS
from tests.monitoring.shipped import ALERTS, ROOT, RULES, RULES_FILE, promtool

UNIT_TESTS = sorted((Path(__file__).parent / "rules").glob("*.yml"))


def test_promtool_accepts_the_rules():
    promtool("check", "rules", "--lint-fatal", RULES_FILE)


@pytest.mark.parametrize("path", UNIT_TESTS, ids=lambda path: path.stem)
def test_unit_tests_pass(path):
    promtool("test", "rules", path)


def test_every_alert_has_unit_tests_in_which_it_fires_and_does_not():
    cases = {
        (case["alertname"], "exp_alerts" in case)
        for path in UNIT_TESTS
        for test in yaml.safe_load(path.read_text())["tests"]
        for case in test["alert_rule_test"]
    }
    assert cases == {(name, fires) for name in ALERTS for fires in (True, False)}


def test_every_recording_rule_is_used():
    used = set(re.findall(r"\w+:\w+:\w+", " ".join(rule["expr"] for rule in RULES)))
    assert used == {rule["record"] for rule in RULES if "record" in rule}


def test_every_alert_points_at_its_entry_in_the_runbook():
    assert re.findall(r"^## (Router\w+)$", (ROOT / "docs/runbook.md").read_text(), re.M) == list(ALERTS)
    for name, rule in ALERTS.items():
        assert rule["annotations"]["runbook"] == f"docs/runbook.md#{name.lower()}"


def test_rules_and_dashboards_count_every_code_that_a_member_call_can_fail_with():
    codes = {code for code, status in STATUS.items() if status >= 502} - {"maintenance"}
    assert set(FAILED.split("|")) == codes
    assert f'outcome=~"{FAILED}"' in RULES_FILE.read_text()


def test_promtool_accepts_the_examples_in_the_manual(tmp_path):
    shutil.copy(RULES_FILE, tmp_path)
    examples = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/monitoring.md").read_text(), re.S)
    assert examples
    for example in examples:
        (tmp_path / "prometheus.yml").write_text(example)
        promtool("check", "config", tmp_path / "prometheus.yml")
