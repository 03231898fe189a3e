"""`status`: ask the members as the router would, and show the answers."""

import sys
from pathlib import Path

import click
import msgspec

from backends.contract import Availability, Fault
from router.cli.common import config_option, printable, read_config, run
from router.config import Config
from router.core.availability import Found, statuses
from router.core.ids import Id
from router.driver.rows import StatusRow, failed_status, status_rows
from router.observe.logs import configure_logging
from router.service import Service

_STYLES = {0: "yellow", 1: "green", 2: "cyan", 3: "magenta"}


@click.command()
@click.argument("ids", nargs=-1, required=True, metavar="ID...")
@config_option
@click.option("--json", "as_json", is_flag=True, help="Print what getStatuses would answer.")
def status(ids: tuple[str, ...], path: Path, as_json: bool) -> None:
    """Show the copies of records such as north.1. No running router is needed.

    Exits with 1 if any id failed.
    """
    configure_logging("error")
    # An argument that is not valid in the terminal's encoding could not be sent or printed.
    results = run(_ask(read_config(path), [id.encode(errors="replace").decode() for id in ids]))
    if as_json:
        click.echo(msgspec.json.format(msgspec.json.encode({"result": [_rows(found) for found in results]})))
    else:
        _print(results)
    sys.exit(any(isinstance(found.outcome, Fault) for found in results))


async def _ask(config: Config, ids: list[str]) -> list[Found]:
    service = Service(config)
    try:
        return await statuses(service.consortium, map(Id.parse, ids))
    finally:
        await service.close()


def _rows(found: Found) -> list[StatusRow]:
    if isinstance(found.outcome, Fault):
        return [failed_status(str(found.id), found.member, found.outcome)]
    assert found.member is not None
    return status_rows(str(found.id), found.member, found.outcome)


def _print(results: list[Found]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    for title in ("Id", "Availability", "Status", "Location", "Call number", "Due"):
        table.add_column(title, overflow="fold")
    causes: dict[str, None] = {}
    for found in results:
        id, fault = Text(printable(str(found.id))), found.outcome
        if isinstance(fault, Fault):
            table.add_row(id, Text("failed", "red"), Text(fault.code))
            detail = "" if fault.detail == fault.text else f" ({fault.detail})"
            causes[f"{found.member.code if found.member else found.id}: {fault.text}{detail}"] = None
            continue
        rows = _rows(found)
        if not rows:
            table.add_row(id, Text("no copies", "dim"))
        for row in rows:
            level = Text(Availability(row.availability).name.lower(), _STYLES[row.availability])
            cells = (row.status, row.location, row.callnumber, row.duedate)
            table.add_row(id, level, *(Text(printable(str(cell or ""))) for cell in cells))
    # Piped output is searched, not looked at, so its lines stay whole.
    console = Console(width=None if sys.stdout.isatty() else 240)
    console.print(table)
    if causes:
        click.echo("\n" + "\n".join(map(printable, causes)))
