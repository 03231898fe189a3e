"""Recent answers about a member's records, bounded by the number of rows that they hold."""

from collections import OrderedDict
from datetime import datetime

from msgspec import Raw, Struct

from backends.contract import Fault, Holdings
from router.config.model import CachePolicy

#: A record id for its statuses, or the id, offset and limit of a page of its holdings.
Key = str | tuple[str, int, int | None]


class Answer(Struct):
    """What a member said of a record, and when."""

    holdings: Holdings
    as_of: datetime
    #: The same moment on the monotonic clock.
    fetched: float
    stale: bool = False
    #: A front door's encoding of it, and the id that it was encoded for.
    encoded: tuple[str, Raw] | None = None
    #: When the member last failed to give a newer one.
    failed: float = float("-inf")


Outcome = Answer | Fault


def record_of(key: Key) -> str:
    return key if isinstance(key, str) else key[0]


def _weight(answer: Answer) -> int:
    return len(answer.holdings.items) + len(answer.holdings.electronic) or 1


class Cache:
    def __init__(self, policy: CachePolicy) -> None:
        self._policy = policy
        self._entries: OrderedDict[Key, Answer] = OrderedDict()
        self._expired_at = float("-inf")
        self.weight = 0

    def fresh(self, key: Key, now: float) -> Answer | None:
        answer = self._entries.get(key)
        if answer is None or now - answer.fetched >= self._policy.ttl or answer.fetched <= self._expired_at:
            return None
        self._entries.move_to_end(key)
        return answer

    def stale(self, key: Key, now: float) -> Answer | None:
        answer = self._entries.get(key)
        policy = self._policy
        if (
            answer is None
            or not policy.stale_if_error
            or now - answer.fetched > policy.ttl + policy.stale_if_error
        ):
            return None
        # With no row to carry the mark, it would pass for a fresh "no copies".
        if not answer.holdings.items and not answer.holdings.electronic:
            return None
        return Answer(answer.holdings, answer.as_of, answer.fetched, stale=True)

    def note_failure(self, key: Key, now: float) -> None:
        if (answer := self._entries.get(key)) is not None:
            answer.failed = now

    def failed_lately(self, key: Key, now: float) -> bool:
        """So lately that the answer, had there been one, would still be fresh."""
        answer = self._entries.get(key)
        return answer is not None and now - answer.failed < self._policy.ttl

    def put(self, key: Key, answer: Answer) -> None:
        self.remove(key)
        policy, weight = self._policy, _weight(answer)
        if weight > policy.max_items or not (policy.ttl or policy.stale_if_error):
            return
        self._entries[key] = answer
        self.weight += weight
        while self.weight > policy.max_items:
            self.weight -= _weight(self._entries.popitem(last=False)[1])

    def offer(self, key: Key, answer: Answer) -> None:
        """Keep it unless a newer one is here."""
        if key not in self._entries or self._entries[key].fetched < answer.fetched:
            self.put(key, answer)

    def remove(self, key: Key) -> None:
        if (answer := self._entries.pop(key, None)) is not None:
            self.weight -= _weight(answer)

    def drop_record(self, record_id: str) -> None:
        for key in [key for key in self._entries if record_of(key) == record_id]:
            self.remove(key)

    def expire_all(self, now: float) -> None:
        """Nothing is fresh any longer, but everything can still stand in for a failed member."""
        self._expired_at = now
