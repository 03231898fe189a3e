"""From what the core found to DAIA's documents, items and services."""

import re
from collections.abc import Iterator
from datetime import UTC
from urllib.parse import quote

from backends.contract import Availability, Fault, Item, NotFound, State
from router.core.availability import Found
from router.daia.ids import escape
from router.daia.model import DaiaChronology, DaiaDocument, DaiaEntity, DaiaItem, DaiaService
from router.member.member import Member

Services = tuple[DaiaService, ...]
Limits = tuple[DaiaEntity, ...]

_NAMES = ("presentation", "loan", "remote", "interloan", "openaccess")
_ON_SITE = (State.LIBRARY_USE, State.NOT_FOR_LOAN, State.RESTRICTED)
#: DAIA's `expected: unknown` promises that the copy will probably be back.
_COMING = (
    State.ON_LOAN,
    State.RECALLED,
    State.ON_HOLD,
    State.HOLD_SHELF,
    State.IN_TRANSIT,
    State.ON_ORDER,
    State.IN_PROCESS,
)
_WEB = re.compile(r"(https?)(://[^/?#\s]+)(.*)", re.IGNORECASE)


def document(asked: str, uri: str, found: Found, *, omit_unknown: bool) -> DaiaDocument | None:
    """None for an id that names nothing, which DAIA leaves out."""
    member, answer = found.member, found.outcome
    if member is None or isinstance(answer, NotFound):
        return None
    if isinstance(answer, Fault):
        # No stand-in item: VuFind shows every item that is not available as checked out.
        return DaiaDocument(f"router:failed:{answer.code}:{escape(asked)}", asked, about=answer.text)
    stale: Limits = ()
    if answer.stale:
        as_of = f"{answer.as_of.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
        stale = (DaiaEntity("router:stale", content=f"May be out of date: status as of {as_of}"),)
    hold_link = _web_link(member.link("hold", found.id.local))
    items: dict[str, DaiaItem] = {}
    for position, item in enumerate(answer.holdings.items, 1):
        if omit_unknown and item.availability == Availability.UNKNOWN:
            continue
        # Within the document, since a bound volume is an item of several, and ids must not repeat.
        id = f"{uri}#{escape(item.id or '')}"
        if not item.id or id in items:
            id += f"?{position}"
        items[id] = _item(id, member, item, stale, hold_link)
    about = stale[0].content if stale else None
    return DaiaDocument(
        uri, asked, _web_link(member.link("record", found.id.local)), about, list(items.values())
    )


def _item(id: str, member: Member, item: Item, stale: Limits, hold_link: str | None) -> DaiaItem:
    available: Services = ()
    unavailable: Services = ()
    if item.availability == Availability.UNAVAILABLE:
        unavailable = _unavailable(member, item, stale, hold_link)
    elif item.availability != Availability.UNKNOWN:
        available = _available(item, stale)
        if item.state in _ON_SITE and all(each.service != "loan" for each in available):
            unavailable = (DaiaService("loan", limitation=_unworded(stale)),)
    place = None if item.electronic else _web_link(item.location_url)
    return DaiaItem(
        id=id,
        about="; ".join(filter(None, (item.status, *item.summary, *item.notes))),
        # The shelf too, because VuFind shows the department as the location and never the storage.
        department=DaiaEntity(content=f"{member.name}, {item.location}" if item.location else member.name),
        storage=DaiaEntity(href=place, content=item.location or None) if item.location or place else None,
        label=f"{item.callnumber_prefix or ''} {item.callnumber}".strip() or None,
        chronology=DaiaChronology(item.enumeration) if item.enumeration else None,
        available=available,
        unavailable=unavailable,
    )


def _uses(item: Item) -> tuple[str, ...]:
    """What a copy of this sort is for."""
    if item.electronic or item.state is State.ONLINE:
        # Not `openaccess`, which promises that no login is needed.
        return ("presentation", "remote")
    return ("presentation",) if item.state in _ON_SITE else ("presentation", "loan")


def _available(item: Item, limits: Limits) -> Services:
    names = tuple(name for name in _NAMES if name in item.services) or _uses(item)
    if "remote" in names and not {"presentation", "loan", "openaccess"} & set(names):
        names = ("presentation", *names)  # VuFind does not know `remote`, and would show it as checked out.
    delay = None
    if item.availability == Availability.UNCERTAIN:
        delay, limits = "unknown", (DaiaEntity("router:uncertain", content=item.status), *limits)
    link = _web_link(item.location_url) if item.electronic else None
    return tuple(DaiaService(name, link, delay, limitation=each) for name, each in _limited(names, limits))


def _unavailable(member: Member, item: Item, limits: Limits, hold_link: str | None) -> Services:
    if item.due:
        expected: str | None = member.day(item.due).isoformat()
    else:
        expected = "unknown" if item.state in _COMING else None
    if item.state not in (State.ON_LOAN, State.UNAVAILABLE) and item.status:
        limits = (DaiaEntity(content=item.status), *limits)
    queue = item.holds if item.holds and item.holds > 0 else None
    link = hold_link if expected and item.holdable is not False else None
    names = ("loan",) if item.state is State.NOT_FOR_LOAN else _uses(item)
    return tuple(
        DaiaService(name, link if name == "loan" else None, expected=expected, queue=queue, limitation=each)
        for name, each in _limited(names, limits)
    )


def _limited(names: tuple[str, ...], limits: Limits) -> Iterator[tuple[str, Limits]]:
    """Only the first service has the words, since VuFind prints those of every service."""
    for name in names:
        yield name, limits
        limits = limits and _unworded(limits)


def _unworded(limits: Limits) -> Limits:
    return tuple(DaiaEntity(each.id) for each in limits if each.id)


def _web_link(url: str | None) -> str | None:
    match = _WEB.fullmatch(url.strip()) if url else None
    if match is None:
        return None
    address, mark, fragment = re.sub("%(?![0-9A-Fa-f]{2})", "%25", match[3]).partition("#")
    safe = "!$&'()*+,;=:@/?%"
    return (
        match[1].lower()
        + quote(match[2], safe=":/[]")
        + quote(address, safe=safe)
        + mark
        + quote(fragment, safe=safe)
    )
