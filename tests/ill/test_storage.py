"""Migrations, old data, outages, the removal of patrons' details, and the gauges."""

import asyncio
import os
import signal
import stat
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from prometheus_client.parser import text_string_to_metric_families

from router.ill.storage.database import Database
from router.ill.storage.engines import create_engine, sqlite_path
from router.ill.storage.migrate import alembic_config
from router.ill.storage.schema import REVISION, VERSION_TABLE, metadata
from tests.ill.forms import Browser
from tests.ill.harness import (
    DEMO,
    STANDING,
    Consortium,
    everything_stored,
    later_command,
    patron,
    sql,
    write_config,
)
from tests.support.clock import until
from tests.support.postgres import Postgres
from tests.support.process import RouterProcess

DAY = 86400


def refused_start(folder, database):
    command = [*later_command(0), "serve", "--config", write_config(folder, database)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert (result.returncode, "Traceback" in result.stderr) == (1, False), result.stderr
    return result.stderr.splitlines()[-1]


async def test_the_migrations_make_the_tables_of_the_models(c, database):
    def differences(connection):
        options = {"version_table": VERSION_TABLE, "compare_type": True}
        return compare_metadata(MigrationContext.configure(connection, opts=options), metadata)

    engine = create_engine(database)
    async with engine.connect() as connection:
        assert await connection.run_sync(differences) == []
        await connection.exec_driver_sql("DROP INDEX ill_lending")
        assert len(await connection.run_sync(differences)) == 1
    await engine.dispose()
    assert ScriptDirectory.from_config(alembic_config()).get_heads() == [REVISION]


def test_replicas_that_start_together_migrate_once(tmp_path, database):
    write_config(tmp_path, database)
    with ExitStack() as stack:
        replicas = [RouterProcess(tmp_path, "serve") for _ in range(3)]
        for replica in replicas:
            stack.push(replica)
        for replica in replicas:
            replica.__enter__().wait_for("ill_database_ready")
        placed = [r.call("placeILLRequest", details={"id": "south.1", "patron": patron()}) for r in replicas]
        assert [each["reqnum"] for each in placed] == ["ILL-1"] * 3
        assert [replica.events("ill_database_failed") for replica in replicas] == [[]] * 3


async def test_a_database_of_a_newer_release_is_refused_and_left_alone(c, database, tmp_path, logs):
    await c.place()
    await sql(database, f"UPDATE {VERSION_TABLE} SET version_num = '9999'")
    before = await everything_stored(database)
    message = await asyncio.to_thread(refused_start, tmp_path, database)
    assert "'9999' of a newer release" in message and "upgrade consortium-router" in message
    # A replica that was running stops using it too.
    await c.router.clock.advance(60)
    await until(lambda: "newer release" in str(logs()))
    assert (await c.send("GET", "requests", "north"))[0] == 502
    assert await everything_stored(database) == before


def test_a_sqlite_path_starts_at_the_configuration_file(tmp_path):
    (tmp_path / "etc").mkdir()
    with RouterProcess(
        tmp_path, "serve", "--config", write_config(tmp_path / "etc", "sqlite:///i ll?.db")
    ) as router:
        router.wait_for("ill_database_ready")
        router.process.send_signal(signal.SIGHUP)
        router.wait_for("reloaded")
        write_config(tmp_path / "etc", "sqlite:///other.db")
        router.process.send_signal(signal.SIGHUP)
        assert router.wait_for("reload_failed")["mistakes"] == ["ill.database: changing this needs a restart"]
    assert stat.S_IMODE((tmp_path / "etc/i ll?.db").stat().st_mode) == 0o600


def test_a_sqlite_file_that_cannot_be_used_stops_the_start(tmp_path):
    assert refused_start(tmp_path, "sqlite:///no/ill.db").endswith("no/ill.db): No such file or directory")
    assert refused_start(tmp_path, "sqlite:///routing.yaml").endswith("file is not a database")


def test_a_router_without_the_section_loads_no_database_library():
    code = """if True:
        import sys
        import router.cli
        from router.config import parse_config
        from router.http.app import create_app
        from router.service import Service
        create_app(Service(parse_config("members: {a: {kind: demo}}")))
        print([name for name in ("sqlalchemy", "alembic", "asyncpg", "aiosmtplib") if name in sys.modules])
    """
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


async def test_data_in_the_first_format_opens_and_carries_on(database, with_koha, koha):
    """Never regenerate that file: it stands for the databases of the first release."""
    postgres = sqlite_path(database) is None
    for statement in Path(__file__).with_name("format_0001.sql").read_text().split(";\n")[:-1]:
        if postgres:
            statement = statement.replace("INTEGER PRIMARY KEY AUTOINCREMENT", "SERIAL PRIMARY KEY")
            statement = statement.replace("DATETIME", "TIMESTAMPTZ").replace(".000000'", "+00'")
        await sql(database, statement.replace(":", r"\:"))
    koha.lend(koha.items[5001], STANDING)
    koha.add_hold(1, STANDING, koha.items[5002])
    c = await with_koha()
    on_loan = await c.show(1)
    assert (on_loan["status"], on_loan["due"], on_loan["patron"]["card"]) == ("CHK", "2026-03-20", "1002")
    assert (on_loan["title"], on_loan["created"], len(on_loan["history"])) == (
        "Title 1",
        "2026-03-10T15:00:00Z",
        7,
    )
    assert (await c.take_to(1, "complete", first="check_in"))["status"] == "COMP"
    assert koha.checkouts == {}
    # The second was stored in the middle of placing its hold.
    koha.requests.clear()
    await c.later(80)
    assert (await c.status(2), koha.writes, await c.place("east.1")) == ("REQ", [], 3)


@pytest.fixture(scope="module")
def own_postgres():
    """For stopping, which the others' server must not be."""
    with Postgres() as server:
        yield server


async def test_availability_does_not_notice_an_outage_and_requests_carry_on_after_it(
    own_postgres, start_router, logs
):
    url = own_postgres.new_database()
    running = Consortium(await start_router(DEMO, ill={"database": url}))
    id, browser = await running.place(), await Browser(running).choose("north")
    own_postgres.stop()
    try:
        starting = Consortium(await start_router(DEMO, ill={"database": url}))
        for c in (running, starting):
            problem = await c.router.problem("getMyILLRequests", patron=patron())
            assert (problem["status"], "database" in problem["title"]) == (502, True)
            assert await c.router.codes("north.1", "south.2") == ["ok", "ok"]
            assert (await c.call("getHolding", id="south.1"))["total"] == 2
            assert (await c.client.get("/readyz")).status == 200
        assert ((await browser.get("borrowing")).status, "database" in browser.text) == (502, True)
        assert await starting.router.metric("router_ill_database_up") == 0
    finally:
        own_postgres.start()
    await running.router.clock.advance(2)
    for c in (running, starting):
        await c.idle()
        assert (await c.status(id), await c.router.metric("router_ill_database_up")) == ("REQ", 1)
    assert "call_failed" not in str(logs())


async def test_a_start_waits_five_seconds_for_the_database_and_then_serves_without_it(
    start, clock, monkeypatch
):
    open_it, waiting, go_on = Database.open, [], asyncio.Event()

    async def slowly(db):
        waiting.append(db)
        await go_on.wait()
        await open_it(db)

    monkeypatch.setattr(Database, "open", slowly)
    starting = asyncio.create_task(start())
    await until(lambda: waiting)
    await clock.advance(5)
    c = await starting
    assert (await c.router.codes("north.1"), (await c.send("GET", "requests", "north"))[0]) == (["ok"], 502)
    go_on.set()
    await until(lambda: c.ill.figures.database_up)
    assert await c.queue("north") == []


async def test_a_database_that_hangs_holds_up_nothing_else(own_postgres, start_router):
    url = own_postgres.new_database()
    c = Consortium(await start_router(DEMO, ill={"database": url}))
    # The router has needed only one connection so far, and will use it again.
    frozen = await c.ill.db.read(lambda store: store._connection.scalar(sa.select(sa.func.pg_backend_pid())))
    os.kill(frozen, signal.SIGSTOP)
    try:
        c.ill.db.patience = 0.5
        waiting = asyncio.create_task(c.send("GET", "requests", "north"))
        assert await c.router.codes("north.1") == ["ok"]
        assert await c.router.metric("router_ill_needs_attention") == 0
        assert (await waiting)[0] == 502
    finally:
        os.kill(frozen, signal.SIGCONT)


async def test_patron_details_go_from_finished_requests_when_their_time_is_up(start, database):
    c = await start(ill={"keep_patron_details": "10d"})
    new = {
        "patron": "1002",
        "sources": ["south.1"],
        "comment": "Private words",
        "attributes": {"for": "Private"},
    }
    id = (await c.api("POST", "requests", "north", new))["value"]["id"]
    await c.api("POST", f"requests/{id}/notes", "north", {"text": "Private note"})
    still_open = await c.place("south.6", card="1003")
    await c.later(5 * DAY)
    await c.take_to(id, "complete")
    await c.later(10 * DAY - 1)
    before = await c.show(id)
    assert before["patron"]["name"] == "Demo Patron 1002"
    await c.later(1)
    after = await c.show(id)
    assert before.keys() - after.keys() == {"patron", "comment", "category"}
    assert (after["title"], len(after["history"])) == (before["title"], len(before["history"]))
    assert (await c.show(still_open))["patron"]["card"] == "1003"
    stored = await everything_stored(database)
    if path := sqlite_path(database):
        stored += b"".join(file.read_bytes() for file in Path(path).parent.glob("ill.db*")).decode("latin-1")
    assert [text in stored for text in ("Patron 1002", "1002@", "'1002'", "Private")] == [False] * 4
    assert (await c.api("POST", f"requests/{id}/notes", "north", {"text": "1002"}))["error"] == 1
    assert "(removed)" in (await (await Browser(c).choose("north")).get(f"requests/{id}")).text


async def test_the_gauges_are_the_same_on_every_replica_and_a_scrape_asks_no_database(start):
    one, two = await start(), await start()
    shipped, _ = await one.place(), await one.place("east.6")
    one.router.clock.time += 100
    await one.do("south", shipped, "ship")
    assert await two.router.metric("router_ill_requests") is None
    await one.router.clock.advance(15)
    for c in (one, two):
        await c.idle()
        await c.ill.upkeep.figures()
        c.ill.db.up = False
        metric = c.router.metric
        counts = [
            await metric("router_ill_requests", member="north", status=s) for s in ("REQ", "SHIPPED", "CHK")
        ]
        assert (counts, await metric("router_ill_requests")) == ([1, 1, 0], 2)
        assert [await metric("router_ill_oldest_waiting_seconds", member=m) for m in DEMO] == [15, 0, 115]


async def test_the_background_work_runs_by_the_clock(start):
    c = await start(ill={"keep_patron_details": "0s"})
    id = await c.place()
    await c.do("north", id, "cancel")
    await c.router.clock.advance(60)
    await c.idle()
    assert await c.router.metric("router_ill_requests", status="KILL") == 1
    assert "patron" not in await c.show(id)


async def test_the_families_are_declared_without_the_section(start_router):
    text = await (await (await start_router(DEMO)).client.get("/metrics")).text()
    found = {each.name: each.samples for each in text_string_to_metric_families(text) if "_ill_" in each.name}
    names = ("requests", "needs_attention", "oldest_waiting_seconds", "database_up")
    assert found == {f"router_ill_{name}": [] for name in names}
