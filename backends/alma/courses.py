"""Course reserves: the finished citations on the reading lists of active courses."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from backends.alma.base import AlmaBase, AlmaSettings
from backends.alma.bibs import fetch_bibs, is_suppressed
from backends.alma.errors import GENERAL, Complaint, Rejected
from backends.alma.paging import WAVE, read_list
from backends.alma.wire import Node
from backends.contract import (
    BadResponse,
    Context,
    CourseReserves,
    Fault,
    NotFound,
    Reserve,
    Table,
    segment,
    together,
)


class Course(NamedTuple):
    id: str
    name: str
    department: str | None
    department_name: str
    #: Names by id.
    instructors: Mapping[str, str]

    def taught_by(self, wanted: str | None) -> Sequence[str | None]:
        """A course with no instructor still has its reserves."""
        return list(self.instructors) if self.instructors and wanted is None else (wanted,)


class AlmaCourses(AlmaBase, CourseReserves):
    def __init__(self, settings: AlmaSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._courses = Table(context.clock, self._load_courses)

    async def courses(self) -> Mapping[str, str]:
        return _by_name({course.id: course.name for course in await self._courses.get()})

    async def departments(self) -> Mapping[str, str]:
        return _by_name({c.department: c.department_name for c in await self._courses.get() if c.department})

    async def instructors(self) -> Mapping[str, str]:
        return _by_name({id: name for c in await self._courses.get() for id, name in c.instructors.items()})

    async def reserves(
        self, course: str | None, instructor: str | None, department: str | None
    ) -> Sequence[Reserve]:
        chosen = [
            each
            for each in await self._courses.get()
            if course in (None, each.id)
            and department in (None, each.department)
            and instructor in (None, *each.instructors)
        ]
        cited: list[list[str]] = []
        for start in range(0, len(chosen), WAVE):
            cited += await together(map(self._cited, chosen[start : start + WAVE]))
        public = await self._public(list(dict.fromkeys(id for ids in cited for id in ids)))
        return [
            Reserve(record_id=id, course_id=each.id, department_id=each.department, instructor_id=teacher)
            for each, ids in zip(chosen, cited, strict=True)
            for id in ids
            if id in public
            for teacher in each.taught_by(instructor)
        ]

    async def _load_courses(self) -> Sequence[Course]:
        page = await read_list(
            self.client, "/courses", {"status": "ACTIVE"}, "course", lambda c: c.text("id")
        )
        return [_course(row) for row in page.rows if row.code("status") != "INACTIVE"]

    async def _cited(self, course: Course) -> list[str]:
        try:
            answer = await self.client.get(f"/courses/{segment(course.id)}", {"view": "full"})
        except Rejected as error:
            if not error.number or error.number in GENERAL:
                raise
            return []  # Deleted since the list of courses was read.
        if not answer.text("id"):
            raise BadResponse("the answer is not a course")
        ids = (
            citation["metadata"].text("mms_id")
            for reading_list in answer.rows("reading_list", "reading_lists")
            if reading_list.code("publishingStatus") != "ARCHIVED"
            for citation in reading_list.rows("citation", "citations")
            if citation.code("status") in ("", "COMPLETE")
        )
        return list(dict.fromkeys(filter(None, ids)))

    async def _public(self, ids: list[str]) -> set[str]:
        found = await fetch_bibs(self.client, ids, inventory=False)
        for bib in found.values():
            if isinstance(bib, Fault) and not isinstance(bib, NotFound | Complaint):
                raise bib
        return {id for id, bib in found.items() if isinstance(bib, Node) and not is_suppressed(bib)}


def _course(row: Node) -> Course:
    id, code = row.text("id") or "", "-".join(filter(None, (row.text("code"), row.text("section"))))
    names = [
        ", ".join(filter(None, (each.text("last_name"), each.text("first_name"))))
        for each in row.rows("instructor", "instructors")
    ]
    return Course(
        id=id,
        name=": ".join(filter(None, (code, row.text("name")))) or id,
        department=row.text("academic_department"),
        department_name=row.label("academic_department") or "",
        # Alma's id for an instructor is the one they log in with, so ours is made from the name.
        instructors={hashlib.sha256(name.encode()).hexdigest()[:12]: name for name in names if name},
    )


def _by_name(names: Mapping[str, str]) -> Mapping[str, str]:
    return dict(sorted(names.items(), key=lambda entry: entry[1].casefold()))
