"""The `locum` section of routing.yaml."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated

from backends.contract import Parse, Settings, Text
from router.config.reader import join, suggestion

#: Locum's tables keep a `bnum` in a signed 32-bit column.
MAX_BNUM = 2**31 - 1
_DIGITS = "[0-9]{1,30}"


@dataclass(frozen=True)
class Series:
    """Record ids that count upwards between a fixed start and end, from a first one on."""

    prefix: str = ""
    first: int = 1
    #: The digits are padded with zeros to this many.
    width: int = 0
    suffix: str = ""

    def id_at(self, position: int) -> str:
        return f"{self.prefix}{self.first + position:0{self.width}}{self.suffix}"

    def position_of(self, id: str) -> int | None:
        digits = id.removeprefix(self.prefix).removesuffix(self.suffix)
        if not re.fullmatch(_DIGITS, digits):
            return None
        position = int(digits) - self.first
        # Only the very id that the position stands for: `007` need not be the record `7`.
        return position if position >= 0 and self.id_at(position) == id else None


def _series(text: str) -> Series:
    braced = f"{{{text}}}" if re.fullmatch(_DIGITS, text) else text
    match = re.fullmatch(rf"([^{{}}\s]*)\{{({_DIGITS})\}}([^{{}}\s]*)", braced)
    if not match:
        raise ValueError(
            'must be a number, or an id with braces around the digits that count, such as "99{1}6421"; '
            "for Sierra, give the record number without `.b` and check digit"
        )
    prefix, digits, suffix = match.groups()
    return Series(prefix, int(digits), len(digits) if digits.startswith("0") else 0, suffix)


class Target(Settings):
    member: str
    #: The record that the range's first `bnum` stands for.
    first_id: Annotated[Series, Parse(_series)] = Series()


@dataclass(frozen=True)
class Range:
    #: As the file has it.
    name: str
    first: int
    last: int
    member: str
    ids: Series


class LocumDoor(Settings):
    #: By `FIRST-LAST`. A map and not a list, so that each range has a line of its own in a mistake.
    ranges: Mapping[str, str | Target]
    #: Members by the start of a card number.
    cards: Mapping[str, str] = field(default_factory=dict)
    default_member: str | None = None
    #: Locum's age groups by a copy's `loc_code`.
    ages: Mapping[str, Text] = field(default_factory=dict)

    @cached_property
    def ordered(self) -> list[Range]:
        """Lowest first, without those that `check` finds malformed."""
        found = []
        for name, value in self.ranges.items():
            target = Target(member=value) if isinstance(value, str) else value
            if bounds := _bounds(name):
                found.append(Range(name, *bounds, target.member, target.first_id))
        return sorted(found, key=lambda each: each.first)

    @cached_property
    def by_member(self) -> Mapping[str, list[Range]]:
        grouped: dict[str, list[Range]] = {}
        for each in self.ordered:
            grouped.setdefault(each.member, []).append(each)
        return grouped


def _bounds(name: str) -> tuple[int, int] | None:
    match = re.fullmatch(r"([0-9]{1,10}) ?- ?([0-9]{1,10})", name)
    if not match or not 1 <= int(match[1]) <= int(match[2]) <= MAX_BNUM:
        return None
    return int(match[1]), int(match[2])


def check_locum(door: LocumDoor | None, codes: Collection[str]) -> Iterator[tuple[str, str]]:
    if door is None:
        return
    named = [(join("locum.ranges", each.name), each.member) for each in door.ordered]
    named += [(join("locum.cards", prefix), code) for prefix, code in door.cards.items()]
    if door.default_member is not None:
        named.append(("locum.default_member", door.default_member))
    for path, code in named:
        if code not in codes:
            yield path, f"unknown member {code!r}{suggestion(code, codes)}"
    if not door.ranges:
        # The harvester would take every record for deleted.
        yield "locum.ranges", "at least one range is needed, such as `1-999999: north`"
    for name in door.ranges:
        if not _bounds(name):
            yield join("locum.ranges", name), f"write a range as FIRST-LAST, rising, within 1-{MAX_BNUM}"
    if any(not prefix.strip() for prefix in door.cards):
        yield "locum.cards", "a prefix cannot be empty; `locum.default_member` takes all other cards"
    yield from _overlaps(door)


def _overlaps(door: LocumDoor) -> Iterator[tuple[str, str]]:
    furthest: Range | None = None
    for each in door.ordered:
        if furthest and each.first <= furthest.last:
            yield join("locum.ranges", each.name), f"overlaps the range {furthest.name}"
        if furthest is None or each.last > furthest.last:
            furthest = each
    for own in door.by_member.values():
        for index, each in enumerate(own):
            if twin := next((one for one in own[:index] if _reaches(one, each) or _reaches(each, one)), None):
                message = f"names records that the range {twin.name} has too; set `first_id`"
                yield join("locum.ranges", each.name), message


def _reaches(one: Range, other: Range) -> bool:
    position = one.ids.position_of(other.ids.id_at(0))
    return position is not None and position <= one.last - one.first
