"""The demo library's records and copies."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date, datetime

from lxml import etree

from backends.contract import (
    CourseReserves,
    Fault,
    Funds,
    Item,
    Loan,
    NewItems,
    NotFound,
    RecentIssues,
    Record,
    Records,
    Reserve,
    State,
    Statuses,
    SuppressedAuthorities,
    SuppressedRecords,
    Trends,
)
from backends.demo import stock
from backends.demo.base import DemoBase
from backends.demo.library import BRANCHES, Copy, Library, Title

_MARC = "{http://www.loc.gov/MARC21/slim}"
_ON_RESERVE = {reserve.record_id for reserve in stock.RESERVES}


def item(library: Library, copy: Copy) -> Item:
    state = library.state_of(copy)
    loan = library.loans.get(copy.barcode)
    return Item(
        availability=state.availability,
        state=state,
        status=state.label,
        status_code=state.value,
        location="Storage" if copy.in_storage else BRANCHES[copy.branch],
        location_code="storage" if copy.in_storage else copy.branch,
        branch=copy.branch,
        callnumber=copy.title.callnumber,
        id=copy.barcode,
        barcode=copy.barcode,
        copy_number=str(copy.number),
        enumeration=f"no. {copy.number}" if copy.title.serial else None,
        due=loan[1].due if loan else None,
        holds=len(library.queue(copy)),
        holdable=copy.state is State.ON_SHELF,
        in_storage=copy.in_storage,
        on_reserve=copy.title.id in _ON_RESERVE,
    )


def _marcxml(title: Title) -> str:
    record = etree.Element(f"{_MARC}record")
    etree.SubElement(record, f"{_MARC}leader").text = f"00000na{'s' if title.serial else 'm'} a2200000 a 4500"
    for tag, text in (("001", title.id), ("008", f"{title.acquired:%y%m%d}s{title.year}{'':24}eng d")):
        etree.SubElement(record, f"{_MARC}controlfield", tag=tag).text = text
    for tag, subfields in (
        ("099", {"a": title.callnumber}),
        ("110", {"a": title.author}),
        ("245", {"a": title.title}),
        ("260", {"b": "Demo Press", "c": title.year}),
        ("650", {"a": title.author.rpartition(" ")[2]}),
    ):
        datafield = etree.SubElement(record, f"{_MARC}datafield", tag=tag, ind1=" ", ind2=" ")
        for code, text in subfields.items():
            etree.SubElement(datafield, f"{_MARC}subfield", code=code).text = text
    return etree.tostring(record, encoding="unicode")


def _day(when: date | None) -> date:
    return when.date() if isinstance(when, datetime) else when or date.min


class DemoCatalogue(
    DemoBase,
    Statuses,
    Records,
    RecentIssues,
    NewItems,
    Funds,
    Trends,
    CourseReserves,
    SuppressedRecords,
    SuppressedAuthorities,
):
    batch_size = 50

    async def statuses(self, ids: Sequence[str]) -> Mapping[str, Sequence[Item] | Fault]:
        library = await self.reach()
        return {
            id: [item(library, copy) for copy in library.copies_of[id]]
            if id in library.titles
            else NotFound()
            for id in ids
        }

    async def record(self, record_id: str) -> Record | None:
        title = (await self.reach()).titles.get(record_id)
        if title is None:
            return None
        return Record(
            id=title.id,
            marcxml=_marcxml(title),
            title=title.title,
            author=title.author,
            year=title.year,
            created=title.acquired,
            updated=title.acquired,
        )

    async def recent_issues(self, record_id: str) -> Sequence[str]:
        copies = (await self.reach()).copies_of.get(record_id, [])
        return [f"no. {copy.number}" for copy in copies[:-4:-1] if copy.title.serial]

    async def new_records(self, since: date, fund: str | None) -> Sequence[str]:
        titles = sorted((await self.reach()).titles.values(), key=lambda title: title.acquired, reverse=True)
        return [title.id for title in titles if title.acquired >= since and fund in (None, title.fund)]

    async def funds(self) -> Mapping[str, str]:
        await self.reach()
        return stock.FUNDS

    async def recently_returned(self, since: date, limit: int) -> Sequence[str]:
        loans = sorted(await self._all_loans(), key=lambda loan: _day(loan.returned), reverse=True)
        returned = (loan.record_id for loan in loans if loan.record_id and _day(loan.returned) >= since)
        return list(dict.fromkeys(returned))[:limit]

    async def most_borrowed(self, since: date, limit: int) -> Sequence[str]:
        loans = await self._all_loans()
        counts = Counter(loan.record_id for loan in loans if loan.record_id and _day(loan.borrowed) >= since)
        return [id for id, _ in counts.most_common(limit)]

    async def _all_loans(self) -> list[Loan]:
        library = await self.reach()
        past = [loan for card in library.cards.values() for loan in card.history]
        return past + [loan for _, loan in library.loans.values()]

    async def courses(self) -> Mapping[str, str]:
        await self.reach()
        return stock.COURSES

    async def departments(self) -> Mapping[str, str]:
        await self.reach()
        return stock.DEPARTMENTS

    async def instructors(self) -> Mapping[str, str]:
        await self.reach()
        return stock.INSTRUCTORS

    async def reserves(
        self, course: str | None, instructor: str | None, department: str | None
    ) -> Sequence[Reserve]:
        await self.reach()
        return [
            each
            for each in stock.RESERVES
            if course in (None, each.course_id)
            and instructor in (None, each.instructor_id)
            and department in (None, each.department_id)
        ]

    async def suppressed_records(self) -> Sequence[str]:
        await self.reach()
        return stock.SUPPRESSED_RECORDS

    async def suppressed_authorities(self) -> Sequence[str]:
        await self.reach()
        return stock.SUPPRESSED_AUTHORITIES
