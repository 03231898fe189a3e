from dataclasses import dataclass
from random import Random

from backends.contract import Clock
from router.shared.cache import SharedCache
from router.shared.link import Link


@dataclass(frozen=True)
class Surroundings:
    """What all members of a router have in common. The last two are None without Redis."""

    clock: Clock
    random: Random
    link: Link | None = None
    shared_cache: SharedCache | None = None
