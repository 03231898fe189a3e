"""Helpers for running what deploy/ holds without a container engine or an init system."""

import json
import subprocess
import sys
import urllib.request
from pathlib import Path

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
#: Where the programs that come from the `dev` extra are.
BIN = Path(sys.executable).parent
KEY = "0123456789abcdef"


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


def swap(text, replacements):
    """Each must be there, so that a test never runs with an address or path meant for production."""
    for old, new in replacements.items():
        assert old in text, old
        text = text.replace(old, str(new))
    return text


def fetch(url, body=None):
    data = body and json.dumps(body).encode()
    request = urllib.request.Request(url, data, {"Authorization": f"Bearer {KEY}"})
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60) as response:
        return response.read().decode()


def answers(router):
    rows = json.loads(fetch(f"{router.url}/v1/driver/getStatus", {"id": "north.1"}))["result"]
    return rows[0]["availability"] == 1
