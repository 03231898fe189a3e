"""What makes a kind: a settings class and a backend class, under an entry point."""

import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, tzinfo
from typing import Any, Generic, TypeVar

from backends.contract.clock import Clock
from backends.contract.settings import Settings
from backends.contract.transport import Transport

S = TypeVar("S", bound=Settings)


@dataclass(frozen=True, kw_only=True)
class Context:
    """All that a backend is told of its member and the world."""

    member: str
    transport: Transport
    clock: Clock
    random: random.Random
    #: UTC unless the member sets one.
    timezone: tzinfo = UTC
    currency: str = "USD"
    #: Tell the operator how many requests the member will still take today.
    report_quota: Callable[[int], None]

    def today(self) -> date:
        return self.clock.now().astimezone(self.timezone).date()

    def has_passed(self, when: date | None) -> bool:
        """A date lasts to the end of the member's day."""
        if isinstance(when, datetime):
            return when < self.clock.now()
        return when is not None and when < self.today()


class Backend(ABC, Generic[S]):
    """Speaks to one member in local ids. Retries, caching, limits and metrics are the router's job.

    Construction does no I/O.
    """

    #: Capabilities of the class that this member's settings rule out.
    lacks: frozenset[str] = frozenset()

    def __init__(self, settings: S, context: Context) -> None:
        self.settings = settings
        self.context = context

    @abstractmethod
    async def probe(self) -> None:
        """The lightest read that shows the member is up and takes our credentials. Raises a `Fault`."""

    def canonical_id(self, record_id: str) -> str:
        """One spelling for ids that name the same record, so that they share a cache entry.

        `statuses` and `holdings` get ids in this form. It never raises: return a bad id unchanged.
        """
        return record_id

    def standing_card(self, borrower: str) -> tuple[str, str] | None:
        """The number and PIN of a card on which that member may borrow, for a system that needs no set-up.

        It does no I/O. A card in the `ill` section of routing.yaml comes first.
        """
        return None

    async def close(self) -> None:
        """Release whatever the backend opened itself."""
        return


@dataclass(frozen=True, kw_only=True)
class Kind:
    """The object that an entry point in the group `consortium_router.kinds` names."""

    label: str
    settings: type[Settings]
    backend: type[Backend[Any]]
    #: Defaults for a member's `links` setting.
    links: Mapping[str, str] = field(default_factory=dict)
    #: The default for its `barcode_prefixes`. In both, `{member}` stands for the member's code.
    barcode_prefixes: tuple[str, ...] = ()
