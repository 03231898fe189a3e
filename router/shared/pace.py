"""One member's rate limit and `Retry-After`, kept by all replicas together."""

from router.shared.link import LUA_NOW, Link

# Gives out the next free moment, unless that is too far off to be of use.
_RESERVE = (
    LUA_NOW
    + """
local wait = math.max(0, (tonumber(redis.call('GET', KEYS[1])) or 0) - now)
if wait == 0 or wait < tonumber(ARGV[2]) then
  local ahead = wait + tonumber(ARGV[1])
  redis.call('SET', KEYS[1], string.format('%.0f', now + ahead), 'PX', math.ceil(ahead / 1000) + 1000)
end
return wait
"""
)


class Pace:
    def __init__(self, link: Link, member: str, kind: str) -> None:
        self._link = link
        self._member = member
        self._kind = kind

    async def reserve(self, interval: float, longest: float) -> tuple[float, float]:
        """Seconds until this request may leave, and the gap that this replica should leave after it."""
        key = f"pace:{self._member}:{self._kind}"
        wait = await self._link.run(_RESERVE, [key], [int(interval * 1e6), int(longest * 1e6)])
        if wait is None:
            # Alone, each replica keeps to its share, so that together they still respect the limit.
            return 0.0, interval * self._link.replicas
        return wait / 1e6, interval

    def announce_pause(self, seconds: float) -> None:
        self._link.soon(self._link.publish("pause", self._member, self._kind, seconds))
