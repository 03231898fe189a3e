import re
import shlex
import signal
import subprocess

import pytest

from router.config import parse_config
from router.service import Service
from tests.deploy.shipped import BIN, DEPLOY, run, swap
from tests.support.process import RouterProcess
from tests.support.tools import tool

ROUTING = "server: {listen: '127.0.0.1:0'}\nmembers:\n  north: {kind: demo}\n"


@pytest.fixture
def unit(tmp_path):
    text = (DEPLOY / "consortium-router.service").read_text()
    path = tmp_path / "consortium-router.service"
    path.write_text(swap(text, {"/opt/consortium-router/bin": BIN, "/etc/consortium-router": tmp_path}))
    return path


def setting(unit, name):
    return re.findall(rf"^{name}=(.*)", unit.read_text(), re.M)


def test_systemd_accepts_the_unit_and_finds_it_well_confined(unit):
    # It only warns of a misspelt setting.
    assert unit.name not in run(tool("systemd-analyze"), "verify", unit)
    run(tool("systemd-analyze"), "security", "--offline=true", "--threshold=20", unit)


def test_its_commands_start_reload_and_stop_the_router(unit, tmp_path):
    def reload():
        steps = [shlex.split(each.replace("$MAINPID", str(pid))) for each in setting(unit, "ExecReload")]
        return all(subprocess.run(step, capture_output=True).returncode == 0 for step in steps)

    config, start = tmp_path / "routing.yaml", shlex.split(*setting(unit, "ExecStart"))
    config.write_text(ROUTING)
    with RouterProcess(tmp_path, command=start) as router:
        pid = router.process.pid
        config.write_text(ROUTING + "  south: {kind: demo}\n")
        assert reload()
        assert router.wait_for("reloaded")["members"] == 2
        config.write_text(ROUTING + "  south: {kind: nonsense}\n")
        assert not reload()
        router.process.send_signal(signal.SIGTERM)
        assert router.process.wait() == 0
    status = subprocess.run(start, capture_output=True).returncode
    assert setting(unit, "RestartPreventExitStatus") == [str(status)]


async def test_it_leaves_time_to_drain(unit):
    assert int(*setting(unit, "TimeoutStopSec")) > Service(parse_config(ROUTING)).longest_call
