"""Availability and holdings at one member: from the cache, a call under way, or a new batch.

A batch takes ids from any caller until it leaves. At an idle member that is on the next turn of the
event loop; behind a limit it fills for as long as it waits. It runs as a task of its own, so no caller
can cancel it, and each caller stops waiting for it at that caller's own deadline.
"""

import asyncio
from collections.abc import Callable, Iterable
from typing import cast

from msgspec import Raw

from backends.contract import (
    BadResponse,
    Clock,
    Fault,
    Holdings,
    NotFound,
    PagedHoldings,
    Refused,
    Statuses,
    Timeout,
)
from router.member.cache import Answer, Cache, Key, Outcome, record_of
from router.member.call import Call
from router.member.channel import Channel
from router.member.replicas import Mirror
from router.member.wording import Wording
from router.shared.cache import SharedCache


class Flight:
    """One call to the member, and those who wait for it."""

    __slots__ = ("call", "generation", "keys", "outcomes", "watchers")

    def __init__(self, deadline: float) -> None:
        self.call = Call(deadline)
        #: Of the shared cache, from before the member was asked.
        self.generation: int | None = None
        self.keys: list[Key] = []
        self.outcomes: dict[Key, Outcome] | None = None
        self.watchers: list[Callable[[], None]] = []


async def wait_for(flights: Iterable[Flight], deadline: float, clock: Clock) -> None:
    waiting = [flight for flight in flights if flight.outcomes is None]
    left = len(waiting)
    if not left:
        return
    done = asyncio.get_running_loop().create_future()

    def stop() -> None:
        if not done.done():
            done.set_result(None)

    def landed() -> None:
        nonlocal left
        left -= 1
        if not left:
            stop()

    for flight in waiting:
        flight.watchers.append(landed)
    timer = clock.call_later(deadline - clock.monotonic(), stop)
    try:
        await done
    finally:
        timer.cancel()


