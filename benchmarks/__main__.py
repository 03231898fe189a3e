"""`python -m benchmarks [CASE...]` prints a Markdown table, and exits with 1 if a target is missed."""

import argparse
import resource
import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks.cases import CASES
from benchmarks.rig import Rig


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description="Loopback only; about 3 minutes."
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; default all")
    names = parser.parse_args().cases or list(CASES)
    if unknown := set(names) - set(CASES):
        parser.error(f"unknown case: {', '.join(sorted(unknown))}")
    if shutil.which("wrk") is None:
        parser.error("wrk is not installed")
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    missed = False
    print("| Case | Result | Target | From |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, (rig := Rig(Path(folder))).members() as members:
        for figure in (figure for name in names for figure in CASES[name](rig, members)):
            target = (
                f"at most {figure.at_most:g}"
                if figure.at_most is not None
                else f"at least {figure.at_least:g}"
            )
            result = f"{figure.value:.{3 if 0.9 < figure.value < 1.1 else 2}f} {figure.unit}"
            target += "" if figure.holds else ": MISSED"
            print(f"| {figure.name} | {result} | {target} | {figure.detail} |", flush=True)
            missed |= not figure.holds
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
