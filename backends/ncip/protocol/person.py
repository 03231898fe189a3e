"""A patron's profile and blocks, from `UserOptionalFields`."""

from collections.abc import Iterator
from datetime import date

from backends.contract import Block, BlockKind, Profile
from backends.ncip.protocol.tree import Node, fold
from backends.ncip.protocol.values import Reading

#: Each standard type's message, and whether it stops loans, renewals and holds.
_TYPES = {
    "block check out": ("Borrowing is blocked", True, False, False),
    "block renewal": ("Renewals are blocked", False, True, False),
    "block hold": ("Requests are blocked", False, False, True),
    "block recall": ("Requests are blocked", False, False, True),
    "block request item": ("Requests are blocked", False, False, True),
    "block electronic resource access": ("Electronic resources are blocked", False, False, False),
    "trap for lost card": ("The card is reported lost", False, False, False),
    "trap for message": ("The library has a message for you", False, False, False),
    "trap for pickup": ("An item is waiting to be collected", False, False, False),
}
#: Some servers send these facts as privileges of their own, with the value as the status.
_FACTS = ("profile", "library", "status")


def read_profile(fields: Node, reading: Reading) -> Profile:
    name = fields.one("NameInformation/PersonalNameInformation")
    first = name.text("StructuredPersonalUserName/GivenName")
    last = name.text("StructuredPersonalUserName/Surname")
    if not (first or last):
        last = name.text("UnstructuredPersonalUserName") or fields.text(
            "NameInformation/OrganizationNameInformation/OrganizationName"
        )
    physical = fields.one("UserAddressInformation/PhysicalAddress")
    address = physical.one("StructuredAddress")
    lines = _lines(physical)
    privileges = fields.all("UserPrivilege")
    group = next((p for p in privileges if fold(p.text("AgencyUserPrivilegeType")) not in _FACTS), Node())
    return Profile(
        first_name=first or "",
        last_name=last or "",
        email=next((data for data in _contacts(fields, "mail") if "@" in data), None),
        address1=lines[0] if lines else None,
        address2=", ".join(lines[1:]) or None,
        city=address.text("Locality"),
        zip=address.text("PostalCode"),
        country=address.text("Country"),
        phone=next(_contacts(fields, "tel", "phone"), None),
        mobile_phone=next(_contacts(fields, "sms", "mobile"), None),
        group=group.text("UserPrivilegeDescription") or _fact(fields, "profile"),
        group_code=group.text("AgencyUserPrivilegeType") or _fact(fields, "profile"),
        branch=_fact(fields, "library") or group.text("AgencyId"),
        expires=_expiry(fields, reading),
        birthdate=fields.when(reading.zone, "DateOfBirth"),
    )


def read_blocks(fields: Node, reading: Reading) -> tuple[Block, ...]:
    blocks = []
    for node in fields.all("BlockOrTrap"):
        text = node.text("BlockOrTrapType")
        period = node.when(reading.zone, "ValidFromDate"), node.when(reading.zone, "ValidToDate")
        if text and reading.within(*period):
            blocks.append(_block(text))
    if fold(_fact(fields, "status")) in ("blocked", "barred"):
        blocks.append(Block(kind=BlockKind.OTHER, message="The account is blocked"))
    if not reading.within(None, _expiry(fields, reading)):
        blocks.append(Block(kind=BlockKind.EXPIRED, message="The card has expired"))
    return tuple(dict.fromkeys(blocks))


def _block(text: str) -> Block:
    # A type that does not call itself a block is a notice.
    stops = fold(text).startswith("block")
    message, loans, renewals, holds = _TYPES.get(fold(text), (text, stops, stops, stops))
    kind = BlockKind.CARD_LOST if fold(text) == "trap for lost card" else BlockKind.OTHER
    return Block(kind=kind, message=message, stops_loans=loans, stops_renewals=renewals, stops_holds=holds)


def _lines(physical: Node) -> list[str]:
    parts = ("Line1", "Line2", "LocationWithinBuilding", "HouseName", "Street", "PostOfficeBox", "District")
    structured = [text for part in parts for text in physical.texts(f"StructuredAddress/{part}")]
    text = physical.text("UnstructuredAddress/UnstructuredAddressData") or ""
    return structured or [line.strip() for line in text.splitlines() if line.strip()]


def _contacts(fields: Node, *words: str) -> Iterator[str]:
    for node in fields.all("UserAddressInformation/ElectronicAddress"):
        kind, data = fold(node.text("ElectronicAddressType")), node.text("ElectronicAddressData")
        # An address with no type can still be told for an e-mail address.
        if data and any(word in (kind or "mail") for word in words):
            yield data.removeprefix("mailto:").removeprefix("tel:")


def _fact(fields: Node, name: str) -> str | None:
    for node in fields.all("UserPrivilege"):
        if fold(node.text("AgencyUserPrivilegeType")) == name:
            return node.text("UserPrivilegeStatus/UserPrivilegeStatusType")
    return None


def _expiry(fields: Node, reading: Reading) -> date | None:
    """When the last privilege ends; never, if one has no end."""
    ends = []
    for node in fields.all("UserPrivilege"):
        if end := node.when(reading.zone, "ValidToDate"):
            ends.append(end)
        elif fold(node.text("AgencyUserPrivilegeType")) not in _FACTS:
            return None
    return max(ends, key=reading.moment, default=None)
