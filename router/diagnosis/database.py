"""Whether the router could use the ILL database. Nothing is created or migrated."""

import asyncio
import os
import socket
import sqlite3
import ssl
from contextlib import closing
from pathlib import Path

import asyncpg  # type: ignore[import-untyped]
from alembic.script import ScriptDirectory

from backends.contract import Clock, Timeout
from router.diagnosis.findings import Level, Report, Stop
from router.diagnosis.member import PATIENCE
from router.ill.storage.engines import sqlite_path
from router.ill.storage.migrate import alembic_config
from router.ill.storage.schema import REVISION, VERSION_TABLE

_VERSION = f"SELECT version_num FROM {VERSION_TABLE}"


async def check_database(url: str, clock: Clock) -> Report:
    report = Report("(ill)")
    try:
        if path := sqlite_path(url):
            revision = await asyncio.to_thread(_sqlite, Path(path), report)
        else:
            revision = await _postgresql(url, report, clock)
        report.add("format", Level.OK, _format(revision))
    except Stop as stop:
        report.findings.append(stop.finding)
    return report


def _format(revision: str | None) -> str:
    if revision is None:
        return "it is empty; the router sets it up when it starts"
    if revision == REVISION:
        return "it is in this release's format"
    if revision in {each.revision for each in ScriptDirectory.from_config(alembic_config()).walk_revisions()}:
        return "it is in an older format; back it up, since the router converts it when it starts"
    raise Stop(
        "format",
        "it is in the format of a newer release",
        "Upgrade consortium-router, or restore a backup from before the upgrade.",
    )


def _sqlite(path: Path, report: Report) -> str | None:
    if not os.path.isdir(path.parent):
        raise Stop("connect", f"there is no folder {path.parent}", "Create it, or correct `ill.database`.")
    # SQLite keeps its log beside the file.
    for needed in (path.parent, path):
        if os.path.exists(needed) and not os.access(needed, os.R_OK | os.W_OK):
            fix = "Run doctor as the user that runs the router, and let that user write there."
            raise Stop("connect", f"this user cannot write to {needed}", fix)
    if not os.path.exists(path):
        report.add("connect", Level.OK, f"{path} does not exist yet, and can be created")
        return None
    # Even a reader would leave a log behind, owned by whoever runs doctor.
    mode = "mode=ro" if os.path.exists(f"{path}-wal") else "immutable=1"
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True)) as file:
            set_up = file.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [VERSION_TABLE]).fetchone()
            row = file.execute(_VERSION).fetchone() if set_up else None
    except sqlite3.Error as error:
        fix = "Check the path in `ill.database`. If it is right, restore the file from a backup."
        raise Stop("connect", f"{path} cannot be read: {error}", fix) from None
    report.add("connect", Level.OK, f"opened {path}")
    return str(row[0]) if row else None


async def _postgresql(url: str, report: Report, clock: Clock) -> str | None:
    try:
        with clock.timeout(PATIENCE):
            connection = await asyncpg.connect(url)
            try:
                report.add("connect", Level.OK, "logged in to PostgreSQL")
                return await _inspect(connection)
            finally:
                connection.terminate()
    except (asyncpg.PostgresError, asyncpg.InterfaceError, OSError, ValueError, Timeout) as error:
        raise _explain(error) from None


async def _inspect(connection: asyncpg.Connection) -> str | None:
    if await connection.fetchval("SHOW transaction_read_only") == "on":
        raise Stop("permissions", "it is read-only", "Name the primary server in `ill.database`.")
    if await connection.fetchval("SELECT to_regclass($1) IS NOT NULL", VERSION_TABLE):
        revision: str | None = await connection.fetchval(_VERSION)
        return revision
    if not await connection.fetchval("SELECT has_schema_privilege(current_schema(), 'CREATE')"):
        raise _no_permission()
    return None


def _no_permission() -> Stop:
    return Stop(
        "permissions",
        "the database user may not create or read the router's tables",
        "Make that user the owner of the database and its tables.",
    )


def _explain(error: Exception) -> Stop:
    # The driver's messages can quote the URL, so none is passed on.
    if isinstance(error, asyncpg.InsufficientPrivilegeError):
        return _no_permission()
    if isinstance(error, asyncpg.InvalidAuthorizationSpecificationError):
        fix = "Check them in `ill.database`, and that the server's pg_hba.conf admits this machine."
        return Stop("credentials", "PostgreSQL refused the user or password", fix)
    if isinstance(error, asyncpg.InvalidCatalogNameError):
        return Stop("connect", "the server has no such database", "Create it, or correct `ill.database`.")
    if isinstance(error, ssl.SSLCertVerificationError):
        fix = "Check the host name and `sslrootcert` in `ill.database`."
        return Stop("tls", f"its certificate was refused: {error.verify_message}", fix)
    if isinstance(error, ValueError):
        fix = "Check `ill.database`, and write special characters of a password as %XX."
        return Stop("connect", "the URL cannot be read", fix)
    if isinstance(error, socket.gaierror):
        text = "its host name is not in DNS"
    elif isinstance(error, Timeout):
        text = "it did not answer in time"
    elif isinstance(error, OSError) and error.errno:
        text = f"it cannot be reached: {os.strerror(error.errno)}"
    else:
        text = f"it cannot be used ({type(error).__name__})"
    fix = "Check the host, port and `sslmode` in `ill.database`, and that the server is running."
    return Stop("connect", text, fix)
