import asyncio
import socket

from backends.contract import HostPort
from router.core.pressure import Pressure
from router.http.listener import Listener
from tests.support.clock import settle, until


async def crowd(router, member, count):
    """Calls that stay under way."""
    member.fail("hang")
    big = {"ids": ["a.1"] * 700}
    calls = [asyncio.create_task(router.post("getStatuses", big)) for _ in range(count)]
    await until(lambda: router.service.door_stats.in_flight == count)
    return calls


async def test_a_late_router_refuses_calls_but_not_its_probes_and_recovers(start_router, daia, clock):
    a = await daia()
    router = await start_router({"a": a.settings(), "b": {"kind": "demo"}})
    calls = await crowd(router, a, 30)
    assert await router.codes("b.1") == ["ok"]
    clock.time += 0.5  # Time passes and no timer runs, as in one long turn of the loop.
    problem = await router.problem("getStatus", id="b.1")
    assert (problem["status"], problem["code"]) == (503, "overloaded")
    assert (await router.client.get("/healthz")).status == 200
    assert await router.metric("router_calls_total", method="getStatus", outcome="overloaded") == 1
    await clock.advance(0.1)
    assert await router.codes("b.1") == ["ok"]
    a.recover()
    assert {status for status, _ in await asyncio.gather(*calls)} == {200}
    assert router.service.pressure.weight == 0


async def test_a_pause_under_ordinary_load_refuses_nothing(start_router, daia, clock):
    a = await daia()
    router = await start_router({"a": a.settings(), "b": {"kind": "demo"}})
    calls = await crowd(router, a, 10)
    clock.time += 0.5
    assert await router.codes("b.1") == ["ok"]
    a.recover()
    await asyncio.gather(*calls)


def let_in(pressure, pages):
    """How many of so many ordinary pages."""
    before = pressure.weight
    for _ in range(pages):
        pressure.weight += 20 * pressure.admits()
    return (pressure.weight - before) // 20


async def test_a_burst_passes_but_a_flood_is_let_in_only_as_it_is_got_through(clock):
    pressure = Pressure(clock)
    assert let_in(pressure, 100) == 100
    clock.time += 0.1
    assert 400 < let_in(pressure, 5000) < 600
    pressure.weight = 2000
    await clock.advance(0.1)
    assert 20 < let_in(pressure, 5000) < 30
    await clock.advance(2)
    assert let_in(pressure, 500) == 500


async def test_all_waiting_connections_are_taken_in_a_few_turns_of_the_loop():
    opened = []

    class Note(asyncio.Protocol):
        def connection_made(self, transport):
            opened.append(transport)

    listener = Listener(HostPort("127.0.0.1", 0), Note)
    callers = [socket.create_connection(listener.address) for _ in range(50)]
    await settle()
    assert len(opened) == 50
    await listener.close()
    for each in (*opened, *callers):
        each.close()
