"""Driver methods whose answer is gathered from every member that has one."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from datetime import date, timedelta
from typing import Annotated, TypeVar

from msgspec import Meta, Struct

from backends.contract import (
    CourseReserves,
    Funds,
    NewItems,
    SuppressedAuthorities,
    SuppressedRecords,
    Trends,
)
from router.core.gather import Gathered, gather, interleave
from router.core.ids import Id
from router.driver.call import Call
from router.driver.inputs import AnyPatron, Nothing, Positive, Token, text
from router.driver.table import Partial, method
from router.errors import WrongMember
from router.member.member import Member

P = TypeVar("P")
Days = Annotated[int, Meta(ge=0, le=3660)]
Filter = Token | bool | None


class RecordRow(Struct):
    id: str


class NewItemsResult(Struct):
    count: int
    results: list[RecordRow]


class ReserveRow(Struct, rename="upper"):
    bib_id: str
    course_id: str | None
    department_id: str | None
    instructor_id: str | None


def _since(member: Member, days: int) -> date:
    return member.today() - timedelta(days)


def _narrow(call: Call, capability: str, *filters: Filter) -> tuple[list[Member], list[str | None]]:
    """The members to ask and the filters' local ids. A filter's prefix picks its member."""
    ids = [call.id(value) if (value := text(each)) else None for each in filters]
    named = {call.consortium.route(id) for id in ids if id}
    if len(named) > 1:
        raise WrongMember
    return list(named) or call.consortium.offering(capability), [id.local if id else None for id in ids]


async def _names(
    call: Call, capability: str, protocol: type[P], read: Callable[[P], Awaitable[Mapping[str, str]]]
) -> Partial[dict[str, str]]:
    members = call.consortium.offering(capability)
    gathered = await gather(members, protocol, lambda backend, _: read(backend))
    # Two libraries' "History" must be told apart in one drop-down list.
    suffix = {member.code: f" ({member.name})" if len(members) > 1 else "" for member in members}
    names = {
        str(Id(code, id)): name + suffix[code]
        for code, part in gathered.parts.items()
        for id, name in part.items()
    }
    return Partial(names, gathered.faults)


@method("getNewItems", "availability", "new_items", wide=True)
async def get_new_items(
    call: Call, page: Positive, limit: Positive, days_old: Days, fund_id: Filter = None
) -> Partial[NewItemsResult]:
    """Records with new copies, taken from the members in turn."""
    members, [fund] = _narrow(call, "new_items", fund_id)
    gathered = await gather(
        members, NewItems, lambda b, member: b.new_records(_since(member, days_old), fund)
    )
    ids = interleave(gathered.parts)[(page - 1) * limit : page * limit]
    return Partial(NewItemsResult(len(ids), [RecordRow(str(id)) for id in ids]), gathered.faults)


@method("getFunds", "availability", "funds", wide=True)
async def get_funds(call: Call) -> Partial[dict[str, str]]:
    """What `getNewItems` can be narrowed to."""
    return await _names(call, "funds", Funds, lambda backend: backend.funds())


@method("getCourses", "availability", "course_reserves", wide=True)
async def get_courses(call: Call) -> Partial[dict[str, str]]:
    """Courses that have reserves."""
    return await _names(call, "course_reserves", CourseReserves, lambda backend: backend.courses())


@method("getDepartments", "availability", "course_reserves", wide=True)
async def get_departments(call: Call) -> Partial[dict[str, str]]:
    """Departments that have reserves."""
    return await _names(call, "course_reserves", CourseReserves, lambda backend: backend.departments())


@method("getInstructors", "availability", "course_reserves", wide=True)
async def get_instructors(call: Call) -> Partial[dict[str, str]]:
    """Instructors who have reserves."""
    return await _names(call, "course_reserves", CourseReserves, lambda backend: backend.instructors())


@method("findReserves", "availability", "course_reserves", wide=True)
async def find_reserves(
    call: Call, course: Filter = None, inst: Filter = None, dept: Filter = None
) -> Partial[list[ReserveRow]]:
    """Records on reserve. An empty filter matches all."""
    members, filters = _narrow(call, "course_reserves", course, inst, dept)
    gathered = await gather(members, CourseReserves, lambda backend, _: backend.reserves(*filters))
    rows = [
        ReserveRow(
            str(Id(code, each.record_id)),
            *(
                str(Id(code, id)) if id else None
                for id in (each.course_id, each.department_id, each.instructor_id)
            ),
        )
        for code, part in gathered.parts.items()
        for each in part
    ]
    return Partial(rows, gathered.faults)


def _whole(gathered: Gathered[Sequence[str]]) -> list[str]:
    # The list drives deletions from the index, so a part that is missing would leave records on show.
    if gathered.faults:
        raise gathered.faults[0]
    return [str(Id(code, id)) for code, part in gathered.parts.items() for id in part]


@method("getSuppressedRecords", "availability", "suppressed_records", wide=True)
async def get_suppressed_records(call: Call) -> list[str]:
    """Fails unless every member that has such a list answers."""
    members = call.consortium.offering("suppressed_records")
    return _whole(await gather(members, SuppressedRecords, lambda backend, _: backend.suppressed_records()))


@method("getSuppressedAuthorityRecords", "availability", "suppressed_authorities", wide=True)
async def get_suppressed_authority_records(call: Call) -> list[str]:
    """Fails unless every member that has such a list answers."""
    members = call.consortium.offering("suppressed_authorities")
    return _whole(
        await gather(members, SuppressedAuthorities, lambda backend, _: backend.suppressed_authorities())
    )


def _first(gathered: Gathered[Sequence[str]], limit: int) -> Partial[list[RecordRow]]:
    return Partial([RecordRow(str(id)) for id in interleave(gathered.parts)[:limit]], gathered.faults)


@method("getRecentlyReturnedBibs", "availability", "trends", wide=True)
async def get_recently_returned_bibs(
    call: Call, limit: Positive = 30, maxage: Days = 30, patron: AnyPatron | Nothing = None
) -> Partial[list[RecordRow]]:
    """Records returned in the last `maxage` days."""
    members = call.consortium.offering("trends")
    return _first(
        await gather(members, Trends, lambda b, m: b.recently_returned(_since(m, maxage), limit)), limit
    )


@method("getTrendingBibs", "availability", "trends", wide=True)
async def get_trending_bibs(
    call: Call, limit: Positive = 30, maxage: Days = 30, patron: AnyPatron | Nothing = None
) -> Partial[list[RecordRow]]:
    """Records borrowed most in the last `maxage` days."""
    members = call.consortium.offering("trends")
    return _first(
        await gather(members, Trends, lambda b, m: b.most_borrowed(_since(m, maxage), limit)), limit
    )
