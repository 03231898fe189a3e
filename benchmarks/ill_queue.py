"""How long the staff queues take with 100,000 stored requests.

    python -m benchmarks.ill_queue [--requests N] [--database URL]

It fills a temporary SQLite file, or an empty database that you name, starts a router on loopback, asks for
each listing a fixed number of times, and stops.
"""

import argparse
import asyncio
import random
import statistics
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import aiohttp
import sqlalchemy as sa
from aiohttp.test_utils import TestServer

from router.config import parse_config
from router.http.app import create_app
from router.ill.storage import schema
from router.ill.storage.engines import begin_writing, create_engine
from router.ill.storage.migrate import upgrade
from router.service import Service

MEMBERS = [f"m{number}" for number in range(50)]
OPEN = ["REQ", "SHIPPED", "RECEIVED", "CHK", "CHK", "CHK", "RET", "RETURNING"]
ROUNDS = 50


def _request(id: int, total: int, chance: random.Random) -> dict[str, Any]:
    """Half are borrowed by m0, and half lent by m1. The newest tenth are open, and a few old ones."""
    made = datetime.now(UTC) - timedelta(minutes=10 * (total - id))
    is_open = id > total * 0.9 or id % 500 == 0
    lender = "m1" if chance.random() < 0.5 else chance.choice(MEMBERS[25:])
    return {
        "prefix": "ILL",
        "backend": "consortium",
        "status": chance.choice(OPEN if is_open else ["COMP"] * 9 + ["KILL"]),
        "revision": 5,
        "renewals": 0,
        "open": is_open,
        "finished": None if is_open else made,
        "borrower": "m0" if id % 2 == 0 else chance.choice(MEMBERS[2:25]),
        "branch": "main",
        "patron_id": str(id % 5000) if is_open else None,
        "patron": {"name": "Test Patron", "card": str(id % 5000)} if is_open else None,
        "attributes": {"title": f"Title number {id}", "author": "Test Society", "year": "1999"},
        "sources": [f"{lender}.{id}"],
        "lender": lender,
        "supply": {"lender": lender, "record_id": str(id), "card": "ILL", "this_copy": True},
        "lenders": [lender],
        "passed": [],
        **dict.fromkeys(("barcode", "label"), f"B{id}"),
        **dict.fromkeys(("created", "since", "admitted"), made),
    }


async def fill(url: str, total: int) -> None:
    await asyncio.to_thread(upgrade, url)
    engine, chance, now = create_engine(url), random.Random(1), datetime.now(UTC)
    shared = {"actor": {"role": "router"}, "action": "confirm"}
    event = shared | {"at": now, "status": "REQ", "text": "Requested", "for_borrower": True}
    chore = shared | {"kind": "chore", "member": "m0", "created": now, "turn": 0, "sends": 0, "data": {}}
    try:
        async with engine.begin() as connection:
            await begin_writing(connection)
            if await connection.scalar(sa.select(sa.func.count()).select_from(schema.requests)):
                raise SystemExit("That database has requests in it. Name an empty one.")
            for first in range(1, total + 1, 5000):
                ids = range(first, min(first + 5000, total + 1))
                await connection.execute(
                    schema.requests.insert(), [_request(id, total, chance) for id in ids]
                )
                await connection.execute(
                    schema.events.insert(), [event | {"request_id": id} for id in ids] * 5
                )
            stuck = [
                chore | {"id": str(id), "request_id": id, "problem": "Look"} for id in range(500, total, 500)
            ]
            await connection.execute(schema.steps.insert(), stuck)
            if connection.dialect.name == "postgresql":
                await connection.exec_driver_sql("ANALYZE")  # As autovacuum would have, in real use.
    finally:
        await engine.dispose()


def listings(total: int) -> dict[str, str]:
    queue = "/v1/ill/requests?member="
    return {
        "Borrowing, open": f"{queue}m0",
        "Borrowing, open, the oldest page": f"{queue}m0&before={total // 4}",
        "Borrowing, finished": f"{queue}m0&show=finished",
        "Borrowing, one status": f"{queue}m0&show=RET",
        "Borrowing, a status with none": f"{queue}m0&show=LOST",
        "Borrowing, needing attention": f"{queue}m0&show=attention",
        "Borrowing, a small member": f"{queue}m7",
        "Lending, open": f"{queue}m1&side=lending",
        "Lending, a member with none": f"{queue}m0&side=lending",
        "Find a barcode": f"{queue}m0&find=B2",
        "A request with its history": "/v1/ill/requests/2?member=m0",
        "The borrowing page, in HTML": "/ill/borrowing",
    }


async def measure(url: str, total: int) -> None:
    members = ", ".join(f"{code}: {{kind: demo}}" for code in MEMBERS)
    service = Service(parse_config(f"members: {{{members}}}\nill: {{database: '{url}'}}"))
    jar = aiohttp.CookieJar(unsafe=True)  # It keeps no cookie of a bare address otherwise.
    async with (
        TestServer(create_app(service), host="127.0.0.1") as server,
        aiohttp.ClientSession(server.make_url(""), cookie_jar=jar, raise_for_status=True) as client,
    ):
        csrf = (await (await client.get("/ill/library")).text()).split('name="csrf" value="')[1][:64]
        await client.post("/ill/library", data={"csrf": csrf, "member": "m0"})
        print(f"{'':36}{'rows':>5}{'median':>10}{'95%':>10}")
        for name, path in listings(total).items():
            seconds = []
            for _ in range(ROUNDS):
                started = time.perf_counter()
                text = await (await client.get(path)).text()
                seconds.append(time.perf_counter() - started)
            _report(name, text.count('"reference"') + text.count('scope="row"'), seconds)
        assert service.ill is not None
        seconds = []
        for _ in range(10):
            started = time.perf_counter()
            await service.ill.upkeep.figures()
            seconds.append(time.perf_counter() - started)
        _report("Refreshing the gauges", "", seconds)


def _report(name: str, rows: object, seconds: list[float]) -> None:
    slow = statistics.quantiles(seconds, n=20, method="inclusive")[-1]
    print(f"{name:36}{rows:>5}{statistics.median(seconds) * 1000:7.1f} ms{slow * 1000:7.1f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("--requests", type=int, default=100_000, metavar="N", help="1,000 to 1,000,000")
    parser.add_argument("--database", metavar="URL", help="a new, empty one; it is left filled")
    arguments = parser.parse_args()
    if not 1000 <= arguments.requests <= 1_000_000:
        parser.error("--requests must be from 1,000 to 1,000,000")
    with tempfile.TemporaryDirectory() as folder:
        url = arguments.database or f"sqlite:///{Path(folder, 'ill.db')}"
        asyncio.run(fill(url, arguments.requests))
        print(f"{arguments.requests:,} requests in {url.partition(':')[0]}")
        asyncio.run(measure(url, arguments.requests))


if __name__ == "__main__":
    main()
