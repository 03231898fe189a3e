"""What only a record's MARC tells: whether it is suppressed, and which other record's copies hold it."""

from collections.abc import Iterator
from dataclasses import dataclass

from lxml import etree

from backends.contract import BadResponse, parse_xml, public_marcxml
from backends.koha.client import number_of


@dataclass(frozen=True)
class Summary:
    id: int
    suppressed: bool
    #: The record that each copy belongs to, by item id, for a title bound or published inside another.
    hosts: dict[int, int]
    #: Field 005: when it was last saved, by Koha's wall clock.
    saved: str


def _fields(record: etree._Element, tag: str) -> Iterator[etree._Element]:
    return (field for field in record if field.get("tag") == tag)


def _subfield(field: etree._Element, code: str) -> str:
    return next(((each.text or "").strip() for each in field if each.get("code") == code), "")


def _root(body: bytes, name: str) -> etree._Element:
    root = parse_xml(body)
    if etree.QName(root).localname != name:
        raise BadResponse("the answer is not MARCXML")
    return root


def _id(record: etree._Element) -> int:
    # MARC 21 sites keep the biblionumber in 999$c; UNIMARC ones in 090$9 or 001.
    places = [_subfield(field, "c") for field in _fields(record, "999")]
    places += [_subfield(field, "9") for field in _fields(record, "090")]
    places += [(field.text or "").strip() for field in _fields(record, "001")]
    return next(filter(None, map(number_of, places)), 0)


def _is_suppressed(record: etree._Element) -> bool:
    return any(_subfield(field, "n") not in ("", "0") for field in _fields(record, "942"))


def _hosts(record: etree._Element) -> dict[int, int]:
    links = (field for tag in ("773", "461") for field in _fields(record, tag))
    pairs = ((number_of(_subfield(link, "9")), number_of(_subfield(link, "0"))) for link in links)
    return {item: host for item, host in pairs if item and host}


def _saved(record: etree._Element) -> str:
    return next(((field.text or "").strip() for field in _fields(record, "005")), "")


def summaries(body: bytes) -> list[Summary]:
    """A record that does not say which it is has the id 0."""
    records = _root(body, "collection").iterfind("{*}record")
    return [Summary(_id(each), _is_suppressed(each), _hosts(each), _saved(each)) for each in records]


def for_the_public(body: bytes) -> str | None:
    # Of Koha's own fields, only the one with the biblionumber is public.
    return public_marcxml(_root(body, "record"), local={"999"})
