"""From the services that a copy is or is not available for, to one state."""

from datetime import date, tzinfo

from backends.contract import Item, State, parse_when
from backends.daia.wire import Copy, Entity, Service

_NAMES = ("loan", "presentation", "openaccess", "remote", "interloan")
_SERVICES: dict[str | None, str] = {
    spelling: name
    for name in _NAMES
    for spelling in (
        name,
        f"http://purl.org/ontology/dso#{name.capitalize()}",
        f"http://purl.org/ontology/daia/Service/{name.capitalize()}",
    )
}
# Version 0.5 may leave the service unnamed.
_SERVICES[None] = _SERVICES[""] = "unspecified"

#: The first of these that is available decides.
_USABLE = (
    ("loan", State.ON_SHELF),
    ("openaccess", State.ONLINE),
    ("remote", State.ONLINE),
    ("presentation", State.LIBRARY_USE),
    ("unspecified", State.ON_SHELF),
)
_DECISIVE = frozenset(name for name, _ in _USABLE)
_LOOK = {state: (state.availability, state.label) for state in State}
_LIMITATIONS: dict[str | None, str] = {
    "http://purl.org/ontology/dso#ApprovalRequired": "Approval required",
    "http://purl.org/ontology/dso#ShortLoan": "Short loan",
    "http://purl.org/ontology/dso#Stationary": "Cannot be moved",
}
#: With these, `remote` is delivery by post or a scan on request.
_NOT_ONLINE = {"http://purl.org/ontology/dso#PhysicalDelivery", "http://purl.org/ontology/dso#Stationary"}
#: How the DAIA server of another router marks a copy that may or may not be there.
_UNCERTAIN = "router:uncertain"
_NOWHERE = Entity()


def to_item(copy: Copy, institution: str, zone: tzinfo) -> Item:
    offered: dict[str, Service] = {}
    for service in copy.available:
        if name := _SERVICES.get(service.service):
            offered.setdefault(name, service)
    withheld = [each for each in copy.unavailable if _SERVICES.get(each.service) in _DECISIVE]
    code, state, due = _judge(offered, withheld, zone)
    availability, status = _LOOK[state]
    used = offered.get(code)
    if code == "unknown" and (named := [each.service for each in copy.available if each.service]):
        code = status = named[0]
    storage, department = copy.storage or _NOWHERE, copy.department or _NOWHERE
    link = (used.href or copy.href) if used and state is State.ONLINE else None
    return Item(
        availability=availability,
        state=state,
        status=status,
        status_code=code,
        location=_place(department.content, storage.content) or institution,
        location_code=storage.id or department.id or storage.content or None,
        location_url=link or storage.href or department.href or None,
        branch=department.content or None,
        callnumber=copy.label or "",
        id=copy.id or None,
        enumeration=(copy.chronology.about or None) if copy.chronology else None,
        due=due,
        holds=max((each.queue for each in withheld if each.queue and each.queue > 0), default=None)
        if withheld
        else None,
        holdable=False if state is State.ONLINE else None,
        # A copy that is there, but only by way of a link, has to be ordered.
        in_storage=bool(used and used.href) and state is not State.ONLINE,
        services=tuple(offered) if "unspecified" not in offered else (),
        notes=_notes(copy, offered, withheld),
        electronic=bool(link),
    )


def _judge(
    offered: dict[str, Service], withheld: list[Service], zone: tzinfo
) -> tuple[str, State, date | None]:
    for name, state in _USABLE:
        if service := offered.get(name):
            if service.limitation:
                limits = {each.id for each in service.limitation}
                if _UNCERTAIN in limits:
                    return name, State.RESTRICTED, None
                if name == "remote" and limits & _NOT_ONLINE:
                    continue
            return name, state, None
    for service in withheld:
        if due := parse_when(service.expected, zone):
            return "expected", State.ON_LOAN, due
    if withheld:
        return "unavailable", State.UNAVAILABLE, None
    return (next(iter(offered)), State.RESTRICTED, None) if offered else ("unknown", State.UNKNOWN, None)


def _place(department: str | None, storage: str | None) -> str | None:
    if not department or not storage:
        return storage or department
    if department.endswith(f", {storage}"):
        return department
    return storage if storage.startswith(department) else f"{department}, {storage}"


def _notes(copy: Copy, offered: dict[str, Service], withheld: list[Service]) -> tuple[str, ...]:
    notes = [copy.about] if copy.about else []
    for service in (*offered.values(), *withheld):
        for limitation in service.limitation:
            note = limitation.content or _LIMITATIONS.get(limitation.id)
            if note and note not in notes:
                notes.append(note)
    return tuple(notes)
