"""Every query, on one connection."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from typing import Any, TypeVar

import msgspec
import sqlalchemy as sa
from msgspec import Struct
from sqlalchemy.ext.asyncio import AsyncConnection

from backends.contract import Fault
from router.ill.errors import NoSuchRequest
from router.ill.graph import QUEUED, Side
from router.ill.model import CITATION, Event, Request, Step
from router.ill.storage import engines
from router.ill.storage.schema import events, requests, sessions, steps, tallies

S = TypeVar("S", bound=Struct)
Condition = sa.ColumnElement[bool]

R = requests.c
MAX_ID = 2**31 - 1
_OPEN = R.open == sa.true()


class Claimed(Fault):
    code = "overloaded"
    text = "Another request is busy with the same title or copy"


class QueueFilter(Struct, frozen=True, kw_only=True):
    member: str
    side: Side
    #: "open", "finished", "attention", or the code of a status.
    show: str = "open"
    #: A reference or a barcode, which is looked for whatever `show` is.
    find: str | None = None
    #: Newest first, so the next page is the one before the last id of this one.
    before: int | None = None
    limit: int = 50


class Session(Struct, kw_only=True):
    id: str
    client: str | None
    proof: str
    member: str | None
    ends: datetime
    notice: str | None = None


def _values(value: Struct, table: sa.Table) -> dict[str, Any]:
    plain = msgspec.to_builtins(value, builtin_types=(datetime, date))
    return {name: each for name, each in plain.items() if name in table.c}


def _made(kind: type[S], row: sa.RowMapping) -> S:
    return msgspec.convert({str(name): value for name, value in row.items()}, kind)


class Store:
    def __init__(self, connection: AsyncConnection) -> None:
        self._connection = connection

    async def _rows(self, query: sa.Executable) -> Sequence[sa.RowMapping]:
        return (await self._connection.execute(query)).mappings().all()

    async def _requests(self, query: sa.Select[Any]) -> list[Request]:
        found = {row["id"]: _made(Request, row) for row in await self._rows(query)}
        if found:
            under_way = sa.select(steps).where(steps.c.request_id.in_(found)).order_by(steps.c.created)
            for row in await self._rows(under_way):
                found[row["request_id"]].steps.append(_made(Step, row))
        return list(found.values())

    async def _where(self, *conditions: Condition) -> list[Request]:
        return await self._requests(sa.select(requests).where(*conditions).order_by(R.id))

    async def get(self, id: int, *, lock: bool = False) -> Request:
        """A request and its steps may be saved only under `lock`."""
        query = sa.select(requests).where(R.id == id)
        found = 0 < id <= MAX_ID and await self._requests(query.with_for_update() if lock else query)
        if not found:
            raise NoSuchRequest
        return found[0]

    async def lock(self, name: str) -> None:
        await engines.lock(self._connection, name)

    async def save(self, request: Request) -> None:
        values = _values(request, requests) | {"open": request.finished is None}
        run = self._connection.execute
        if values.pop("id"):
            await run(requests.update().where(R.id == request.id), values)
            await run(steps.delete().where(steps.c.request_id == request.id))
        else:
            request.id = (await run(requests.insert().returning(R.id), values)).scalar_one()
        owner = {"request_id": request.id}
        if request.steps:
            try:
                await run(steps.insert(), [_values(step, steps) | owner for step in request.steps])
            except sa.exc.IntegrityError:
                raise Claimed from None
        if request.events:
            await run(events.insert(), [_values(event, events) | owner for event in request.events])
            request.events = []

    async def history(self, *ids: int, action: str | None = None) -> dict[int, list[Event]]:
        query = sa.select(events).where(events.c.request_id.in_(ids)).order_by(events.c.id)
        found = defaultdict(list)
        for row in await self._rows(query.where(events.c.action == action) if action else query):
            found[row["request_id"]].append(_made(Event, row))
        return found

    async def queue(self, wanted: QueueFilter) -> list[Request]:
        borrowing = wanted.side is Side.BORROWER
        own = (R.borrower if borrowing else R.lender) == wanted.member
        query = sa.select(requests)
        if wanted.find:
            # By id first: with the member in the same clause, a planner may walk its whole queue instead.
            codes = (R.barcode, R.label) if borrowing else (R.barcode,)
            named = [code == wanted.find for code in codes] + _by_reference(wanted.find)
            rows = await self._rows(sa.select(R.id, own.label("own")).where(sa.or_(*named)))
            query = query.where(R.id.in_([row["id"] for row in rows if row["own"]]))
        elif wanted.show == "attention":
            # Also for a lender that has passed the request on and has something left to undo.
            mine = sa.select(steps.c.request_id).where(_needs(wanted.member))
            side = (R.borrower == wanted.member) if borrowing else (R.borrower != wanted.member)
            query = query.where(R.id.in_(mine), sa.case((side, 1), else_=0) == 1)
        elif wanted.show in ("open", "finished"):
            query = query.where(own, R.open == (sa.true() if wanted.show == "open" else sa.false()))
        else:
            query = query.where(own, R.status == wanted.show)
        if wanted.before is not None:
            query = query.where(R.id < wanted.before)
        return await self._requests(query.order_by(R.id.desc()).limit(wanted.limit))

    async def attention(self, member: str) -> dict[Side, int]:
        query = sa.select(R.borrower).where(R.id.in_(sa.select(steps.c.request_id).where(_needs(member))))
        borrowers = [row["borrower"] for row in await self._rows(query)]
        own = borrowers.count(member)
        return {Side.BORROWER: own, Side.LENDER: len(borrowers) - own}

    async def of_patron(self, borrower: str, patron_id: str) -> list[Request]:
        """Those that are open."""
        return await self._where(R.patron_id == patron_id, R.borrower == borrower, _OPEN)

    async def labelled(self, borrower: str, label: str) -> list[Request]:
        return await self._where(R.label == label, R.borrower == borrower, _OPEN)

    async def supplied_by(self, lender: str, *barcodes: str) -> list[Request]:
        return await self._where(R.barcode.in_(barcodes), R.lender == lender, _OPEN)

    async def queued(self) -> list[Request]:
        return await self._where(_OPEN, R.status == QUEUED)

    async def queued_beside(self, request: Request) -> list[Request]:
        """Those that share a limit with it."""
        same = sa.or_(R.patron_id == request.patron_id, R.branch == request.branch)
        return await self._where(_OPEN, R.status == QUEUED, R.borrower == request.borrower, same)

    async def count(self, request: Request, per_patron: bool, since: datetime | None) -> int:
        """Others of the same patron or branch: those admitted since then, or else the active ones."""
        same = R.patron_id == request.patron_id if per_patron else R.branch == request.branch
        counted = R.admitted >= since if since else sa.and_(_OPEN, R.status != QUEUED)
        query = sa.select(sa.func.count()).where(R.borrower == request.borrower, same, counted)
        return await self._connection.scalar(query.where(R.id != request.id)) or 0

    async def tally(self, patron: str, ends: datetime) -> int:
        query = sa.select(tallies.c.used).where(tallies.c.patron == patron, tallies.c.ends == ends)
        return await self._connection.scalar(query) or 0

    async def set_tally(self, patron: str, ends: datetime, used: int) -> None:
        await self._connection.execute(tallies.delete().where(tallies.c.patron == patron))
        await self._connection.execute(tallies.insert(), {"patron": patron, "ends": ends, "used": used})

    async def due_steps(self, now: datetime, limit: int) -> list[tuple[int, str]]:
        query = sa.select(steps.c.request_id, steps.c.id).where(steps.c.due <= now).order_by(steps.c.due)
        return [(row["request_id"], row["id"]) for row in await self._rows(query.limit(limit))]

    async def forget(self, finished_before: datetime, limit: int) -> int:
        """Remove the patron, and all free text, from that many requests at most."""
        old = sa.select(R.id, R.attributes).where(R.patron_id.is_not(None), R.finished <= finished_before)
        rows = await self._rows(old.limit(limit).with_for_update(skip_locked=True))
        if rows:
            gone = dict.fromkeys(("patron_id", "patron", "category", "comment"))
            await self._connection.execute(
                requests.update().where(R.id == sa.bindparam("which")),
                [
                    gone | {"which": row["id"], "attributes": _only(row["attributes"], CITATION)}
                    for row in rows
                ],
            )
            typed = events.c.request_id.in_([row["id"] for row in rows]) & events.c.detail.is_not(None)
            await self._connection.execute(events.update().where(typed).values(detail=None))
        return len(rows)

    async def expire(self, now: datetime) -> None:
        for table in (tallies, sessions):
            await self._connection.execute(table.delete().where(table.c.ends <= now))

    async def counts(self) -> dict[tuple[str, str], int]:
        query = sa.select(R.borrower, R.status, sa.func.count().label("n")).group_by(R.borrower, R.status)
        return {(row["borrower"], row["status"]): row["n"] for row in await self._rows(query)}

    async def oldest(self) -> list[tuple[str, str, str | None, datetime]]:
        """For each status, borrower and lender of open requests: the earliest that one got that status."""
        keys = (R.status, R.borrower, R.lender)
        query = sa.select(*keys, sa.func.min(R.since)).where(_OPEN).group_by(*keys)
        return [tuple(row) for row in await self._connection.execute(query)]

    async def problems(self) -> dict[str, int]:
        count = sa.func.count(steps.c.request_id.distinct()).label("n")
        query = sa.select(steps.c.member, count).where(steps.c.problem.is_not(None)).group_by(steps.c.member)
        return {row["member"]: row["n"] for row in await self._rows(query)}

    async def session(self, id: str, now: datetime) -> Session | None:
        rows = await self._rows(sa.select(sessions).where(sessions.c.id == id, sessions.c.ends > now))
        return _made(Session, rows[0]) if rows else None

    async def start_session(self, session: Session) -> None:
        await self._connection.execute(sessions.insert(), _values(session, sessions))

    async def change_session(self, id: str, **values: str | None) -> None:
        await self._connection.execute(sessions.update().where(sessions.c.id == id).values(values))

    async def end_session(self, id: str) -> None:
        await self._connection.execute(sessions.delete().where(sessions.c.id == id))


def _needs(member: str) -> Condition:
    return sa.and_(steps.c.member == member, steps.c.problem.is_not(None))


def _only(attributes: dict[str, str], names: Sequence[str]) -> dict[str, str]:
    return {name: value for name, value in attributes.items() if name in names}


def _by_reference(text: str) -> list[Condition]:
    prefix, _, number = text.rpartition("-")
    if not (number.isascii() and number.isdigit() and len(number) < 10):
        return []
    same = R.id == int(number)
    return [same & (sa.func.lower(R.prefix) == prefix.lower()) if prefix else same]
