"""Copies, in the keys of VuFind's `getStatus` and `getHolding`."""

from datetime import date, datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from backends.contract import Availability, Fault, Item
from router.driver.call import time_of_day
from router.member.cache import Answer
from router.member.member import Member

Level = Annotated[int, Meta(ge=0, le=3, description="0 unavailable, 1 available, 2 uncertain, 3 unknown")]


class StatusRow(Struct, kw_only=True, omit_defaults=True, gc=False):
    """A copy; or, with `error`, the only row of an id that failed, which has no other keys of a copy."""

    id: str
    member: str | None = None
    availability: Level
    status: str | None = None
    location: str | None = None
    callnumber: str | None = None
    reserve: Literal["Y", "N"] | None = None
    callnumber_prefix: str | None = None
    services: tuple[str, ...] | None = None
    duedate: date | None = None
    stale: bool = False
    as_of: datetime | None = None
    error: str | None = None
    error_code: str | None = None


class BoundRow(Struct, rename="camel"):
    bib_id: str
    title: str | None


class HoldingRow(StatusRow, kw_only=True):
    """A copy; or, with `error`, a complete row that stands for a source that failed."""

    number: str
    barcode: str
    is_holdable: bool
    add_link: bool = field(name="addLink")
    add_storage_link: bool = field(default=False, name="addStorageRetrievalRequestLink")
    add_ill_link: bool = field(default=False, name="addILLRequestLink")
    #: Other records of the title, which VuFind's request form hands back.
    ill_sources: str | None = None
    holdtype: str | None = None
    item_id: str | None = None
    holdings_id: str | None = None
    location_code: str | None = None
    locationhref: str | None = None
    due_time: str | None = field(default=None, name="dueTime")
    enumchron: str | None = None
    requests_placed: int | None = None
    item_notes: tuple[str, ...] | None = None
    holdings_notes: tuple[str, ...] | None = None
    summary: tuple[str, ...] | None = None
    supplements: tuple[str, ...] | None = None
    indexes: tuple[str, ...] | None = None
    bound_with: list[BoundRow] | None = field(default=None, name="boundWithRecords")


def status_rows(id: str, member: Member, answer: Answer) -> list[StatusRow]:
    as_of = answer.as_of.replace(microsecond=0) if answer.stale else None
    return [
        StatusRow(
            id=id,
            member=member.code,
            availability=item.availability,
            status=item.status,
            location=item.location,
            callnumber=item.callnumber,
            reserve="Y" if item.on_reserve else "N",
            callnumber_prefix=item.callnumber_prefix,
            services=item.services or None,
            duedate=item.due and member.day(item.due),
            stale=answer.stale,
            as_of=as_of,
        )
        for item in answer.holdings.items
    ]


def failed_status(id: str, member: Member | None, fault: Fault) -> StatusRow:
    code = member.code if member else None
    return StatusRow(
        id=id, member=code, availability=Availability.UNKNOWN, error=fault.text, error_code=fault.code
    )


def holding_row(id: str, member: Member, answer: Answer, item: Item, position: int, own: bool) -> HoldingRow:
    """`own` is false when the patron is of another member, and so cannot place a hold here."""
    requestable = member.login and item.holdable is not False and not item.electronic
    holdable = requestable and "place_hold" in member.capabilities
    offer_hold = own if holdable else item.holdable is not False and _links_out(member)
    return HoldingRow(
        id=id,
        member=member.code,
        availability=item.availability,
        status=item.status,
        location=item.location,
        callnumber=item.callnumber,
        reserve="Y" if item.on_reserve else "N",
        callnumber_prefix=item.callnumber_prefix,
        services=item.services or None,
        duedate=member.day(item.due),
        stale=answer.stale,
        as_of=answer.as_of.replace(microsecond=0) if answer.stale else None,
        number=item.copy_number or str(position),
        barcode=item.barcode or "",
        is_holdable=offer_hold,
        add_link=offer_hold,
        add_storage_link=requestable
        and own
        and item.in_storage
        and "storage_requests" in member.capabilities,
        holdtype="hold" if holdable else None,
        item_id=item.id,
        holdings_id=item.holdings_id,
        location_code=item.location_code,
        locationhref=_web_link(item.location_url),
        due_time=time_of_day(member, item.due),
        enumchron=item.enumeration,
        requests_placed=item.holds,
        item_notes=item.notes or None,
        holdings_notes=item.holdings_notes or None,
        summary=item.summary or None,
        supplements=item.supplements or None,
        indexes=item.indexes or None,
        bound_with=[BoundRow(f"{member.code}.{each.record_id}", each.title) for each in item.bound_with]
        or None,
    )


def failed_holding(id: str, member: Member | None, fault: Fault) -> HoldingRow:
    # VuFind's record page ignores `error`, so the row must make sense without it.
    return HoldingRow(
        id=id,
        member=member.code if member else None,
        availability=Availability.UNKNOWN,
        status=fault.text,
        location=member.name if member else "",
        callnumber="",
        reserve="N",
        number="",
        barcode="",
        is_holdable=False,
        add_link=False,
        error=fault.text,
        error_code=fault.code,
    )


def _links_out(member: Member) -> bool:
    return not (member.login and "place_hold" in member.capabilities) and "hold" in member.links


def _web_link(url: str | None) -> str | None:
    # It becomes a link on a page, where `javascript:` would run.
    return url if url and url.lower().startswith(("https://", "http://")) else None
