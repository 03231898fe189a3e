"""What differs between SQLite and PostgreSQL."""

import hashlib
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine, create_async_engine

from router.config.ill import SQLITE

_CONNECT_SECONDS = 5


def sqlite_path(url: str) -> str | None:
    return url.removeprefix(SQLITE) if url.startswith(SQLITE) else None


def create_engine(url: str) -> AsyncEngine:
    # Parameters hold patrons' details, and would otherwise be quoted in exceptions.
    path = sqlite_path(url)
    if path is None:
        # asyncpg reads the URL itself, as libpq would: `sslmode`, a socket's folder, several hosts.
        arguments = {"dsn": url, "timeout": _CONNECT_SECONDS}
        return create_async_engine(
            "postgresql+asyncpg://", connect_args=arguments, pool_pre_ping=True, hide_parameters=True
        )
    engine = create_async_engine(
        sa.URL.create("sqlite+aiosqlite", database=path),
        connect_args={"timeout": 2 * _CONNECT_SECONDS, "isolation_level": None},
        poolclass=sa.AsyncAdaptedQueuePool,
        hide_parameters=True,
    )
    sa.event.listen(engine.sync_engine, "connect", _set_up_sqlite)
    return engine


def _set_up_sqlite(connection: Any, _record: object) -> None:
    cursor = connection.cursor()
    # What is acknowledged must survive a power cut, and what is removed must not linger in the file.
    for pragma in ("synchronous = FULL", "secure_delete = ON", "foreign_keys = ON"):
        cursor.execute(f"PRAGMA {pragma}")
    cursor.close()


async def begin_reading(connection: AsyncConnection) -> None:
    """Without it each query sees another moment: a request from before a change, and its steps from after."""
    sqlite = connection.dialect.name == "sqlite"
    await connection.exec_driver_sql("BEGIN" if sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")


async def begin_writing(connection: AsyncConnection) -> None:
    if connection.dialect.name == "sqlite":
        # SQLite has no row locks; this takes its one lock before anything is read.
        await connection.exec_driver_sql("BEGIN IMMEDIATE")
    else:
        # A replica that freezes must not keep its locks.
        await connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '30s'")


async def lock(connection: AsyncConnection, name: str) -> None:
    """Until the transaction ends, which must have begun with `begin_writing`."""
    if connection.dialect.name != "sqlite":
        key = int.from_bytes(hashlib.sha256(f"ill {name}".encode()).digest()[:8], signed=True)
        await connection.execute(sa.select(sa.func.pg_advisory_xact_lock(sa.literal(key, sa.BigInteger))))