class Lookups:
    def __init__(self, channel: Channel, wording: Wording, shared: SharedCache | None) -> None:
        self.channel = channel
        self.wording = wording
        self.deadline = channel.policy.deadline
        self.cache = Cache(channel.policy.cache)
        self.mirror = Mirror(self, shared) if shared else None
        self._stats = channel.stats
        self._clock = channel.clock
        self._flights: dict[Key, Flight] = {}
        self._boarding: Flight | None = None

    def ask(self, key: Key, now: float) -> Answer | Flight:
        """An answer from the cache, or the flight to wait for and then `collect` from."""
        if (answer := self.cache.fresh(key, now)) is not None:
            self._stats.cache_hits += 1
            self._stats.fresh += 1
            return answer
        self._stats.cache_misses += 1
        flight = self._flights.get(key)
        if flight is None:
            if self.cache.failed_lately(key, now) and (stale := self._instead_of_asking(key, now)):
                self._stats.stale += 1
                return stale
            flight = self._flights[key] = self._board(key, now)
        flight.call.extend_to(now + self.deadline)
        return flight

    def repeat(self, key: Key, id: str, now: float) -> Raw | None:
        """A fresh answer's encoding for that id, if it has one."""
        answer = self.cache.fresh(key, now)
        if answer is None or answer.encoded is None or answer.encoded[0] != id:
            return None
        self._stats.cache_hits += 1
        self._stats.fresh += 1
        return answer.encoded[1]

    def collect(self, key: Key, flight: Flight) -> Outcome:
        outcome = Timeout() if flight.outcomes is None else flight.outcomes[key]
        if isinstance(outcome, Answer):
            self._stats.fresh += 1
        elif not isinstance(outcome, NotFound) and (stale := self.cache.stale(key, self._clock.monotonic())):
            self._stats.stale += 1
            return stale
        else:
            self._stats.failed[outcome.code] += 1
        return outcome

    async def written(self, record_id: str | None) -> None:
        """After a write to that record, or with None to one that is not known."""
        record_id = record_id and self.channel.backend.canonical_id(record_id)
        self.forget(record_id)
        if self.mirror:
            await self.mirror.shared.drop(self.channel.code, record_id)
            # Another caller may have fetched the old entry just before it was dropped.
            self.forget(record_id)

    def forget(self, record_id: str | None) -> None:
        """At this replica only."""
        if self.mirror:
            self.mirror.drops += 1
        # A call under way may have read the old state: it is neither joined nor cached from now on.
        if record_id is None:
            self.cache.expire_all(self._clock.monotonic())
            self._flights.clear()
            return
        self.cache.drop_record(record_id)
        for key in [key for key in self._flights if record_of(key) == record_id]:
            del self._flights[key]

    def _instead_of_asking(self, key: Key, now: float) -> Answer | None:
        """Failures are not cached, so a flaky member would be asked for popular records again and again."""
        stale = self.cache.stale(key, now)
        return None if stale is None or self._with_room(key) or self.channel.may_ask_again() else stale

    def _with_room(self, key: Key) -> Flight | None:
        flight = self._boarding if isinstance(key, str) else None
        full = flight is None or len(flight.keys) >= cast(Statuses, self.channel.backend).batch_size
        return None if full else flight

    def _board(self, key: Key, now: float) -> Flight:
        if (flight := self._with_room(key)) is None:
            flight = Flight(now + self.deadline)
            flight.generation = self.mirror.generation if self.mirror else None
            if isinstance(key, str):
                self._boarding = flight
            self.channel.spawn(self._fly(flight, key))
        if key not in flight.keys:
            flight.keys.append(key)
        return flight

    async def _fly(self, flight: Flight, first: Key) -> None:
        try:
            if isinstance(first, str):
                work = self.channel.run(
                    "availability", lambda: self._statuses(flight), flight.call, retry=True
                )
            else:
                work = self.channel.run("paged_holdings", lambda: self._page(first), flight.call, retry=True)
            outcomes = await work
        except Fault as fault:
            # Without the traceback, whose frames would keep the member's whole answer alive.
            outcomes = dict.fromkeys(flight.keys, fault.with_traceback(None))
        except Refused:
            outcomes = dict.fromkeys(flight.keys, BadResponse("the backend refused a look-up"))
        self._land(flight, outcomes)

    def _land(self, flight: Flight, outcomes: dict[Key, Outcome]) -> None:
        if self._boarding is flight:
            self._boarding = None
        if self.mirror:
            current = {key: each for key, each in outcomes.items() if self._flights.get(key) is flight}
            self.mirror.store(flight.generation, current)
        for key, outcome in outcomes.items():
            if self._flights.get(key) is flight:
                del self._flights[key]
                if isinstance(outcome, Answer):
                    self.cache.put(key, outcome)
                elif isinstance(outcome, NotFound):
                    self.cache.remove(key)
                elif outcome.blames_member:
                    self.cache.note_failure(key, self._clock.monotonic())
        flight.outcomes = outcomes
        for watcher in flight.watchers:
            watcher()
        flight.watchers.clear()

    async def _statuses(self, flight: Flight) -> dict[Key, Outcome]:
        if self._boarding is flight:
            self._boarding = None
        ids = cast(list[str], flight.keys)
        found = await cast(Statuses, self.channel.backend).statuses(ids)
        as_of, now = self._clock.now(), self._clock.monotonic()
        outcomes: dict[Key, Outcome] = {}
        for record_id in ids:
            items = found.get(record_id)
            if items is None:
                outcomes[record_id] = BadResponse("the answer says nothing of this id")
            elif isinstance(items, Fault):
                outcomes[record_id] = items
            else:
                outcomes[record_id] = Answer(Holdings(len(items), self.wording.apply(items)), as_of, now)
        return outcomes

    async def _page(self, key: tuple[str, int, int | None]) -> dict[Key, Outcome]:
        page = await cast(PagedHoldings, self.channel.backend).holdings(*key)
        page = Holdings(page.total, self.wording.apply(page.items), self.wording.apply(page.electronic))
        return {key: Answer(page, self._clock.now(), self._clock.monotonic())}
