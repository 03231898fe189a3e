"""What has to reach a user: the files in the wheel, and a benchmark that runs."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.timeout(600)
def test_the_wheel_has_the_migrations_and_the_templates(tmp_path):
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    [wheel] = tmp_path.glob("*.whl")
    patterns = ("storage/migrations/**/*.py", "staff/templates/*")
    needed = {
        path.relative_to(ROOT).as_posix() for each in patterns for path in ROOT.glob(f"router/ill/{each}")
    }
    assert "router/ill/storage/migrations/versions/0001_first_format.py" in needed
    with zipfile.ZipFile(wheel) as archive:
        assert needed <= set(archive.namelist())


def test_the_benchmark_lists_real_rows_and_leaves_a_database_in_use_alone(database):
    command = [sys.executable, "-m", "benchmarks.ill_queue", "--requests", "2000", "--database", database]
    first, second = (subprocess.run(command, cwd=ROOT, capture_output=True, text=True) for _ in range(2))
    rows = {line[:36].strip(): line[36:41].strip() for line in first.stdout.splitlines()}
    assert (rows.get("Lending, open"), rows.get("The borrowing page, in HTML")) == ("50", "50"), first.stderr
    assert (second.returncode, "Name an empty one" in second.stderr) == (1, True)
