"""The MARC record inside a bib, and the inventory fields that Alma adds to it.

AVA is a physical holding, AVE an electronic portfolio and AVD a digital representation.
"""

from typing import NamedTuple

from lxml import etree
from msgspec.structs import replace

from backends.alma.client import is_id
from backends.alma.wire import Node, whole
from backends.contract import BadResponse, BoundWith, Item, State, parse_xml

_PHYSICAL = {
    "available": (State.ON_SHELF, "Available"),
    "unavailable": (State.UNAVAILABLE, "Not available"),
    "check_holdings": (State.UNKNOWN, "Check holdings"),
}
_ELECTRONIC = {
    "available": State.ONLINE,
    "not available": State.UNAVAILABLE,
    "unavailable": State.UNAVAILABLE,
}


class Field:
    __slots__ = ("_subfields",)

    def __init__(self, element: etree._Element) -> None:
        self._subfields = [(each.get("code"), (each.text or "").strip()) for each in element]

    def all(self, *codes: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(text for code, text in self._subfields if code in codes and text))

    def __getitem__(self, code: str) -> str | None:
        return next((text for each, text in self._subfields if each == code and text), None)


class Holding(NamedTuple):
    row: Item
    #: The other record that it hangs on, as for a title that is bound in with others.
    host: str | None
    #: Alma counts no copies where it says `check_holdings`, whether there are any or not.
    has_copies: bool


class Inventory(NamedTuple):
    physical: tuple[Holding, ...] = ()
    electronic: tuple[Item, ...] = ()
    #: The titles that are bound into this record's copies.
    parts: tuple[BoundWith, ...] = ()


def location_code(library: str | None, location: str | None) -> str | None:
    """Each library of an institution may have its own `stacks`."""
    return "/".join(filter(None, (library, location))) or None


def marc_of(bib: Node) -> etree._Element:
    record = bib.fields.get("anies")
    if isinstance(record, list) and record:
        record = record[0]
    if isinstance(record, str):
        return parse_xml(record)  # As text, since it claims to be UTF-16.
    if isinstance(record, etree._Element):
        return record
    raise BadResponse("the record came without its MARC")


def inventory_of(bib: Node) -> Inventory:
    fields: dict[str | None, list[Field]] = {"AVA": [], "AVE": [], "AVD": [], "773": [], "774": []}
    for element in marc_of(bib).iter("{*}datafield"):
        if (tag := element.get("tag")) in fields:
            fields[tag].append(Field(element))
    hosts, parts = (
        {id: f["t"] for f in fields[tag] for id in f.all("w") if is_id(id)} for tag in ("773", "774")
    )
    bound = tuple(BoundWith(id, title) for id, title in parts.items())
    physical = []
    for field in fields["AVA"]:
        host = field["0"] if field["0"] != bib.text("mms_id") else None
        row = replace(_physical(field), bound_with=(BoundWith(host, hosts.get(host)),) if host else bound)
        physical.append(Holding(row, host, bool(whole(field["f"]))))
    return Inventory(
        tuple(physical), (*map(_electronic, fields["AVE"]), *map(_digital, fields["AVD"])), bound
    )


def _physical(field: Field) -> Item:
    code = field["e"]
    state, status = _PHYSICAL.get((code or "").lower(), (State.UNKNOWN, code or State.UNKNOWN.label))
    return Item(
        availability=state.availability,
        state=state,
        status=status,
        status_code=code,
        location=field["c"] or field["q"] or field["j"] or "",
        location_code=location_code(field["b"], field["j"]),
        branch=field["q"] or field["b"],
        callnumber=field["d"] or "",
        holdings_id=field["8"],
        summary=field.all("t") or field.all("v"),
    )


def _electronic(field: Field) -> Item:
    state = _ELECTRONIC.get((field["e"] or "").lower(), State.UNKNOWN)
    return Item(
        availability=state.availability,
        state=state,
        status=State.ONLINE.label if state is State.ONLINE else field["e"] or state.label,
        status_code={State.ONLINE: "online", State.UNAVAILABLE: "offline"}.get(state),
        location=field["m"] or field["t"] or State.ONLINE.label,
        location_url=_link(field["u"]),
        holdable=False,
        notes=field.all("n"),
        summary=field.all("s"),
        electronic=True,
    )


def _digital(field: Field) -> Item:
    return Item(
        availability=State.ONLINE.availability,
        state=State.ONLINE,
        status=State.ONLINE.label,
        status_code="digital",
        location=field["e"] or field["d"] or State.ONLINE.label,
        location_url=_link(field["h"]),
        holdable=False,
        notes=field.all("f"),
        electronic=True,
    )


def _link(text: str | None) -> str | None:
    # Where an institution has set no address, it starts "publishing_base_url undefined".
    return text if text and text.lower().startswith(("https://", "http://")) else None
