"""Sierra's MARC, which comes as MARC-in-JSON or in a form of Sierra's own."""

from collections.abc import Sequence
from typing import Any

from backends.contract import parse_xml, public_marcxml
from backends.sierra.wire import Marc


def marcxml(marc: Marc) -> str | None:
    fields = [_in_json(entry) for entry in marc.fields if isinstance(entry, dict) and entry]
    # Sierra gives them in the order of its own field groups.
    return public_marcxml({"leader": marc.leader, "fields": sorted(fields, key=min)})


def _in_json(field: dict[str, Any]) -> dict[str, Any]:
    if "tag" in field:
        field = {str(field["tag"]): field.get("data") or field.get("value")}
    return {tag: _with_plain_subfields(body) for tag, body in field.items()}


def _with_plain_subfields(body: object) -> object:
    if not isinstance(body, dict) or not isinstance(body.get("subfields"), list):
        return body
    subfields = [
        {str(each["code"]): each.get("data", "")} if "code" in each else each
        for each in body["subfields"]
        if isinstance(each, dict)
    ]
    return body | {"subfields": subfields}


def first(xml: str | None, tags: Sequence[str], code: str) -> str | None:
    fields = (field for field in parse_xml(xml) if field.get("tag") in tags) if xml else ()
    found = (each.text or "" for field in fields for each in field if each.get("code") == code)
    return next(found, "").strip(" ,:;") or None
