"""Alma's answers, read alike whether they come as JSON or, though JSON was asked for, as XML.

Alma writes an absent value as null, "", {} or no key at all, a flag as a boolean or as text, and a list of
one as the row itself. So a field is read on its own, and one that makes no sense is simply absent.
"""

from collections.abc import Mapping
from datetime import UTC, date, datetime
from decimal import Decimal, InvalidOperation

import msgspec
from lxml import etree

from backends.contract import BadResponse, parse_when, parse_xml

_decode = msgspec.json.Decoder(float_hook=Decimal).decode
_BOM = b"\xef\xbb\xbf"
_MOST_MONEY = 10**12


class Node:
    """One object of an answer, under the names that it has in JSON."""

    __slots__ = ("fields",)

    def __init__(self, fields: object = None) -> None:
        self.fields: Mapping[str, object] = fields if isinstance(fields, dict) else {}

    def __contains__(self, name: str) -> bool:
        return name in self.fields

    def __getitem__(self, name: str) -> "Node":
        return Node(self.fields.get(name))

    def rows(self, name: str, wrapper: str = "") -> list["Node"]:
        """`wrapper` is the element around the rows, which JSON mostly leaves out."""
        value = self[wrapper].fields.get(name) if wrapper in self else self.fields.get(name)
        if value is None or value == "":
            return []
        return [Node(each) for each in (value if isinstance(value, list) else [value])]

    def text(self, name: str) -> str | None:
        """A plain value, or the code of a coded one."""
        value = self.fields.get(name)
        if isinstance(value, dict):
            value = value.get("value")
        return (str(value).strip() or None) if isinstance(value, str | int | Decimal) else None

    def label(self, name: str) -> str | None:
        """The library's wording for a coded value, or failing that its code."""
        return self[name].text("desc") or self.text(name)

    def code(self, name: str) -> str:
        """In one spelling: what JSON calls ON_HOLD_SHELF is "On Hold Shelf" in XML."""
        return (self.text(name) or "").upper().replace(" ", "_")

    def flag(self, name: str) -> bool | None:
        return {"TRUE": True, "FALSE": False}.get(self.code(name))

    def count(self, name: str) -> int | None:
        return whole(self.text(name))

    def money(self, name: str) -> Decimal | None:
        try:
            amount = Decimal(self.text(name) or "")
        except InvalidOperation:
            return None
        return amount if amount.is_finite() and -_MOST_MONEY < amount < _MOST_MONEY else None

    def when(self, name: str) -> date | None:
        text = self.text(name)
        # Older answers count milliseconds. Eight digits are a day, as in 20120725.
        if text and 10 < len(text) < 15 and (milliseconds := whole(text)):
            return datetime.fromtimestamp(milliseconds / 1000, UTC)
        return parse_when(text, UTC)


def whole(text: str | None) -> int | None:
    return int(text) if text and text.isascii() and text.isdigit() and len(text) < 16 else None


def as_xml(body: bytes) -> etree._Element | None:
    """The root element, if the answer is meant to be XML. Its Content-Type cannot be trusted to say."""
    body = body.removeprefix(_BOM).lstrip()
    return parse_xml(body) if body.startswith(b"<") else None


def read(body: bytes) -> Node:
    root = as_xml(body)
    if root is not None:
        if local_name(root).lower() == "html":
            raise BadResponse("the answer is a web page")
        return Node(_from_xml(root))
    try:
        fields = _decode(body.removeprefix(_BOM))
    except (msgspec.DecodeError, ValueError, InvalidOperation, RecursionError):
        raise BadResponse("the answer is neither JSON nor XML") from None
    if not isinstance(fields, dict):
        raise BadResponse("the answer is not an object")
    return Node(fields)


def local_name(element: etree._Element) -> str:
    """Empty for an entity that was left unresolved."""
    tag: object = element.tag
    return tag.rpartition("}")[2] if isinstance(tag, str) else ""


def _from_xml(element: etree._Element) -> object:
    if not len(element) and not element.attrib:
        return element.text
    fields: dict[str, object] = {str(name): value for name, value in element.attrib.items()}
    if not len(element):
        fields["value"] = element.text
    children: dict[str, list[object]] = {}
    for child in element:
        if local_name(child) == "record":
            fields["anies"] = child
        else:
            children.setdefault(local_name(child), []).append(_from_xml(child))
    return fields | {name: values if len(values) > 1 else values[0] for name, values in children.items()}
