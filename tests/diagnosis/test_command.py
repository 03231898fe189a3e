import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

import pytest
import yaml
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from router.cli import doctor, main
from router.config import parse_config
from router.diagnosis.findings import Level, Report
from router.diagnosis.output import lines
from tests.support.tools import free_port

DEMO = {"kind": "demo", "timezone": "UTC"}
TWO = {"north": DEMO, "south": DEMO}


@pytest.fixture
def run(tmp_path, monkeypatch, logs):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(doctor, "capture_library_logs", lambda: None)

    def run(members, *arguments, **sections):
        (tmp_path / "routing.yaml").write_text(yaml.safe_dump({"members": members, **sections}))
        return CliRunner().invoke(main, ["doctor", *arguments], catch_exceptions=False)

    return run


def test_only_a_failed_check_exits_with_1(run):
    members = {"good": DEMO, "vague": {"kind": "demo"}, "bad": DEMO | {"failure_rate": 1}}
    result = run(members)
    assert (result.exit_code, result.stdout.splitlines()[-1]) == (1, "1 ok, 1 with warnings, 1 failed.")
    assert (
        re.search(r"(?m)^bad +credentials +failed +.* Fix: ", result.stdout) and "\x1b" not in result.output
    )
    assert [run(members, code).exit_code for code in members] == [0, 0, 1]
    assert "vague" not in run(members, "good").stdout


def test_an_unknown_member_exits_with_2_and_the_nearest_code(run):
    result = run(TWO, "Nroth")
    assert result.exit_code == 2 and "no member 'Nroth'; did you mean 'north'?" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "sections"),
    [
        (["north", "--record", "2"], {}),
        (["north", "--record", "north.2"], {}),
        (["--record", "north.2"], {}),
        (["--record", "2"], {"default_member": "north"}),
    ],
)
def test_the_record_flag_outranks_the_setting(run, arguments, sections):
    result = run(TWO | {"north": DEMO | {"sample_record": "999"}}, *arguments, **sections)
    assert result.exit_code == 0 and "north.2 has 3 copies" in result.stdout
    assert "south.2" not in result.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--record", "2"], "start it with a member's code"),
        (["--record", "nroth.2"], "did you mean 'north'?"),
        (["north", "--record", "south.2"], "a record of south, not of north"),
        (["north", "--record", "north."], "needs the record's id"),
    ],
)
def test_a_record_of_no_clear_member_exits_with_2(run, arguments, words):
    result = run(TWO, *arguments)
    assert result.exit_code == 2 and words in result.stderr


@given(st.text(min_size=1).filter(str.strip))
def test_a_local_id_reaches_its_member_whole(local):
    config = parse_config(yaml.safe_dump({"members": TWO}))
    assert doctor._sample(config, None, f"north.{local}") == {"north": local}


@given(st.text())
def test_a_finding_is_one_printable_line(text):
    report = Report("a")
    report.add("record", Level.OK, text)
    [line] = lines(report, 1)
    assert line.isprintable()


def test_a_key_in_a_url_is_not_printed(run):
    result = run({"a": {"kind": "ncip", "agency": "A", "url": f"http://127.0.0.1:{free_port()}/hush?k=hush"}})
    assert "refused the connection" in result.output and "hush" not in result.output


def test_a_terminal_gets_progress_and_each_thing_to_fix_once(tmp_path):
    members = {f"m{n}": {"kind": "demo"} for n in range(6)} | {
        "fine": DEMO,
        "bad": DEMO | {"failure_rate": 1},
    }
    (tmp_path / "routing.yaml").write_text(yaml.safe_dump({"members": members}))
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "200"}
    command = [sys.executable, "-m", "router", "doctor"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(ours, 65536):
                shown += chunk
        os.close(ours)
    text = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", shown.decode())
    assert process.returncode == 1 and "8/8" in text
    assert "m0, m1, m2, m3, m4, m5" in text and text.count("Set `timezone`") == 1
    assert text.index("nothing is wrong") < text.index("Set `timezone`") < text.index("set to fail")
