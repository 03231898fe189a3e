"""A MARC record as the public may see it. It is built anew from what is known to be public."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from lxml import etree

_SLIM = "http://www.loc.gov/MARC21/slim"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
#: Not 9XX, where libraries keep prices, initials and order notes, nor a system's lettered fields.
_STANDARD = re.compile(r"[0-8][0-9]{2}")
#: A first indicator of 0 marks these as private.
_PRIVATE_IF_0 = frozenset({"361", "541", "542", "561", "583"})
#: In these, subfield x is a note for staff. Elsewhere it is a subject or an ISSN.
_STAFF_NOTE_IN_X = frozenset({"361", "526", "583", *map(str, range(852, 880))})


class _Field(NamedTuple):
    tag: str
    #: Of a control field.
    value: object = None
    ind1: object = None
    ind2: object = None
    subfields: Iterable[tuple[str, object]] = ()


def public_marcxml(record: etree._Element | Mapping[str, Any], *, local: Collection[str] = ()) -> str | None:
    """A `Record.marcxml` from a MARCXML `record` element or from MARC-in-JSON. None if no field is left.

    `local` names the system's own fields that are public. A field of the wrong shape is left out.
    """
    if isinstance(record, Mapping):
        leader, fields = record.get("leader"), _from_json(record)
    else:
        leader, fields = record.findtext("{*}leader"), _from_xml(record)
    public = etree.Element(f"{{{_SLIM}}}record", nsmap={None: _SLIM})  # type: ignore[dict-item]
    if leader and isinstance(leader, str):
        _add(public, "leader", leader)
    before = len(public)
    for field in fields:
        if field.tag in local or _STANDARD.fullmatch(field.tag):
            _add_field(public, field)
    return etree.tostring(public, encoding="unicode") if len(public) > before else None


def _from_xml(record: etree._Element) -> Iterator[_Field]:
    for field in record.iterchildren("{*}controlfield", "{*}datafield"):
        subfields = [(each.get("code") or "", each.text or "") for each in field.iterchildren("{*}subfield")]
        text = field.text if field.tag.endswith("controlfield") else None
        yield _Field(field.get("tag") or "", text, field.get("ind1"), field.get("ind2"), subfields)


def _from_json(record: Mapping[str, Any]) -> Iterator[_Field]:
    for tag, body in _pairs(record.get("fields")):
        if isinstance(body, dict):
            yield _Field(tag, None, body.get("ind1"), body.get("ind2"), _pairs(body.get("subfields")))
        else:
            yield _Field(tag, body)


def _pairs(rows: object) -> list[tuple[str, object]]:
    return (
        [pair for row in rows if isinstance(row, dict) for pair in row.items()]
        if isinstance(rows, list)
        else []
    )


def _add_field(record: etree._Element, field: _Field) -> None:
    if field.tag.startswith("00") and field.value and isinstance(field.value, str):
        _add(record, "controlfield", field.value, tag=field.tag)
    elif subfields := _public_subfields(field):
        ind1, ind2 = _indicator(field.ind1), _indicator(field.ind2)
        element = _add(record, "datafield", None, tag=field.tag, ind1=ind1, ind2=ind2)
        for code, text in subfields:
            _add(element, "subfield", text, code=code)


def _public_subfields(field: _Field) -> list[tuple[str, str]]:
    subfields = [(code, text) for code, text in field.subfields if isinstance(text, str)]
    tags = {field.tag}
    if field.tag == "880":
        # It is another field in another script, and as private as that one. Unlinked, it could be any.
        tags = {text.strip()[:3] for code, text in subfields if code == "6"}
        if not tags or not all(map(_STANDARD.fullmatch, tags)):
            return []
    if tags & _PRIVATE_IF_0 and _indicator(field.ind1) == "0":
        return []
    return [(code, text) for code, text in subfields if not (code == "x" and tags & _STAFF_NOTE_IN_X)]


def _indicator(value: object) -> str:
    return (str(value).strip()[:1] if type(value) in (str, int) else "") or " "


def _add(parent: etree._Element, name: str, text: str | None, **attributes: str) -> etree._Element:
    clean = {key: _NOT_XML.sub(" ", value) for key, value in attributes.items()}
    element = etree.SubElement(parent, f"{{{_SLIM}}}{name}", clean)
    element.text = text and _NOT_XML.sub(" ", text)
    return element
