import asyncio
import json
import re
import signal
import socket

import pytest
import yaml
from click.testing import CliRunner

from router.cli import main
from router.config import parse_config
from tests.support.clock import until
from tests.support.process import RouterProcess


@pytest.fixture
def run(tmp_path, monkeypatch, logs):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(main, arguments, catch_exceptions=False)


def test_init_writes_a_file_that_works_and_never_overwrites_by_itself(run, tmp_path):
    assert run("init").exit_code == 0
    assert "is valid: 1 member (1 demo)" in run("check").output
    (tmp_path / "routing.yaml").write_text("mine")
    assert (run("init").exit_code, (tmp_path / "routing.yaml").read_text()) == (2, "mine")
    assert run("init", "--force").exit_code == run("check").exit_code == 0


def test_the_examples_and_defaults_in_the_starter_file_are_true(run, tmp_path):
    run("init")
    text = (tmp_path / "routing.yaml").read_text()
    plain = parse_config("members: {a: {kind: demo}}").members["a"].main.policy
    assert parse_config(text).members["example"].main.policy == plain
    uncommented = re.sub(r"(?m)^( *)# ( *[\w-]+:(?: |$))", r"\1\2", text)
    variables = dict.fromkeys(re.findall(r"\$\{(\w+)\}", text), "x")
    assert list(parse_config(uncommented, environment=variables).members) == ["example", "north", "south"]


@pytest.mark.parametrize("command", [["check"], ["serve"], ["status", "a.1"]])
def test_a_bad_file_exits_with_2_and_its_mistakes(run, tmp_path, command):
    (tmp_path / "r.yaml").write_text("members:\n  a:\n    kind: demoo\n")
    result = run(*command, "--config", "r.yaml")
    assert result.exit_code == 2
    assert result.stderr == "r.yaml, line 3: members.a.kind: unknown value 'demoo'; did you mean 'demo'?\n"


def test_status_shows_copies_and_the_causes_of_failures(run, tmp_path):
    members = {
        "a": {"kind": "demo", "locations": {"main": "[red]\x1b[2JHall"}},
        "b": {"kind": "demo", "failure_rate": 1},
    }
    (tmp_path / "routing.yaml").write_text(yaml.safe_dump({"members": members, "defaults": {"retries": 0}}))
    result = run("status", "a.2", "b.1")
    assert result.exit_code == 1
    assert re.search(r"a\.2 +unavailable +On loan +\[red\] \[2JHall +Q102 \.B2 +\d{4}-", result.output)
    assert "b: Member could not be reached (the demo member is set to fail)" in result.output
    result = run("status", "--json", "a.1")
    assert (result.exit_code, json.loads(result.stdout)["result"][0][0]["availability"]) == (0, 1)


def test_the_demo_stays_on_loopback(run):
    result = run("demo", "--listen", "0.0.0.0:8080")
    assert result.exit_code == 2 and "loopback" in result.stderr


def test_a_port_that_is_taken_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        router = RouterProcess(tmp_path, "demo", "--listen", address)
        assert router.process.wait(60) == 1
    assert f"cannot listen on {address}: Address already in use" in router.log


async def test_sigterm_lets_calls_finish_and_sighup_reloads(tmp_path, daia):
    a = await daia()
    a.fail("hang")
    config = {"server": {"listen": "127.0.0.1:0"}, "members": {"old": {"kind": "demo"}}}
    (tmp_path / "routing.yaml").write_text(yaml.safe_dump(config))
    with RouterProcess(tmp_path, "serve") as router:
        (tmp_path / "routing.yaml").write_text(
            yaml.safe_dump(config | {"members": {"a": a.settings(deadline="1m")}})
        )
        router.process.send_signal(signal.SIGHUP)
        router.wait_for("reloaded")
        asking = asyncio.create_task(asyncio.to_thread(router.call, "getStatus", id="a.1"))
        await until(lambda: a.active)
        router.process.terminate()
        assert router.wait_for("draining")["calls"] == 1
        a.recover()
        assert (await asking)[0]["availability"] == 1
        assert await asyncio.to_thread(router.process.wait, 60) == 0
