"""A forgiving view of a member's XML."""

import re
from contextlib import suppress
from datetime import date, tzinfo

from lxml import etree

from backends.contract import BadResponse, parse_when, parse_xml

# Control characters from MARC data, raw or as references. One would make a whole answer unreadable.
_ILLEGAL = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|&#x0*(?:[0-8bcef]|1[0-9a-f]);|&#0*(?:[0-8]|1[124-9]|2[0-9]|3[01]);",
    re.IGNORECASE,
)


def fold(text: str | None) -> str:
    """One spelling of a scheme value: servers vary the case, and write `_` for a space."""
    return " ".join(re.findall(r"[^\W_]+", (text or "").casefold()))


class Node:
    """An element, or the absence of one, which is false and has no children."""

    __slots__ = ("_children", "_element")

    def __init__(self, element: etree._Element | None = None) -> None:
        self._element = element
        self._children: dict[str, list[Node]] | None = None

    def __bool__(self) -> bool:
        return self._element is not None

    @property
    def children(self) -> dict[str, list["Node"]]:
        if self._children is None:
            self._children = {}
            for child in () if self._element is None else self._element:
                if isinstance(child.tag, str):  # An unresolved entity is a child too.
                    self._children.setdefault(child.tag.rpartition("}")[2], []).append(Node(child))
        return self._children

    @property
    def value(self) -> str | None:
        return None if self._element is None else (self._element.text or "").strip() or None

    def all(self, path: str) -> list["Node"]:
        name, _, rest = path.partition("/")
        found = self.children.get(name, [])
        return [node for child in found for node in child.all(rest)] if rest else found

    def one(self, *paths: str) -> "Node":
        for path in paths:
            if found := self.all(path):
                return found[0]
        return _ABSENT

    def texts(self, path: str) -> list[str]:
        return [value for node in self.all(path) if (value := node.value)]

    def text(self, *paths: str) -> str | None:
        for path in paths:
            if found := self.texts(path):
                return found[0]
        return None

    def number(self, *paths: str) -> int | None:
        match = re.fullmatch(r"([+-]?[0-9]{1,15})(?:\.0*)?", self.text(*paths) or "")
        return int(match[1]) if match else None

    def when(self, zone: tzinfo, *paths: str) -> date | None:
        return parse_when(self.text(*paths), zone)


_ABSENT = Node()


def parse(data: bytes) -> Node:
    root = _root(data)
    if root.tag.rpartition("}")[2] != "NCIPMessage":
        raise BadResponse("the answer is not an NCIP message")
    return Node(root)


def _root(data: bytes) -> etree._Element:
    try:
        # Whatever it declares: some servers say windows-1252 and send UTF-8.
        text = data.decode()
    except UnicodeDecodeError:
        with suppress(BadResponse):
            return parse_xml(data)
        text = data.decode(errors="replace")
    with suppress(BadResponse):
        return parse_xml(text)
    return parse_xml(_ILLEGAL.sub("", text))
