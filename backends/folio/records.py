"""Bibliographic records: the instance, and its MARC where FOLIO keeps one."""

import re

import msgspec
from lxml import etree

from backends.contract import MemberAuth, Record, Records
from backends.folio.base import FolioBase
from backends.folio.client import NoRoute
from backends.folio.wire import Row

_MARCXML = "http://www.loc.gov/MARC21/slim"
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
#: In MARC 21 these are private when their first indicator is 0.
_PRIVATE_WHEN_0 = frozenset({"541", "542", "561", "583"})
#: In these, subfield x is a note that is not for the public.
_NONPUBLIC_X = re.compile(r"526|583|85[2-6]|86[3-8]|87[6-8]")
_ISBN = "8261054f-be78-422d-bd51-4ed9f33c3422"


class FolioRecords(FolioBase, Records):
    async def record(self, record_id: str) -> Record | None:
        instance = await self.instance(record_id)
        if instance is None:
            return None
        contributors = sorted(instance.rows("contributors"), key=lambda each: not each.flag("primary"))
        publication = next(iter(instance.rows("publication")), Row())
        year = re.search(
            r"[0-9]{4}", instance["dates"].text("date1") or publication.text("dateOfPublication") or ""
        )
        isbns = (each for each in instance.rows("identifiers") if each.text("identifierTypeId") == _ISBN)
        return Record(
            id=record_id,
            marcxml=await self._marc(instance),
            title=instance.text("title"),
            author=contributors[0].text("name") if contributors else None,
            publisher=publication.text("publisher"),
            year=year[0] if year else None,
            isbn=next(isbns, Row()).text("value"),
            language=next(iter(instance.texts("languages")), None),
            created=instance["metadata"].when("createdDate"),
            updated=instance["metadata"].when("updatedDate"),
        )

    async def _marc(self, instance: Row) -> str | None:
        if "MARC" not in (instance.text("source") or ""):
            return None
        route = "/source-storage/records/{}/formatted"
        try:
            source = await self.client.find(route, instance.id, {"idType": "INSTANCE"})
        except (MemberAuth, NoRoute):
            return None  # Not offered to this account; the plain fields still serve.
        if source is None or source.hidden or source["additionalInfo"].flag("suppressDiscovery"):
            return None
        content = source["parsedRecord"].fields.get("content")
        try:
            return marcxml(Row(msgspec.json.decode(content) if isinstance(content, str) else content))
        except msgspec.DecodeError:
            return None


def marcxml(marc: Row) -> str | None:
    """MARC-in-JSON as MARCXML, less local 9XX fields and what MARC itself marks as private."""
    if not marc.rows("fields"):
        return None
    record = etree.Element(f"{{{_MARCXML}}}record", nsmap={None: _MARCXML})  # type: ignore[dict-item]
    _add(record, "leader", marc.fields.get("leader"))
    for tag, value in (pair for field in marc.rows("fields") for pair in field.fields.items()):
        if not re.fullmatch(r"[0-8][0-9]{2}", tag):
            continue
        if isinstance(value, str):
            _add(record, "controlfield", value, tag=tag)
            continue
        field = Row(value)
        first, second = (field.text(key) or " " for key in ("ind1", "ind2"))
        subfields = [
            (code, text)
            for each in field.rows("subfields")
            for code, text in each.fields.items()
            if not (code == "x" and _NONPUBLIC_X.fullmatch(tag))
        ]
        if subfields and not (tag in _PRIVATE_WHEN_0 and first == "0"):
            element = _add(record, "datafield", None, tag=tag, ind1=first, ind2=second)
            for code, text in subfields:
                _add(element, "subfield", text, code=code)
    return etree.tostring(record, encoding="unicode")


def _add(parent: etree._Element, name: str, text: object, **attributes: str) -> etree._Element:
    clean = {key: _NOT_XML.sub("", value) for key, value in attributes.items()}
    element = etree.SubElement(parent, f"{{{_MARCXML}}}{name}", clean)
    if isinstance(text, str):
        element.text = _NOT_XML.sub("", text)
    return element
