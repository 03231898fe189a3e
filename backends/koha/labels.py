"""The site's names for its libraries, shelves and statuses.

Koha can put them in every row (`+strings`), but that doubles the time it takes to list items.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from backends.contract import at_once
from backends.koha import wire
from backends.koha.client import Client

_CATEGORIES = ("LOC", "LOST", "WITHDRAWN", "DAMAGED", "NOT_LOAN", "RESTRICTED")


@dataclass(frozen=True)
class Labels:
    libraries: Mapping[str, wire.Library]
    values: Mapping[tuple[str, str], str]

    def library(self, code: str | None) -> str | None:
        known = self.libraries.get(code or "")
        return (known.name if known else None) or code

    def value(self, category: str, code: str | int) -> str | None:
        return self.values.get((category, str(code)))


async def read_labels(client: Client) -> Labels:
    libraries, categories = await at_once(
        client.every("/libraries", wire.Library, "library_id"),
        client.every(
            "/authorised_value_categories",
            wire.Category,
            "category_name",
            where={"me.category_name": _CATEGORIES},
            embed="authorised_values",
        ),
    )
    return Labels(
        {library.library_id: library for library in libraries},
        {
            (category.category_name, str(each.value)): text
            for category in categories
            for each in category.authorised_values
            if (text := each.opac_description or each.description)
        },
    )
