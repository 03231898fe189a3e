"""`member.local`, split at the first dot, as VuFind's MultiBackend has it."""

import re

from msgspec import Struct

_AGENCY = re.compile(r"\s*\(([^()]+)\)\s*(.*\S)\s*", re.DOTALL)


class Id(Struct, frozen=True, gc=False):
    """A record or patron id. With no `member`, it belongs to the default member."""

    member: str | None
    local: str

    @classmethod
    def parse(cls, text: str) -> "Id":
        member, dot, local = text.partition(".")
        return cls(member, local) if member and dot else cls(None, text)

    def __str__(self) -> str:
        return self.local if self.member is None else f"{self.member}.{self.local}"


def split_agency(text: str) -> tuple[str, str] | None:
    """The agency and the local id of a MARC 035 value such as `(NORTH)123`."""
    match = _AGENCY.fullmatch(text)
    return (agency, match[2]) if match and (agency := match[1].strip()) else None
