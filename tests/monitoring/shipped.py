"""The committed dashboards and rules, and their queries as Grafana would send them."""

import json
import re
import subprocess
from pathlib import Path
from typing import NamedTuple

import yaml

from tests.support.tools import tool

ROOT = Path(__file__).parents[2]
RULES_FILE = ROOT / "dashboards/prometheus/rules.yml"
RULES = [rule for group in yaml.safe_load(RULES_FILE.read_text())["groups"] for rule in group["rules"]]
ALERTS = {rule["alert"]: rule for rule in RULES if "alert" in rule}
BOARDS = {name: json.loads((ROOT / f"dashboards/{name}.json").read_text()) for name in ("overview", "member")}
JOB = "consortium-router"


class Query(NamedTuple):
    board: str
    title: str
    ref: str
    legend: str
    expr: str
    instant: bool

    def __repr__(self):
        return f"{self.board}: {self.title} ({self.ref})"


def promtool(*arguments):
    result = subprocess.run([tool("promtool"), *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def panels(board):
    return [panel for panel in BOARDS[board]["panels"] if panel["type"] != "row"]


QUERIES = [
    Query(board, panel["title"], target["refId"], target["legendFormat"], target["expr"], target["instant"])
    for board in BOARDS
    for panel in panels(board)
    for target in panel["targets"]
]


def find(board, title, ref="A"):
    [query] = [each for each in QUERIES if each[:3] == (board, title, ref)]
    return query


def interpolate(expr, *, window, member=None, instances=None):
    """`window` is $__rate_interval in seconds. With no `instances`, "All" is chosen."""
    values = {
        "job": JOB,
        "instance": "({})".format("|".join(instances).replace(".", r"\\.")) if instances else ".*",
        "__rate_interval": f"{window}s",
        "__rate_interval_ms": str(window * 1000),
    } | ({"member": member} if member else {})
    return re.sub(r"\$(\w+)", lambda match: values[match[1]], expr)
