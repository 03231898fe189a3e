"""`doctor`: try each member step by step, and say what to fix."""

import asyncio
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

import click

from backends.contract import Clock
from router.cli.common import config_option, read_config
from router.config import Config
from router.config.reader import suggestion
from router.core.ids import Id
from router.diagnosis.findings import Level, Report
from router.observe.logs import capture_library_logs, configure_logging

if TYPE_CHECKING:
    from router.diagnosis.checkup import Checkup


@click.command()
@click.argument("member", required=False)
@config_option
@click.option("--record", metavar="ID", help="A record with copies to look up, such as north.123.")
def doctor(member: str | None, path: Path, record: str | None) -> None:
    """Try every member, or one, and say what to fix. No running router is needed.

    It only reads, and tries wrong credentials once. Exits with 1 if any check failed.
    """
    from router.diagnosis.output import summary

    configure_logging("error")
    capture_library_logs()
    config = read_config(path)
    if member is not None and member not in config.members:
        raise click.UsageError(f"{path} has no member {member!r}{suggestion(member, config.members)}")
    records = {} if record is None else _sample(config, member, record)
    # Not uvloop, whose few threads for DNS would let some dead names hold up all the others.
    reports = asyncio.run(_check(config, member, records))
    click.echo(summary(reports))
    sys.exit(any(report.level is Level.FAILED for report in reports))


def _sample(config: Config, member: str | None, record: str) -> dict[str, str]:
    """Where the member is clear, its prefix may be left out."""
    id = Id.parse(record.encode(errors="replace").decode())
    alone = member or (next(iter(config.members)) if len(config.members) == 1 else None)
    if id.member in config.members:
        code, local = id.member, id.local
    else:
        code, local = alone or (config.default_member if id.member is None else None), str(id)
    if code is None:
        mistake = "start it with a member's code and a dot" + suggestion(id.member or "", config.members)
    elif member not in (None, code):
        mistake = f"it is a record of {code}, not of {member}"
    elif not local.strip():
        mistake = "it needs the record's id"
    else:
        return {code: local}
    raise click.BadParameter(mistake, param_hint="--record")


async def _check(config: Config, member: str | None, records: dict[str, str]) -> list[Report]:
    from router.diagnosis.checkup import AT_ONCE, Checkup

    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(2 * AT_ONCE))
    checkup = Checkup(config, Clock(), member, records)
    return await (_on_terminal if sys.stdout.isatty() else _piped)(checkup)


async def _piped(checkup: "Checkup") -> list[Report]:
    from router.diagnosis.output import lines

    width, reports = max(map(len, checkup.checks)), []
    async for report in checkup.run():
        reports.append(report)
        click.echo("\n".join(lines(report, width)))
    return reports


async def _on_terminal(checkup: "Checkup") -> list[Report]:
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn

    from router.diagnosis.output import show

    waiting, failed = dict.fromkeys(checkup.checks), 0
    columns = (SpinnerColumn(), BarColumn(20), MofNCompleteColumn(), TextColumn("{task.description}"))
    with Progress(*columns, transient=True) as progress:
        task = progress.add_task(f"waiting for {next(iter(waiting))}", total=len(waiting))

        def finished(report: Report) -> None:
            nonlocal failed
            del waiting[report.subject]
            failed += report.level is Level.FAILED
            so_far = f"{failed} failed; " if failed else ""
            progress.update(task, advance=1, description=f"{so_far}waiting for {next(iter(waiting), '')}")

        reports = [report async for report in checkup.run(finished)]
    show(progress.console, reports)
    return reports
