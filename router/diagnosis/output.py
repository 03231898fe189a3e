"""Reports as lines for a pipe, and as a short account for a terminal."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from router.cli.common import printable
from router.diagnosis.findings import Finding, Level, Report

_STYLES = {Level.OK: "green", Level.SKIPPED: "dim", Level.WARNING: "yellow", Level.FAILED: "bold red"}
_STEP_WIDTH = len("credentials")
_LEVEL_WIDTH = len("warning")
#: Up to so many reports are shown step by step. Beyond that, what is wrong would scroll out of sight.
_IN_FULL = 3


def lines(report: Report, width: int) -> Iterator[str]:
    """Each stands alone, so that `grep failed` keeps the member and the fix."""
    for each in report.findings:
        fix = f". Fix: {each.fix}" if each.fix else ""
        start = f"{report.subject:{width}}  {each.step:{_STEP_WIDTH}}  {each.level:{_LEVEL_WIDTH}}"
        yield printable(f"{start}  {each.text}{fix}")


def summary(reports: Iterable[Report]) -> str:
    count = Counter(report.level for report in reports)
    words = {Level.OK: "ok", Level.WARNING: "with warnings", Level.FAILED: "failed", Level.SKIPPED: "skipped"}
    return ", ".join(f"{count[level]} {text}" for level, text in words.items() if count[level]) + "."


def show(console: Console, reports: Sequence[Report]) -> None:
    """What matters most comes last, next to the prompt."""
    if len(reports) <= _IN_FULL:
        for report in reports:
            _block(console, [report.subject], report.findings)
        return
    if healthy := [report.subject for report in reports if report.level is Level.OK]:
        _block(console, healthy, [Finding("", Level.OK, "nothing is wrong")])
    # Five hundred members that lack the same setting are one thing to fix.
    subjects: defaultdict[Finding, list[str]] = defaultdict(list)
    for report in reports:
        for finding in report.findings:
            if finding.fix:
                subjects[finding].append(report.subject)
    for finding in sorted(subjects, key=lambda each: list(Level).index(each.level)):
        _block(console, subjects[finding], [finding])


def _block(console: Console, subjects: Sequence[str], findings: Iterable[Finding]) -> None:
    table = Table.grid(padding=(0, 2))
    table.add_column(width=_LEVEL_WIDTH)
    table.add_column(width=_STEP_WIDTH)
    table.add_column(overflow="fold")
    for each in findings:
        table.add_row(Text(each.level, _STYLES[each.level]), each.step, Text(printable(each.text)))
        if each.fix:
            table.add_row("", "", Text(f"Fix: {each.fix}", "cyan"))
    console.print(Text(", ".join(subjects), "bold"))
    console.print(Padding(table, (0, 0, 1, 2), expand=False))
