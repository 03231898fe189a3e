"""The site's names for its libraries, shelves and statuses.

Koha can put them in every row (`+strings`), but that doubles the time it takes to list items.
"""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass

from backends.contract import BadResponse, Clock, MemberError
from backends.koha import wire
from backends.koha.client import Client, at_once

_CATEGORIES = ("LOC", "LOST", "WITHDRAWN", "DAMAGED", "NOT_LOAN", "RESTRICTED")
_KEPT_SECONDS = 600.0
_AFTER_FAILURE_SECONDS = 60.0


@dataclass(frozen=True)
class Labels:
    libraries: Mapping[str, wire.Library]
    values: Mapping[tuple[str, str], str]

    def library(self, code: str | None) -> str | None:
        known = self.libraries.get(code or "")
        return (known.name if known else None) or code

    def value(self, category: str, code: str | int) -> str | None:
        return self.values.get((category, str(code)))


class LabelStore:
    def __init__(self, client: Client, clock: Clock) -> None:
        self._client = client
        self._clock = clock
        self._labels: Labels | None = None
        self._expires = float("-inf")
        self._loading = asyncio.Lock()

    async def get(self) -> Labels:
        if self._labels is not None and self._loading.locked():
            return self._labels
        async with self._loading:
            if self._labels is None or self._clock.monotonic() >= self._expires:
                try:
                    self._labels = await self._load()
                    self._expires = self._clock.monotonic() + _KEPT_SECONDS
                except (MemberError, BadResponse):
                    if self._labels is None:
                        raise
                    self._expires = self._clock.monotonic() + _AFTER_FAILURE_SECONDS
            return self._labels

    async def _load(self) -> Labels:
        libraries, categories = await at_once(
            self._client.every("/libraries", wire.Library, "library_id"),
            self._client.every(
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
