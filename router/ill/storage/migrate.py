"""Brings a database to this release's format."""

import asyncio
import threading
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from router.ill.errors import Unusable
from router.ill.storage.engines import begin_writing, create_engine, lock
from router.ill.storage.schema import VERSION_TABLE

#: Alembic keeps the migration in hand in a global.
_ONE_AT_A_TIME = threading.Lock()


def alembic_config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    return config


def upgrade(url: str) -> None:
    """Blocks, so run it in a thread. One transaction under a lock: replicas may start together, or die."""
    with _ONE_AT_A_TIME:
        asyncio.run(_upgrade(url))


async def _upgrade(url: str) -> None:
    engine = create_engine(url)
    try:
        async with engine.begin() as connection:
            await begin_writing(connection)
            await lock(connection, "migrations")
            await connection.run_sync(_run)
    finally:
        await engine.dispose()


def _run(connection: sa.Connection) -> None:
    config = alembic_config()
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
    for found in set(context.get_current_heads()) - known:
        raise Unusable(
            f"it is in the format {found!r} of a newer release, and this one knows up to {max(known)!r}; "
            "upgrade consortium-router, or restore a backup from before the upgrade"
        )
    config.attributes["connection"] = connection
    command.upgrade(config, "head")
