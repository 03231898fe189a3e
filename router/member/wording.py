"""A member's own words for statuses and locations."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from msgspec.structs import replace

from backends.contract import Availability, Item
from router.config.model import StatusWording

V = TypeVar("V")


def _find(table: Mapping[str, V], code: str | None, text: str) -> V | None:
    return table[code] if code is not None and code in table else table.get(text)


@dataclass(frozen=True)
class Wording:
    statuses: Mapping[str, str | StatusWording]
    locations: Mapping[str, str]

    def apply(self, items: Iterable[Item]) -> tuple[Item, ...]:
        return tuple(map(self.reword, items) if self.statuses or self.locations else items)

    def reword(self, item: Item) -> Item:
        rule = _find(self.statuses, item.status_code, item.status)
        if isinstance(rule, str):
            item = replace(item, status=rule)
        elif rule is not None:
            availability = Availability[rule.availability.upper()] if rule.availability else item.availability
            # The services were the member's view of a status that the site has just overruled.
            services = item.services if availability == item.availability else ()
            item = replace(
                item, status=rule.text or item.status, availability=availability, services=services
            )
        location = _find(self.locations, item.location_code, item.location)
        return item if location is None else replace(item, location=location)
