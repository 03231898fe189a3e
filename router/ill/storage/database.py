"""Transactions with a time limit, and what happens while the database is away."""

import asyncio
import os
import sqlite3
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import nullcontext
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from router.ill.errors import DatabaseDown, Unusable
from router.ill.storage.engines import begin_reading, begin_writing, create_engine, sqlite_path
from router.ill.storage.schema import REVISION, VERSION_TABLE
from router.ill.storage.store import Store
from router.observe.logs import log

T = TypeVar("T")

#: SQLSTATE classes: the connection, logging in, no such database, resources, shutdown, and I/O.
_OUTAGES = ("08", "25", "28", "3D", "53", "57", "58")


class Database:
    def __init__(self, url: str) -> None:
        self._url = url
        self._path = sqlite_path(url)
        self._engine = create_engine(url)
        #: SQLite makes a second writer poll for its turn, which is slow and unfair.
        self._writer = asyncio.Lock() if self._path else nullcontext()
        self._tasks: set[asyncio.Task[Any]] = set()
        self._cause: str | None = None
        #: Real seconds, like the drivers' own limits.
        self.patience = 15.0
        #: While false, every transaction fails at once. Only `open` makes it true.
        self.up = False

    async def open(self) -> None:
        """Connect, and migrate if need be. Raises `DatabaseDown`, or `Unusable` if waiting cannot help."""
        try:
            if self._path and not self.up:
                await self._limited(self._prepare_file(self._path))
            if await self._limited(self._revision()) != REVISION:
                await asyncio.to_thread(_upgrade, self._url)
        except Exception as error:
            # No data is involved yet, so the driver's words are safe. They never quote the password.
            cause = _cause(error)
            self._went_down(cause)
            if isinstance(error, Unusable) or (self._path and not _is_busy(error)):
                raise Unusable(f"ill.database{f' ({self._path})' if self._path else ''}: {cause}") from None
            raise DatabaseDown from None
        if not self.up:
            log.info("ill_database_ready", format=REVISION)
        self.up, self._cause = True, None

    async def _prepare_file(self, path: str) -> None:
        if not os.path.exists(path):
            # It will hold patrons' names. Not when it exists: closing it would drop SQLite's locks on it.
            os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
        async with self._engine.connect() as connection:
            # SQLite does not wait for a lock here, as it does elsewhere. `patience` ends the loop.
            while True:
                try:
                    await connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                    return
                except sa.exc.OperationalError as error:
                    if not _is_busy(error):
                        raise
                    await asyncio.sleep(0.02)

    async def _revision(self) -> str | None:
        async with self._engine.connect() as connection:
            if not await connection.run_sync(lambda plain: sa.inspect(plain).has_table(VERSION_TABLE)):
                return None
            found = await connection.scalar(sa.text(f"SELECT version_num FROM {VERSION_TABLE}"))
            return None if found is None else str(found)

    async def read(self, work: Callable[[Store], Awaitable[T]]) -> T:
        """All of it sees the database as it was at one moment."""

        async def run() -> T:
            async with self._engine.connect() as connection:
                await begin_reading(connection)
                return await work(Store(connection))

        return await self._guarded(run)

    async def write(self, work: Callable[[Store], Awaitable[T]]) -> T:
        """All or nothing. No member may be called from inside."""

        async def run() -> T:
            async with self._writer, self._engine.begin() as connection:
                await begin_writing(connection)
                return await work(Store(connection))

        return await self._guarded(run)

    async def scrub(self) -> None:
        """Empty SQLite's log, in which removed details would live on."""

        async def run() -> None:
            connection: AsyncConnection
            async with self._writer, self._engine.connect() as connection:
                await connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")

        if self._path:
            await self._guarded(run)

    async def _guarded(self, run: Callable[[], Coroutine[Any, Any, T]]) -> T:
        if not self.up:
            raise DatabaseDown
        try:
            return await self._limited(run())
        except Exception as error:
            if not _is_outage(error):
                raise
            self._went_down(type(getattr(error, "orig", error)).__name__)
            raise DatabaseDown from None

    async def _limited(self, work: Coroutine[Any, Any, T]) -> T:
        """In a task of its own, since a driver that is cancelled waits for the silent server once more."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._forget)
        await asyncio.wait([task], timeout=self.patience)
        if not task.done():
            task.cancel()
            raise TimeoutError("it did not answer in time")
        return task.result()

    def _forget(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        if not task.cancelled():
            task.exception()  # Its caller may have given up.

    def _went_down(self, cause: str) -> None:
        if cause != self._cause:
            log.error("ill_database_failed", cause=cause)
        self.up, self._cause = False, cause

    async def close(self) -> None:
        self.up = False
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=2)
        for task in self._tasks:
            task.cancel()
        await asyncio.wait([asyncio.create_task(self._engine.dispose())], timeout=2)


def _upgrade(url: str) -> None:
    from router.ill.storage.migrate import upgrade

    upgrade(url)


def _cause(error: BaseException) -> str:
    error = getattr(error, "orig", None) or error
    if isinstance(error, ValueError):
        return "the URL cannot be read"  # The message would quote a part of it.
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return str(error).partition("\n")[0] or type(error).__name__


def _is_busy(error: BaseException) -> bool:
    code = getattr(getattr(error, "orig", None), "sqlite_errorcode", 0)
    return isinstance(error, TimeoutError) or code & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)


def _is_outage(error: BaseException) -> bool:
    if isinstance(error, OSError | sa.exc.OperationalError | sa.exc.InterfaceError | sa.exc.TimeoutError):
        return True
    # While connecting, asyncpg's errors come through unwrapped.
    state = getattr(getattr(error, "orig", error), "sqlstate", None) or ""
    return getattr(error, "connection_invalidated", False) or state.startswith(_OUTAGES)
