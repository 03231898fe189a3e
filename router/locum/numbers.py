"""Locum's integer `bnum`s and the members' record ids, in both directions."""

import re
import zlib
from bisect import bisect_right

from backends.contract import BadRequest, Unsupported
from router.config.locum import MAX_BNUM, LocumDoor
from router.core.consortium import Consortium
from router.member.member import Member


def parse_bnum(value: int | str) -> int:
    """Nothing but digits will do: after a hold, Locum puts the caller's own text into SQL."""
    if not re.fullmatch(r"[1-9][0-9]{0,9}", str(value)) or int(value) > MAX_BNUM:
        raise BadRequest(f"`bnum` must be a whole number from 1 to {MAX_BNUM}")
    return int(value)


def record_of(door: LocumDoor, consortium: Consortium, bnum: int) -> tuple[Member, str] | None:
    index = bisect_right(door.ordered, bnum, key=lambda each: each.first)
    if not index or bnum > (found := door.ordered[index - 1]).last:
        return None
    member, local = consortium.members[found.member], found.ids.id_at(bnum - found.first)
    # Another spelling would never map back, and may name another record: Sierra reads a check digit.
    if _canonical(member, local) != local:
        detail = f"`first_id` of the range {found.name} must be the member's plain record number"
        raise member.blame(Unsupported(detail))
    return member, local


def bnum_of(door: LocumDoor, member: Member, record_id: str | None) -> int | None:
    if not record_id:
        return None
    local = _canonical(member, record_id)
    for each in door.by_member.get(member.code, ()):
        position = each.ids.position_of(local)
        if position is not None and each.first + position <= each.last:
            return each.first + position
    return None


def stand_in(row_id: str) -> int:
    """For a loan or hold whose record has no `bnum`.

    Given an empty one, Locum would look the item up in a Millennium catalogue. A negative one names no
    record, and differs from row to row because SOPAC keys its form by it.
    """
    return -1 - zlib.crc32(row_id.encode(errors="replace")) % MAX_BNUM


def _canonical(member: Member, record_id: str) -> str:
    return member.lookups.channel.backend.canonical_id(record_id)
