"""The Dockerfile's own steps, run in a folder that stands for the image's root."""

import json
import os
import re
import shutil
import signal
import sys
import tempfile
from pathlib import Path

import pytest

from tests.deploy.shipped import BIN, DEPLOY, KEY, ROOT, answers, run, swap
from tests.support.process import RouterProcess
from tests.support.tools import tool

DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


def arguments(text, instruction):
    return re.findall(rf"^{instruction} (.*)", text.replace("\\\n", ""), re.M)


def test_hadolint_finds_nothing():
    assert run(BIN / "hadolint", DEPLOY / "Dockerfile") == ""


@pytest.fixture
def root():
    # Only their owner can enter pytest's own folders.
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        yield Path(folder)


def copy_context(target):
    everything, *lines = re.findall(r"^[^#\n].*", (ROOT / ".dockerignore").read_text(), re.M)
    assert everything == "*"
    target.mkdir()
    for name in (line[1:] for line in lines if line.startswith("!")):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, target / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, target)


@pytest.mark.timeout(600)
def test_its_steps_give_a_router_that_runs_as_its_user_and_stops_cleanly(root):
    text = re.sub(r"(?<=[ =\"])/(src|opt|var|etc)\b", rf"{root}\g<0>", DOCKERFILE)
    [user, group] = arguments(text, "USER")[-1].split(":")
    assert int(user) > 0
    if os.getuid() == 0:
        # The system's Python, since the one that runs the tests may lie in root's home.
        python = tool("/usr/bin/python3")
        as_user = [tool("setpriv"), "--reuid", user, "--regid", group, "--clear-groups"]
    else:
        python, as_user = sys.executable, []
        text = swap(text, {f"-o {user} -g {group}": ""})
    copy_context(root / "src")
    for step in arguments(text, "RUN"):
        run("sh", "-c", re.sub(r"^python\b", python, step), umask=0o022)
    shutil.rmtree(root / "src")  # The second stage does not have it.

    config = root / "etc/consortium-router"
    (config / "secrets").mkdir(parents=True)
    (config / "secrets/vufind").write_text(f"{KEY}\n")
    routing = (DEPLOY / "compose/config/routing.yaml").read_text()
    (config / "routing.yaml").write_text(swap(routing, {"0.0.0.0:8080": "127.0.0.1:0", "/var": root / "var"}))
    [variables], [workdir] = arguments(text, "ENV"), arguments(text, "WORKDIR")
    env = dict(each.replace("$PATH", os.defpath).split("=") for each in variables.split())
    command = [word for name in ("ENTRYPOINT", "CMD") for word in json.loads(arguments(text, name)[0])]
    with RouterProcess(Path(workdir), command=[*as_user, *command], env=env) as router:
        assert answers(router)
        assert Path(workdir, "ill.db").stat().st_uid == (os.getuid() or int(user))
        [check] = arguments(text, "HEALTHCHECK")
        check = json.loads(swap(check.partition("CMD")[2], {"8080": router.url.rpartition(":")[2]}))
        run(*as_user, *check, env=env, cwd=workdir)
        router.process.send_signal(signal.SIGTERM)
        assert router.process.wait() == 0
    with pytest.raises(AssertionError, match="ConnectionRefusedError"):
        run(*as_user, *check, env=env, cwd=workdir)
