import os
import sqlite3
from contextlib import closing

import asyncpg
import pytest

from router.ill.storage.database import Database
from router.ill.storage.schema import VERSION_TABLE
from tests.support.postgres import Postgres
from tests.support.tools import free_port


@pytest.fixture
def check(doctor):
    async def run(url):
        return (await doctor({"a": {"kind": "demo"}}, ill={"database": url}))["(ill)"]

    return run


async def set_up(url):
    database = Database(url)
    await database.open()
    return database


async def test_sqlite_is_read_and_nothing_is_left_behind(check, tmp_path):
    url = f"sqlite:///{tmp_path}/ill #1.db"
    assert "does not exist yet" in (await check(url)).said("connect", "ok")
    assert os.listdir(tmp_path) == []
    database = await set_up(url)
    assert "this release's format" in (await check(url)).said("format", "ok")
    await database.close()
    with closing(sqlite3.connect(tmp_path / "ill #1.db")) as file, file:
        file.execute(f"UPDATE {VERSION_TABLE} SET version_num = '9999'")
    assert "newer release" in (await check(url)).said("format", "failed")
    assert os.listdir(tmp_path) == ["ill #1.db"]


async def test_sqlite_in_a_wrong_place(check, tmp_path):
    assert "no folder" in (await check(f"sqlite:///{tmp_path}/none/ill.db")).said("connect", "failed")
    (tmp_path / "notes").write_text("not a database " * 20)
    assert "cannot be read" in (await check(f"sqlite:///{tmp_path}/notes")).said("connect", "failed")


@pytest.fixture
def url():
    with Postgres() as server:
        yield server.new_database()


async def test_postgresql(check, url):
    wrong = await check(url.replace("router", "stranger:hush"))
    assert "refused the user or password" in wrong.said("credentials", "failed")
    assert "hush" not in str(wrong.findings)
    assert "no such database" in (await check(f"{url}x")).said("connect", "failed")
    admin = await asyncpg.connect(url)
    await admin.execute("CREATE USER guest; REVOKE CREATE ON SCHEMA public FROM public")
    assert "may not create" in (await check(url.replace("router", "guest"))).said("permissions", "failed")
    assert "it is empty" in (await check(url)).said("format", "ok")
    assert await admin.fetchval("SELECT count(*) FROM pg_tables WHERE schemaname = 'public'") == 0
    await (await set_up(url)).close()
    assert "this release's format" in (await check(url)).said("format", "ok")
    assert "may not create" in (await check(url.replace("router", "guest"))).said("permissions", "failed")
    await admin.execute("ALTER USER router SET default_transaction_read_only = on")
    assert "read-only" in (await check(url)).said("permissions", "failed")
    await admin.close()


async def test_postgresql_that_is_not_there(check):
    assert "Connection refused" in (await check(f"postgresql://127.0.0.1:{free_port()}/x")).said(
        "connect", "failed"
    )
    assert "not in DNS" in (await check("postgresql://typo.invalid/x")).said("connect", "failed")
    garbled = await check("postgresql://127.0.0.1:hush/x")
    assert "cannot be read" in garbled.said("connect", "failed") and "hush" not in str(garbled.findings)
