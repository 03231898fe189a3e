"""The slow way to read an answer: XML, other encodings, and JSON with fields of the wrong type."""

import codecs
import json
import re
from typing import Any

from lxml import etree

from backends.contract import BadResponse, Response, parse_xml
from backends.daia.wire import Answer, Chronology, Copy, Document, Entity, Message, Service

_CHARSET = re.compile(r"""charset=["']?([\w-]+)""", re.IGNORECASE)
_SURROGATE = re.compile("[\ud800-\udfff]")
#: Stands for a list of copies that could not be read, so that it is not taken for an empty one.
_UNREADABLE = Message(errno=500)


def read_json(response: Response) -> Any:
    try:
        return json.loads(_decode(response), strict=False, parse_float=str)
    except (ValueError, RecursionError):
        raise BadResponse(f"the answer (HTTP {response.status}) is not JSON") from None


def read_answer(response: Response) -> Answer:
    if response.body.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"<"):
        root = parse_xml(response.body)
        if _name(root) != "daia":
            raise BadResponse("the answer is not DAIA")
        data = _tree(root)
    else:
        data = read_json(response)
        if not _is_daia(data):
            raise BadResponse("the answer is not DAIA")
    documents = tuple(map(_document, many(data.get("document"))))
    return Answer(documents, _entity(data.get("institution")), _messages(data))


def many(value: Any) -> list[Any]:
    """Servers that turn XML into JSON send a list of one as its only member."""
    return value if isinstance(value, list) else [value] if value else []


def text(value: Any) -> str | None:
    if isinstance(value, list):
        return text(value[0]) if value and not isinstance(value[0], list) else None
    if isinstance(value, dict):
        value = value.get("content")
    if isinstance(value, bool) or not isinstance(value, str | int):
        return None
    return _SURROGATE.sub("\ufffd", str(value)).strip() or None


def whole(value: Any) -> int | None:
    digits = text(value) or ""
    return int(digits) if re.fullmatch(r"-?[0-9]{1,9}", digits) else None


def _decode(response: Response) -> str:
    try:
        return response.body.decode("utf-8-sig")
    except UnicodeDecodeError:
        named = _CHARSET.search(response.headers.get("Content-Type", ""))
    try:
        return response.body.decode(named[1] if named else "latin-1", errors="replace")
    except LookupError:
        return response.body.decode("latin-1")


def _is_daia(data: Any) -> bool:
    if not isinstance(data, dict):
        return False
    if "document" in data:
        return isinstance(data["document"], list | dict | None)
    # Version 0.5 leaves the field out when nothing was found.
    return "institution" in data or str(data.get("version")).startswith("0.5")


def _name(element: etree._Element) -> str:
    return str(element.tag).rpartition("}")[2]


def _tree(element: etree._Element) -> dict[str, Any]:
    """The element in the shape of the JSON form, with every child in a list."""
    children: dict[str, Any] = {}
    for child in element.iterchildren("{*}*"):
        children.setdefault(_name(child), []).append(_tree(child))
    return {"content": element.text, **{str(k): v for k, v in element.items()}, **children}


def _document(data: Any) -> Document:
    if not isinstance(data, dict):
        return Document(message=(_UNREADABLE,))
    id, requested, copies = text(data.get("id")), text(data.get("requested")), data.get("item")
    if copies and not isinstance(copies, list | dict):
        return Document(id, requested, message=(_UNREADABLE,))
    return Document(id, requested, tuple(map(_copy, many(copies))), _messages(data))


def _copy(data: Any) -> Copy:
    if not isinstance(data, dict):
        return Copy()
    available, unavailable = many(data.get("available")), many(data.get("unavailable"))
    # Half of the services could say the opposite of all of them.
    if not all(isinstance(each, dict) for each in (*available, *unavailable)):
        available = unavailable = []
    chronology = data.get("chronology")
    return Copy(
        id=text(data.get("id")),
        href=text(data.get("href")),
        label=text(data.get("label")),
        about=text(data.get("about")),
        chronology=Chronology(text(chronology.get("about") if isinstance(chronology, dict) else chronology)),
        department=_entity(data.get("department")),
        storage=_entity(data.get("storage")),
        available=tuple(map(_service, available)),
        unavailable=tuple(map(_service, unavailable)),
    )


def _service(data: dict[str, Any]) -> Service:
    return Service(
        service=text(data.get("service")) or ("unreadable" if data.get("service") else None),
        href=text(data.get("href")),
        expected=text(data.get("expected")),
        queue=whole(data.get("queue")),
        limitation=tuple(filter(None, map(_entity, many(data.get("limitation"))))),
    )


def _entity(data: Any) -> Entity | None:
    data = next(iter(many(data)), None)
    if isinstance(data, dict):
        return Entity(text(data.get("id")), text(data.get("href")), text(data.get("content")))
    return Entity(content=text(data)) if data else None


def _messages(data: dict[str, Any]) -> tuple[Message, ...]:
    return tuple(
        Message(whole(each.get("errno"))) for each in many(data.get("message")) if isinstance(each, dict)
    )
