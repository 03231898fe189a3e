"""The cases. Each yields its figures, with the reference measured in the same run."""

import asyncio
import json
import time
from collections.abc import Iterator
from dataclasses import dataclass
from http.client import HTTPConnection
from statistics import median

import aiohttp
import uvloop

from benchmarks.flood import Flood
from benchmarks.rig import SAME_PAGE, STATUSES, Process, Rig, ask, ask_well, exchange, new_page

_LATENCIES = range(50, 141, 10)
_DEADLINE = 3.0
_ROUNDS = 15
_SECONDS = 1


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    #: What it was worked out from.
    detail: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def holds(self) -> bool:
        return self.value <= self.at_most if self.at_most is not None else self.value >= (self.at_least or 0)


def _uneven(rig: Rig) -> dict[str, object]:
    return {f"m{n}": rig.member(f"m{n}", delay) for n, delay in enumerate(_LATENCIES)}


def _instant(rig: Rig, count: int = 10, copies: int = 3) -> dict[str, object]:
    return {f"m{n}": rig.member(f"m{n}", copies=copies) for n in range(count)}


def latency(rig: Rig, members: Process) -> Iterator[Figure]:
    with rig.router(_uneven(rig)) as router:
        direct, through = members.connect(), router.connect()
        slowest, pages = [], []
        for _ in range(31):
            slowest.append(exchange(direct, "GET", f"/{_LATENCIES[-1]}/3/m9?id=1%7C2")[0])
            pages.append(ask_well(through, new_page()))
    page, member = median(pages), median(slowest)
    detail = f"{page * 1000:.1f} ms; the slowest member alone {member * 1000:.1f} ms"
    yield Figure("Uncached page", page / member, "× the slowest member", detail, at_most=1.03)


def hanging(rig: Rig, members: Process) -> Iterator[Figure]:
    with (
        rig.router(_uneven(rig)) as healthy,
        rig.router(_uneven(rig) | {"m3": rig.member("m3", "hang")}) as router,
    ):
        well, ill = healthy.connect(), router.connect()
        waits = [ask(ill, new_page()) for _ in range(5)]
        rested = [(ask(ill, new_page()), ask_well(well, new_page())) for _ in range(15)]
    for answers, code in ((waits, "timeout"), ([each for each, _ in rested], "circuit_open")):
        if any(codes != [code if n % 10 == 3 else None for n in range(20)] for _, codes in answers):
            raise RuntimeError(f"only the hanging member's ids should be {code}")
    late = max(seconds for seconds, _ in waits) - _DEADLINE
    yield Figure(
        "One member hangs", late * 1000, "ms after the deadline", "the latest of 5 pages", at_most=50
    )
    page, reference = median(seconds for (seconds, _), _ in rested), median(seconds for _, seconds in rested)
    detail = f"{page * 1000:.1f} ms; a healthy page {reference * 1000:.1f} ms"
    yield Figure("Its breaker is open", page / reference, "× a healthy page", detail, at_most=1.03)


def _rates(rig: Rig, ours: str, theirs: str, same_page: bool) -> tuple[float, float, float]:
    """The medians of our rate, theirs and the ratio, in turns so that both meet the same noise."""
    for url in (ours, theirs):
        rig.wrk(url, 1, same_page=same_page)
    rounds = [[rig.wrk(url, _SECONDS, same_page=same_page) for url in (ours, theirs)] for _ in range(_ROUNDS)]
    return median(a for a, _ in rounds), median(b for _, b in rounds), median(a / b for a, b in rounds)


def uncached(rig: Rig, members: Process) -> Iterator[Figure]:
    with rig.router(_instant(rig)) as router, rig.relay() as relay:
        ours, theirs, ratio = _rates(rig, router.url + STATUSES, f"{relay.url}/relay", same_page=False)
    detail = f"{ours:,.0f} a second; the relay {theirs:,.0f}"
    yield Figure("Uncached pages a second", ratio, "× a bare relay", detail, at_least=0.7)


def cached(rig: Rig, members: Process) -> Iterator[Figure]:
    with rig.router(_instant(rig)) as router, rig.relay() as relay:
        _, page = exchange(router.connect(), "POST", STATUSES, json.dumps({"ids": SAME_PAGE}).encode())
        exchange(relay.connect(), "PUT", "/fixed", page)
        ours, theirs, ratio = _rates(rig, router.url + STATUSES, f"{relay.url}/fixed", same_page=True)
    detail = f"{ours:,.0f} a second; the handler {theirs:,.0f}"
    yield Figure("Cached pages a second", ratio, "× a fixed answer", detail, at_least=0.4)


