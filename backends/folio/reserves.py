"""Course reserves. Reserves and instructors belong to a listing, which cross-listed courses share."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from backends.contract import CourseReserves, Reserve, at_once
from backends.folio import cql, routes
from backends.folio.base import FolioBase
from backends.folio.wire import Row, joined


def _instructors(course: Row) -> list[Row]:
    return course["courseListingObject"].rows("instructorObjects")


def _by_name(names: Iterable[tuple[str | None, str | None]]) -> dict[str, str]:
    return dict(
        sorted(((id, name) for id, name in names if id and name), key=lambda each: each[1].casefold())
    )


class FolioReserves(FolioBase, CourseReserves):
    async def courses(self) -> Mapping[str, str]:
        return _by_name(
            (course.id, joined((course.text("courseNumber"), course.text("name")), ": "))
            for course, _ in await self._current(cql.ALL)
        )

    async def departments(self) -> Mapping[str, str]:
        return _by_name(
            (course.text("departmentId"), course["departmentObject"].text("name"))
            for course, _ in await self._current(cql.ALL)
        )

    async def instructors(self) -> Mapping[str, str]:
        return _by_name(
            (each.id, each.text("name"))
            for course, _ in await self._current(cql.ALL)
            for each in _instructors(course)
        )

    async def reserves(
        self, course: str | None, instructor: str | None, department: str | None
    ) -> Sequence[Reserve]:
        if not all(cql.is_uuid(id) for id in (course, instructor, department) if id):
            return []
        narrowed = (cql.equals(key, id) for key, id in (("id", course), ("departmentId", department)) if id)
        current = await self._current(" and ".join(narrowed) or cql.ALL, instructor)
        items = [item for _, items in current for item in items]
        # A reserve's own note of suppression is a copy, made when the reserve was last saved.
        record_ids, hidden = await at_once(
            self.record_ids(items), self.hidden_instances(item.text("instanceId") or "" for item in items)
        )
        found = (
            Reserve(
                record_id=record_ids[instance_id],
                course_id=row.id,
                department_id=row.text("departmentId"),
                instructor_id=teacher.text("id"),
            )
            for row, items in current
            for item in items
            if (instance_id := item.text("instanceId")) in record_ids and instance_id not in hidden
            for teacher in _instructors(row) or [Row()]
            if not instructor or cql.same(teacher.id, instructor)
        )
        return [*dict.fromkeys(found)]

    async def _current(self, query: str, instructor: str | None = None) -> list[tuple[Row, list[Row]]]:
        """Courses whose term is not over and that have reserves, each with the items on reserve."""
        courses = [
            (listing, course)
            for course in await self.client.rows(routes.COURSES, query)
            if (listing := course.text("courseListingId"))
            and not self.context.has_passed(course["courseListingObject"]["termObject"].day("endDate"))
            and (not instructor or any(cql.same(each.id, instructor) for each in _instructors(course)))
        ]
        items: dict[str | None, list[Row]] = defaultdict(list)
        for reserve in await self.client.rows_with(
            routes.RESERVES, "courseListingId", [id for id, _ in courses]
        ):
            item = reserve["copiedItem"]
            shown = item.text("instanceId") and not item.flag("instanceDiscoverySuppress")
            if shown and not self.context.has_passed(reserve.day("endDate")):
                items[reserve.text("courseListingId")].append(item)
        return [(course, items[listing]) for listing, course in courses if items[listing]]
