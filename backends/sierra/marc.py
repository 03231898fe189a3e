"""Sierra's MARC, in either of its JSON forms, as MARCXML that is fit for the public."""

import re
from collections.abc import Sequence

import msgspec
from lxml import etree
from msgspec import Struct

from backends.sierra.wire import Marc

_NAMESPACE = "http://www.loc.gov/MARC21/slim"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
#: A first indicator of 0 marks these as private.
_MAY_BE_PRIVATE = frozenset({"361", "541", "542", "561", "583"})
#: In these, subfield x is a note for staff. Elsewhere it is a subject or an ISSN.
_WITH_STAFF_NOTES = re.compile(r"361|526|583|85[2-7]|8[67].")


class Field(Struct, frozen=True):
    tag: str
    #: Of a control field.
    value: str | None = None
    indicators: tuple[str, str] = (" ", " ")
    subfields: tuple[tuple[str, str], ...] = ()


class _Data(Struct):
    subfields: list[dict[str, str]]
    ind1: str | None = None
    ind2: str | None = None


class _Tagged(Struct):
    tag: str
    value: str | None = None
    data: _Data | None = None


def public_fields(marc: Marc) -> list[Field]:
    """In the order of their tags: Sierra gives them in the order of its own field groups."""
    fields = (_public(field) for entry in marc.fields if (field := _field(entry)))
    return sorted(filter(None, fields), key=lambda field: field.tag)


def _field(entry: object) -> Field | None:
    try:
        if isinstance(entry, dict) and "tag" in entry:
            tagged = msgspec.convert(entry, _Tagged)
            tag, body = tagged.tag, tagged.data or tagged.value
        else:
            [(tag, body)] = msgspec.convert(entry, dict[str, str | _Data]).items()
    except (msgspec.ValidationError, ValueError):
        return None
    if not isinstance(body, _Data):
        return Field(tag, body) if body and tag.startswith("00") else None
    pairs = (
        pair
        for each in body.subfields
        for pair in ([(each["code"], each.get("data", ""))] if "code" in each else each.items())
    )
    return Field(tag, None, ((body.ind1 or " ")[0], (body.ind2 or " ")[0]), tuple(pairs))


def _public(field: Field) -> Field | None:
    # An 880 is another field in another script, and is as private as that one.
    tag = dict(field.subfields).get("6", "880")[:3] if field.tag == "880" else field.tag
    if not re.fullmatch(r"[0-8][0-9][0-9]", tag) or (tag in _MAY_BE_PRIVATE and field.indicators[0] == "0"):
        return None
    if _WITH_STAFF_NOTES.fullmatch(tag):
        field = msgspec.structs.replace(field, subfields=tuple(p for p in field.subfields if p[0] != "x"))
    return field if field.value or field.subfields else None


def first(fields: Sequence[Field], tags: Sequence[str], code: str) -> str | None:
    found = (words for field in fields if field.tag in tags for own, words in field.subfields if own == code)
    return next(found, "").strip(" ,:;") or None


def marcxml(leader: str | None, fields: Sequence[Field]) -> str:
    def add(parent: etree._Element, name: str, words: str | None, **attributes: str) -> etree._Element:
        clean = {key: _NOT_XML.sub(" ", value) for key, value in attributes.items()}
        element = etree.SubElement(parent, f"{{{_NAMESPACE}}}{name}", clean)
        element.text = words and _NOT_XML.sub(" ", words)
        return element

    record = etree.fromstring(f'<record xmlns="{_NAMESPACE}"/>')
    if leader:
        add(record, "leader", leader)
    for field in fields:
        if field.value is not None:
            add(record, "controlfield", field.value, tag=field.tag)
            continue
        ind1, ind2 = field.indicators
        element = add(record, "datafield", None, tag=field.tag, ind1=ind1, ind2=ind2)
        for code, words in field.subfields:
            add(element, "subfield", words, code=code)
    return etree.tostring(record, encoding="unicode")