def large(rig: Rig, members: Process) -> Iterator[Figure]:
    with rig.router(_instant(rig, 500)) as router:
        connection = router.connect()
        pages = [ask_well(connection, new_page(1000, 500)) for _ in range(5)]
        exchange(connection, "GET", "/metrics")
        detail = f"after 5 pages of 1,000 ids (median {median(pages) * 1000:.0f} ms) and a scrape"
        yield Figure("Memory with 500 members", router.megabytes(), "MB resident", detail, at_most=150)
        yield Figure(
            "Start-up with 500 members", router.startup, "s", "until it takes connections", at_most=2
        )


def _cost(rig: Rig, ids: int, copies: int, members: int) -> tuple[float, float]:
    """A page's median seconds, and the process's peak megabytes."""
    with rig.router(_instant(rig, members, copies)) as router:
        connection = router.connect()
        pages = [ask_well(connection, new_page(ids, members)) for _ in range(41)]
        return median(pages), router.megabytes()


def scaling(rig: Rig, members: Process) -> Iterator[Figure]:
    # From 100 ids, so that fixed costs do not flatter the ratios.
    seconds, megabytes = _cost(rig, 100, 3, 10)
    for name, size in (("ids", (1000, 3, 10)), ("copies", (100, 30, 10)), ("members", (100, 3, 100))):
        more_seconds, more_megabytes = _cost(rig, *size)
        detail = f"{seconds * 1000:.1f} to {more_seconds * 1000:.1f} ms"
        yield Figure(f"Ten times the {name}: time", more_seconds / seconds, "×", detail, at_most=12)
        detail = f"{megabytes:.0f} to {more_megabytes:.0f} MB"
        yield Figure(f"Ten times the {name}: memory", more_megabytes / megabytes, "×", detail, at_most=12)


def limited(rig: Rig, members: Process) -> Iterator[Figure]:
    async def crowd(url: str) -> list[float]:
        async def caller(number: int) -> float:
            started = time.perf_counter()
            async with session.post(url, json={"ids": [f"m0.{number}"]}) as response:
                if "error" in (await response.json())["result"][0][0]:
                    raise RuntimeError("a caller was not answered")
            return time.perf_counter() - started

        async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:
            return await asyncio.gather(*map(caller, range(200)))

    with rig.router({"m0": rig.member("watched", 50, rate_limit=25)}) as router:
        slowest = max(uvloop.run(crowd(router.url + STATUSES)))
    sent = json.loads(exchange(members.connect(), "GET", "/sent")[1])
    detail = f"the last in {slowest * 1000:.0f} ms; {len(sent)} requests over {sent[-1] - sent[0]:.2f} s"
    yield Figure("200 callers at 25 a second", slowest / _DEADLINE, "× the deadline", detail, at_most=1)


def overload(rig: Rig, members: Process) -> Iterator[Figure]:
    seconds = 8
    with rig.router(_instant(rig)) as router:
        capacity = rig.wrk(router.url + STATUSES, 3)
        flood = Flood(router.port)
        uvloop.run(flood.run(5 * capacity, seconds))
        ended, connection = time.perf_counter(), router.connect()
        while any(codes is None or any(codes) for codes in (_try(connection) for _ in range(10))):
            if time.perf_counter() - ended > 60:
                break
        recovery = time.perf_counter() - ended
    outcomes = {outcome: times for outcome, times in flood.seconds.items() if times}
    total = sum(map(len, outcomes.values()))
    served, refused = outcomes.get("ok", []), outcomes.get("overloaded", [_DEADLINE])
    detail = ", ".join(f"{len(times):,} {outcome}" for outcome, times in outcomes.items())
    other = 1 - sum(len(outcomes.get(each, ())) for each in ("ok", "overloaded")) / total
    yield Figure("Five times capacity: other outcomes", other * 100, "% of pages", detail, at_most=0)
    detail = f"median {median(refused) * 1000:.0f} ms; served pages {median(served or [0]) * 1000:.0f} ms"
    yield Figure(
        "Five times capacity: a refusal", median(refused) / _DEADLINE, "× the deadline", detail, at_most=0.1
    )
    yield Figure("Five times capacity: recovery", recovery, "s", "until 10 pages in a row succeed", at_most=2)


def _try(connection: HTTPConnection) -> list[str | None] | None:
    try:
        return ask(connection, new_page())[1]
    except KeyError:
        return None  # Refused as a whole.


CASES = {
    case.__name__: case for case in (latency, hanging, uncached, cached, large, scaling, limited, overload)
}
