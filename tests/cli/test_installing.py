"""The product as a user gets it: installed somewhere else, from a wheel or from a git URL."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.support.process import RouterProcess

ROOT = Path(__file__).parents[2]


@pytest.mark.timeout(600)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_demo_answers_the_request_that_it_prints(tmp_path, source):
    def run(*command):
        return subprocess.run(command, check=True, cwd=tmp_path, stdout=subprocess.PIPE, text=True).stdout

    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", "dist", ROOT)
        [requirement] = (tmp_path / "dist").glob("*.whl")
    run(sys.executable, "-m", "venv", "venv")
    run("venv/bin/pip", "install", "--quiet", "--no-compile", requirement)
    command = [tmp_path / "venv/bin/consortium-router"]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    with RouterProcess(
        tmp_path, "demo", "--listen", "127.0.0.1:0", command=command, env=environment
    ) as router:
        while "Ctrl-C" not in router.output:
            time.sleep(0.01)
        assert f"{router.url}/v1/driver/getStatuses" in router.output
        result = router.call("getStatuses", ids=re.findall(r'"(\w+\.\d+)"', router.output))
    codes = {rows[0]["member"]: rows[0].get("error_code") for rows in result}
    assert codes.pop("west") in (None, "unreachable", "timeout")
    assert codes == {"north": None, "south": None, "east": None, "offline": "unreachable"}
