"""Bibliographic records: the instance, and its MARC where FOLIO keeps one."""

import re

import msgspec

from backends.contract import MemberAuth, Record, Records, public_marcxml
from backends.folio.base import FolioBase
from backends.folio.client import NoRoute
from backends.folio.wire import Row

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
            marc = Row(msgspec.json.decode(content) if isinstance(content, str) else content)
        except msgspec.DecodeError:
            return None
        return public_marcxml(marc.fields)
