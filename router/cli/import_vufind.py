"""`import-vufind`."""

import os
import secrets
import shlex
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import click

from router.cli.common import printable
from router.cli.configure import write_new
from router.config import ConfigError, parse_config


@click.command("import-vufind")
@click.argument("source", type=click.Path(exists=True, path_type=Path), metavar="MultiBackend.ini")
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, path_type=Path),
    default="routing.yaml",
    show_default=True,
    help="The file to write. The secrets go beside it, under the same name with .env.",
)
@click.option("--force", is_flag=True, help="Replace both files if they exist.")
def import_vufind(source: Path, output: Path, force: bool) -> None:
    """Write a routing.yaml from the files of VuFind's MultiBackend, and list what stays behind.

    No member is called. Exits with 2 if something must be fixed first.
    """
    from router.importer.notes import Level, Note, Unusable, report
    from router.importer.output import render
    from router.importer.site import read_site

    env = _environment_path(output, force)
    try:
        site = read_site(source / "MultiBackend.ini" if source.is_dir() else source, os.environ)
    except Unusable as error:
        _echo([str(error)], err=True)
        sys.exit(2)
    members, notes = site.sections["members"], site.notes
    if not members:
        _echo([*report(notes), "", "No member could be carried over, so nothing was written."], err=True)
        sys.exit(2)
    if {os.path.realpath(path) for path in (output, env)} & set(map(os.path.realpath, site.files.read)):
        raise click.UsageError("--output would replace one of the site's own files")

    result = render(site.sections, _earlier_key(env) or secrets.token_urlsafe(32))
    _write(output, result.routing, env, result.environment_file, force)
    try:
        parse_config(result.routing, folder=output.parent, environment=result.variables)
    except ConfigError as error:
        notes += [Note(Level.FIX, output, text, line=line) for line, text in error.mistakes]

    kinds = ", ".join(f"{n} {kind}" for kind, n in Counter(each["kind"] for each in members.values()).items())
    unfinished = any(note.level is Level.FIX for note in notes)
    _echo(
        [
            f"Searched {', then '.join(map(str, site.files.folders))}.",
            *report(notes),
            "",
            f"Wrote {output}: {len(members)} member{'s' * (len(members) != 1)} ({kinds}).",
            f"Wrote {env}, which only you can read. Give VuFind the key in {result.key_name}.",
            "Fix what is listed above, in those files or by importing again with --force. Then run:"
            if unfinished
            else "Next, run:",
            f"  (set -a; . {shlex.quote(os.path.join('.', env))}; "
            f"consortium-router check --config {shlex.quote(str(output))})",
        ]
    )
    sys.exit(2 if unfinished else 0)


def _echo(lines: Iterable[str], *, err: bool = False) -> None:
    click.echo("\n".join(map(printable, lines)), err=err)


def _environment_path(output: Path, force: bool) -> Path:
    """Both files are checked before either is written: they only work as a pair."""
    if output.suffix == ".env" or output.name in ("", "..", "-"):
        raise click.UsageError("--output must name a file, and not one that ends in .env")
    env = output.with_suffix(".env")
    for path in (output, env):
        if os.path.lexists(path) and not force:
            raise click.UsageError(f"{path} exists and was left as it is; --force replaces it")
        if os.path.exists(path) and not os.path.isfile(path):
            raise click.UsageError(f"{path} is not an ordinary file")
    return env


def _earlier_key(env: Path) -> str | None:
    """Importing again must not lock out a VuFind that already has its key."""
    from router.importer.variables import earlier_key

    try:
        return earlier_key(env.read_text(encoding="utf-8", errors="replace"))
    except OSError:
        return None


def _write(output: Path, routing: str, env: Path, variables: str, force: bool) -> None:
    try:
        # A new file has mode 0600 from the start, whatever the one that it replaces had.
        descriptor, temporary = tempfile.mkstemp(dir=env.parent, prefix=".import-")
        try:
            with open(descriptor, "w", encoding="utf-8", newline="") as file:
                file.write(variables)
            write_new(output, routing, force)
            os.replace(temporary, env)
        finally:
            Path(temporary).unlink(missing_ok=True)
    except OSError as error:
        raise click.ClickException(f"cannot write {env}: {error.strerror}") from None
