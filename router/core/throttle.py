"""Limits guesses at a card's PIN."""

from backends.contract import Clock
from router.config.model import ThrottlePolicy
from router.core.memory import Memory

_CARDS = 200_000


class Throttle:
    """An attempt counts as a failure from the start, so that guesses sent together cannot slip through."""

    def __init__(self, clock: Clock) -> None:
        self._failures: Memory[bytes, list[int]] = Memory(clock, _CARDS)

    async def locked(self, card: bytes, policy: ThrottlePolicy) -> bool:
        count = self._failures.get(card)
        return count is not None and count[0] >= policy.failures

    async def attempt(self, card: bytes, policy: ThrottlePolicy) -> bool:
        """Count one, unless the card has had its share in this window."""
        count = self._failures.get(card)
        if count is None:
            self._failures.put(card, count := [0], policy.window)
        if count[0] >= policy.failures:
            return False
        count[0] += 1
        return True

    async def take_back(self, card: bytes) -> None:
        """The member gave no verdict."""
        if count := self._failures.get(card):
            count[0] = max(0, count[0] - 1)

    async def clear(self, card: bytes) -> None:
        self._failures.remove(card)
