"""Limits guesses at a card's PIN."""

from backends.contract import Clock
from router.config.model import ThrottlePolicy
from router.core.memory import Memory
from router.shared.link import Link

_CARDS = 200_000

# Adds ARGV[1] within 0 and the limit, and returns the count from before.
_ADD = """
local count = tonumber(redis.call('GET', KEYS[1])) or 0
local new = count + tonumber(ARGV[1])
if new <= 0 then redis.call('DEL', KEYS[1])
elseif count == 0 then redis.call('SET', KEYS[1], new, 'PX', ARGV[3])
elseif new <= tonumber(ARGV[2]) then redis.call('INCRBY', KEYS[1], ARGV[1]) end
return count
"""


class Throttle:
    """An attempt counts as a failure from the start, so that guesses sent together cannot slip through."""

    def __init__(self, clock: Clock, link: Link | None) -> None:
        self._link = link
        self._failures: Memory[bytes, list[int]] = Memory(clock, _CARDS)

    async def locked(self, card: bytes, policy: ThrottlePolicy) -> bool:
        return await self._add(card, 0, policy) >= policy.failures

    async def attempt(self, card: bytes, policy: ThrottlePolicy) -> bool:
        """Count one, unless the card has had its share in this window."""
        return await self._add(card, 1, policy) < policy.failures

    async def take_back(self, card: bytes, policy: ThrottlePolicy) -> None:
        """The member gave no verdict."""
        await self._add(card, -1, policy)

    async def clear(self, card: bytes, policy: ThrottlePolicy) -> None:
        await self._add(card, -policy.failures, policy)

    async def _add(self, card: bytes, step: int, policy: ThrottlePolicy) -> int:
        """The count from before. It is kept here as well, for when Redis is away."""
        count = self._failures.get(card) or [0]
        before = count[0]
        count[0] = min(before + step, policy.failures)
        if count[0] <= 0:
            self._failures.remove(card)
        elif not before:
            self._failures.put(card, count, policy.window)
        if self._link is None:
            return before
        arguments = [step, policy.failures, int(policy.window * 1000) + 1]
        shared = await self._link.run(_ADD, [f"card:{card.hex()}"], arguments)
        return before if shared is None else int(shared)
