"""`scrape_bib`: a record as Locum's harvester stores it."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from typing import TYPE_CHECKING

from msgspec import Struct

from backends.contract import BadResponse, NotFound, Record, Records
from router.locum.call import Call, Params, function
from router.locum.numbers import parse_bnum, record_of
from router.locum.text import plain
from router.member.member import Member

if TYPE_CHECKING:
    from router.locum.marc import Marc

#: Of Locum's columns. A strict MySQL would refuse the whole row for one long value.
_WIDTHS = {
    "title": 512,
    **dict.fromkeys(("author", "addl_title", "series", "pub_info"), 254),
    **dict.fromkeys(("title_medium", "edition"), 64),
    **dict.fromkeys(("stdnum", "lccn"), 32),
    **dict.fromkeys(("loc_code", "mat_code"), 7),
    "callnum": 48,
    "lang": 12,
    "descr": None,
}


class BibParams(Params):
    bnum: int | str


class LocumBib(Struct, kw_only=True):
    """No key is ever left out: the harvester would fill it from the record before."""

    bnum: int
    bib_created: date
    bib_lastupdate: date
    bib_prevupdate: date
    bib_revs: int = 1
    suppress: int = 0
    lang: str = ""
    loc_code: str
    mat_code: str = ""
    author: str = ""
    addl_author: list[str] = []
    title: str = ""
    addl_title: str = ""
    title_medium: str = ""
    edition: str = ""
    series: str = ""
    callnum: str = ""
    pub_info: str = ""
    pub_year: int = 0
    stdnum: str = ""
    upc: str = "000000000000"
    cover_img: str = ""
    lccn: str = ""
    descr: str = ""
    notes: list[str] = []
    subjects: list[str] = []


def _lines(values: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, map(plain, values))))


def _year(*texts: str | None) -> int:
    years = (re.search(r"(?<![0-9])[12][0-9]{3}(?![0-9])", text or "") for text in texts)
    return next((int(year[0]) for year in years if year), 0)


def _number(text: str | None) -> str:
    """Without a qualifier such as "(pbk.)"."""
    match = re.match(r"\s*([0-9][0-9Xx-]*)", text or "")
    return match[1] if match else ""


def _entered(marc: "Marc | None", this_year: int) -> date | None:
    if marc and re.fullmatch("[0-9]{6}", digits := marc.fixed(0, 6)):
        with suppress(ValueError):
            entered = date.fromisoformat(f"20{digits}")
            return entered if entered.year <= this_year else entered.replace(year=entered.year - 100)
    return None


def _add_marc(bib: LocumBib, marc: "Marc") -> None:
    bib.lang = marc.language or bib.lang
    bib.mat_code = marc.material or bib.mat_code
    bib.author = next(iter(marc.names("100", "110", "111")), "")
    bib.addl_author = _lines(marc.names("700", "710", "711"))
    bib.title = marc.title or bib.title
    bib.addl_title = marc.first(["246", "240", "130"], "abnp")
    bib.title_medium = marc.first(["245"], "h").strip("[]. ")
    bib.edition = marc.first(["250"], "a")
    bib.series = marc.first(["490", "440", "830"], "anpv")
    bib.callnum = marc.first(["099", "092", "090", "050", "082"], "ab")
    bib.pub_info = marc.publication("abc") or bib.pub_info
    bib.pub_year = _year(marc.fixed(7, 11), marc.publication("c")) or bib.pub_year
    bib.stdnum = _number(marc.first(["020", "022"], "a")) or bib.stdnum
    bib.upc = marc.upc or bib.upc
    bib.lccn = marc.first(["010"], "a")
    bib.descr = marc.first(["300"], "abc")
    bib.notes = _lines(marc.notes())
    bib.subjects = _lines(marc.subjects())


def describe(member: Member, bnum: int, record: Record) -> LocumBib:
    marc = None
    if record.marcxml:
        from router.locum.marc import Marc

        marc = Marc.parse(record.marcxml)
    # The harvester passes over a record whose date it has seen, so an undated one counts as just changed.
    updated = member.day(record.updated) or member.today()
    created = member.day(record.created) or _entered(marc, member.today().year) or updated
    bib = LocumBib(
        bnum=bnum,
        bib_created=created,
        bib_lastupdate=updated,
        bib_prevupdate=created,
        lang=record.language or "",
        loc_code=member.code,
        mat_code=record.material or "",
        author=record.author or "",
        title=record.title or "",
        pub_info=", ".join(filter(None, (record.publisher, record.year))),
        pub_year=_year(record.year),
        stdnum=_number(record.isbn),
    )
    if marc:
        _add_marc(bib, marc)
    elif record.marcxml and not record.title:
        raise member.blame(BadResponse("the record has neither a title nor MARC that can be read"))
    for name, width in _WIDTHS.items():
        setattr(bib, name, plain(getattr(bib, name), width))
    return bib


@function("availability")
async def scrape_bib(call: Call, params: BibParams) -> LocumBib | None:
    """Null only for a record that is deleted, suppressed or outside every range; an outage is an error."""
    bnum = parse_bnum(params.bnum)
    if (found := record_of(call.door, call.consortium, bnum)) is None:
        return None
    member, local = found
    try:
        record = await member.read(Records, lambda backend: backend.record(local))
    except NotFound:
        return None
    return None if record is None else describe(member, bnum, record)
