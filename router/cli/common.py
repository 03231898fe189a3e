"""What the commands share."""

import asyncio
import sys
from collections.abc import Coroutine
from pathlib import Path
from typing import Any, TypeVar

import click

from router.config import Config, ConfigError, load_config

T = TypeVar("T")

config_option = click.option(
    "--config",
    "-c",
    "path",
    type=click.Path(path_type=Path),
    default="routing.yaml",
    show_default=True,
    help="The configuration file.",
)


def read_config(path: Path) -> Config:
    try:
        return load_config(path)
    except ConfigError as error:
        click.echo(error, err=True)
        sys.exit(2)


def run(work: Coroutine[Any, Any, T]) -> T:
    if sys.platform == "win32":
        return asyncio.run(work)
    import uvloop

    return uvloop.run(work)


def printable(text: str) -> str:
    """A member's words must not be able to steer the terminal."""
    return "".join(char if char.isprintable() else " " for char in text)
