"""`python -m tests.soak`; see docs/soak.md."""

import random
import shutil
import tempfile
from pathlib import Path

import click
import uvloop

from tests.soak.run import soak


@click.command()
@click.option("--seconds", type=click.IntRange(3), default=600, show_default=True)
@click.option("--seed", type=int, help="Default: a new one.")
@click.option("--busy", is_flag=True, help="Allow answers to be as late as the machine's stalls explain.")
def main(seconds, seed, busy):
    """Run the router against members that fail at random, and check its promises."""
    seed = random.randrange(1_000_000) if seed is None else seed
    folder = Path(tempfile.mkdtemp(prefix="soak-"))
    click.echo(f"Seed {seed}, {seconds} s. The router's log is in {folder}.")
    verdict = uvloop.run(soak(folder, seed, seconds, strict=not busy, say=click.echo))
    click.echo(f"\n{verdict}\n")
    if verdict.failed:
        raise SystemExit(
            f"Failed. The log is kept in {folder}. Replay: make soak SEED={seed} SECONDS={seconds}"
        )
    shutil.rmtree(folder)
    click.echo("Passed.")


main()
