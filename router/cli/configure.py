"""`init` and `check`."""

from collections import Counter
from importlib.resources import files
from pathlib import Path

import click

from router.cli.common import config_option, read_config


def write_new(path: Path, text: str, force: bool) -> None:
    try:
        with path.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise click.UsageError(f"{path} exists and was left as it is; --force replaces it") from None
    except OSError as error:
        raise click.ClickException(f"cannot write {path}: {error.strerror}") from None


@click.command()
@config_option
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def init(path: Path, force: bool) -> None:
    """Write a commented routing.yaml to start from."""
    write_new(path, files("router.cli").joinpath("starter.yaml").read_text(encoding="utf-8"), force)
    click.echo(f"Wrote {path}. Add your members, then run: consortium-router check --config {path}")


@click.command()
@config_option
def check(path: Path) -> None:
    """Find the mistakes in a configuration, without calling any member."""
    config = read_config(path)
    kinds = Counter(member.main.kind_name for member in config.members.values())
    members = f"{len(config.members)} member{'s' * (len(config.members) != 1)}"
    access = f"clients: {', '.join(config.clients)}" if config.clients else "no clients, so open on loopback"
    click.echo(
        f"{path} is valid: {members} ({', '.join(f'{n} {kind}' for kind, n in kinds.items())}); {access}."
    )
