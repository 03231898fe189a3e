"""Asks all the members at once, and gives every id an answer by its member's deadline."""

from collections.abc import Iterable, Sequence

from msgspec import Raw, Struct
from msgspec.structs import replace

from backends.contract import Fault, Holdings, NotFound, Unsupported
from router.core.consortium import Consortium
from router.core.ids import Id
from router.errors import UnknownMember
from router.member.cache import Answer, Key, Outcome
from router.member.lookups import Flight, Lookups, wait_for
from router.member.member import Member
from router.member.replicas import prefetch

#: An offset, and a limit if there is one.
Page = tuple[int, int | None]
WHOLE: Page = (0, None)


class Found(Struct):
    id: Id
    member: Member | None
    outcome: Outcome


_PENDING = Fault("not answered yet")


async def statuses(consortium: Consortium, ids: Iterable[Id]) -> list[Found]:
    """One for each id, in order. Electronic copies are among the items."""
    return await _look_up(consortium, ids, None)


def repeats(consortium: Consortium, ids: Iterable[str]) -> list[Raw | None]:
    """A short cut for the commonest ids: those whose last answer is fresh and already encoded."""
    now, catalogues = consortium.clock.monotonic(), consortium.catalogues
    found: list[Raw | None] = []
    for id in ids:
        code, _, local = id.partition(".")
        found.append(catalogues[code].repeat(local, id, now) if code in catalogues else None)
    return found


async def holdings(consortium: Consortium, ids: Iterable[Id], page: Page = WHOLE) -> list[Found]:
    """That page of each record's holdings, in order."""
    results = await _look_up(consortium, ids, page)
    for found in results:
        if (
            found.member
            and isinstance(found.outcome, Answer)
            and "paged_holdings" not in found.member.capabilities
        ):
            found.outcome = replace(found.outcome, holdings=_cut(found.outcome.holdings, page), encoded=None)
    return results


def sources(consortium: Consortium, id: Id, others: Sequence[str], home: Member | None) -> list[Id]:
    """The records that make up one title, each once, those of the patron's own member first."""
    named = [source for other in others if (source := consortium.source_record(other))]
    # A merged record often has an id of the index's own, which is no failure if it has sources.
    asked = [id] if consortium.find(id) or not named else []
    distinct: dict[tuple[Member | None, str], Id] = {}
    for each in (*asked, *named):
        member = consortium.find(each)
        local = member.lookups.channel.backend.canonical_id(each.local) if member else each.local
        distinct.setdefault((member, local), each)
    return sorted(distinct.values(), key=lambda each: consortium.find(each) is not home)


async def _look_up(consortium: Consortium, ids: Iterable[Id], page: Page | None) -> list[Found]:
    now = consortium.clock.monotonic()
    results = []
    wanted: list[tuple[Found, Lookups, Key]] = []
    for id in ids:
        member = consortium.find(id)
        if member is None or not id.local or "availability" not in member.capabilities:
            results.append(Found(id, member, _unanswerable(consortium, member, id)))
            continue
        lookups = member.lookups
        local = lookups.channel.backend.canonical_id(id.local)
        key: Key = (local, *page) if page and "paged_holdings" in member.capabilities else local
        results.append(found := Found(id, member, _PENDING))
        wanted.append((found, lookups, key))
    if consortium.shares_cache:
        await prefetch(((lookups, key) for _, lookups, key in wanted), now)
    # Requests leave one after another, and the page waits for the slowest member, so that one goes first.
    wanted.sort(key=lambda each: each[1].channel.limiter.typical_seconds or 0.0, reverse=True)
    waiting: list[tuple[Found, Lookups, Key, Flight]] = []
    flights: dict[float, set[Flight]] = {}
    for found, lookups, key in wanted:
        answer = lookups.ask(key, now)
        if isinstance(answer, Flight):
            waiting.append((found, lookups, key, answer))
            flights.setdefault(lookups.deadline, set()).add(answer)
        else:
            found.outcome = answer
    for deadline in sorted(flights):
        await wait_for(flights[deadline], now + deadline, consortium.clock)
    for found, lookups, key, flight in waiting:
        found.outcome = lookups.collect(key, flight)
    return results


def _unanswerable(consortium: Consortium, member: Member | None, id: Id) -> Fault:
    fault = UnknownMember() if member is None else Unsupported() if id.local else NotFound()
    (member.stats if member else consortium.unrouted).failed[fault.code] += 1
    return fault


def _cut(whole: Holdings, page: Page) -> Holdings:
    offset, limit = page
    physical = [item for item in whole.items if not item.electronic]
    electronic = tuple(item for item in whole.items if item.electronic)
    return Holdings(len(physical), tuple(physical[offset:][:limit]), electronic)
