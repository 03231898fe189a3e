"""Keeps a member's local cache in step with the one that replicas share."""

import dataclasses
import hashlib
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from router.member.cache import Answer, Key, Outcome, record_of
from router.shared.cache import Entry, SharedCache, Slot

if TYPE_CHECKING:
    from router.member.lookups import Lookups

_SECRET = re.compile("secret|password|key|token")


class Mirror:
    def __init__(self, lookups: "Lookups", shared: SharedCache) -> None:
        self.lookups = lookups
        self.shared = shared
        #: As Redis last told it; None if it never has.
        self.generation: int | None = None
        #: Counts the drops that this replica has applied.
        self.drops = 0
        channel = lookups.channel
        self._member = channel.code
        self._lifetime = channel.policy.cache.ttl + channel.policy.cache.stale_if_error
        # Answers got under other settings are not ours. Secrets stay out of Redis, even hashed.
        settings = dataclasses.asdict(channel.connection.settings)  # type: ignore[call-overload]
        public = {name: value for name, value in settings.items() if not _SECRET.search(name)}
        made_by = repr(
            (
                channel.connection.kind_name,
                public,
                channel.policy.timezone,
                dataclasses.asdict(lookups.wording),
            )
        )
        self._settings = hashlib.sha256(made_by.encode()).hexdigest()[:12]

    def slot(self, key: Key) -> Slot:
        page = "" if isinstance(key, str) else f":{key[1]}:{key[2]}"
        return Slot(self._member, record_of(key), self._settings + page)

    def store(self, generation: int | None, outcomes: Mapping[Key, Outcome]) -> None:
        answers = [(key, each) for key, each in outcomes.items() if isinstance(each, Answer)]
        if answers and generation is not None and self._lifetime:
            entries = [(self.slot(key), Entry(answer.holdings, answer.as_of)) for key, answer in answers]
            self.shared.store(generation, self._lifetime, entries)


async def prefetch(wanted: Iterable[tuple["Lookups", Key]], now: float) -> None:
    """Bring what the local caches lack over from Redis, in one round trip for the whole page."""
    missing = [
        (lookups.mirror, key, lookups.mirror.drops)
        for lookups, key in wanted
        if lookups.mirror and not lookups.cache.fresh(key, now)
    ]
    if not missing:
        return
    patience = min(mirror.lookups.deadline for mirror, _, _ in missing) / 2
    found = await missing[0][0].shared.fetch([mirror.slot(key) for mirror, key, _ in missing], patience)
    for (mirror, key, drops), (generation, entry) in zip(missing, found or (), strict=False):
        mirror.generation = generation
        # A drop that arrived meanwhile may be newer than the entry.
        if entry is not None and drops == mirror.drops:
            age = max(entry.age, mirror.lookups.channel.policy.cache.ttl) if entry.expired else entry.age
            mirror.lookups.cache.offer(key, Answer(entry.holdings, entry.as_of, now - age - 1e-6))
