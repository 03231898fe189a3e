"""Circulation that needs no patron."""

from datetime import datetime

from msgspec.structs import replace

from backends.contract import CheckedIn, Checkins, ItemDetails, ItemLookup, ItemUpdates
from router.member.member import Member


async def find_item(member: Member, barcode: str, deadline: float | None = None) -> ItemDetails | None:
    details = await member.read(ItemLookup, lambda backend: backend.item_by_barcode(barcode), deadline)
    return None if details is None else replace(details, item=member.lookups.wording.reword(details.item))


async def set_item_properties(
    member: Member, barcode: str, properties: str, deadline: float | None = None
) -> ItemDetails:
    return await member.write(ItemUpdates, lambda b: b.set_item_properties(barcode, properties), deadline)


async def check_in(
    member: Member,
    barcode: str,
    place: str | None = None,
    returned: datetime | None = None,
    deadline: float | None = None,
) -> CheckedIn:
    return await member.write(
        Checkins,
        lambda backend: backend.check_in(barcode, place, returned),
        deadline,
        changes=lambda done: done.record_id if done else None,
    )
