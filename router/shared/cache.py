"""Answers that one replica got, for the others to use.

Each member has a generation, which every write raises. An answer is stored only if the generation is
still the one seen before the member was asked, so a slow read cannot bring back what a write dropped.
"""

from collections.abc import Sequence
from datetime import date, datetime

import msgspec

from backends.contract import Holdings
from router.shared.link import LUA_NOW, Link

# KEYS come in pairs (the member's state, the record); ARGV has each record's view.
_FETCH = (
    LUA_NOW
    + """
local found = {}
for i, view in ipairs(ARGV) do
  local state = redis.call('HMGET', KEYS[2 * i - 1], 'generation', 'expired')
  local entry = redis.call('HMGET', KEYS[2 * i], view, view .. '@')
  local generation = tonumber(state[1]) or 0
  if entry[1] and entry[2] then
    local stored = tonumber(entry[2])
    found[i] = {generation, entry[1], now - stored, stored <= (tonumber(state[2]) or 0) and 1 or 0}
  else
    found[i] = {generation}
  end
end
return found
"""
)
_STORE = (
    LUA_NOW
    + """
if (tonumber(redis.call('HGET', KEYS[1], 'generation')) or 0) ~= tonumber(ARGV[1]) then return 0 end
for i = 2, #KEYS do
  local view = ARGV[2 * i - 1]
  redis.call('HSET', KEYS[i], view, ARGV[2 * i], view .. '@', string.format('%.0f', now))
  redis.call('PEXPIRE', KEYS[i], ARGV[2])
end
return 1
"""
)
_DROP = (
    LUA_NOW
    + """
redis.call('HINCRBY', KEYS[1], 'generation', 1)
if KEYS[2] then redis.call('DEL', KEYS[2])
else redis.call('HSET', KEYS[1], 'expired', string.format('%.0f', now)) end
return 1
"""
)


class Slot(msgspec.Struct, frozen=True):
    member: str
    record: str
    #: Which page of it, under which settings.
    view: str


class Entry(msgspec.Struct):
    holdings: Holdings
    as_of: datetime
    age: float = 0.0
    #: A write to an unknown record has happened since: it can stand in, but is not fresh.
    expired: bool = False


class SharedCache:
    def __init__(self, link: Link) -> None:
        self.link = link
        #: Members written to while Redis was away.
        self._unannounced: set[str] = set()
        link.on_return(self._catch_up)

    async def fetch(self, slots: Sequence[Slot], patience: float) -> list[tuple[int, Entry | None]] | None:
        """Each slot's generation and entry."""
        keys = [key for slot in slots for key in (f"member:{slot.member}", _key(slot.member, slot.record))]
        rows = await self.link.run(_FETCH, keys, [slot.view for slot in slots], patience)
        if rows is None:
            return None
        return [
            (generation, _decode(*entry) if entry and slot.member not in self._unannounced else None)
            for slot, (generation, *entry) in zip(slots, rows, strict=True)
        ]

    def store(self, generation: int, lifetime: float, entries: Sequence[tuple[Slot, Entry]]) -> None:
        """All of one member."""
        keys = [f"member:{entries[0][0].member}", *(_key(slot.member, slot.record) for slot, _ in entries)]
        values = [value for slot, entry in entries for value in (slot.view, msgspec.json.encode(entry))]
        self.link.soon(self.link.run(_STORE, keys, [generation, int(lifetime * 1000) + 1, *values]))

    async def drop(self, member: str, record: str | None) -> None:
        keys = [f"member:{member}", *([] if record is None else [_key(member, record)])]
        if await self.link.run(_DROP, keys, []) is None or not await self.link.publish(
            "drop", member, record
        ):
            self._unannounced.add(member)
        elif record is None:
            self._unannounced.discard(member)

    def _catch_up(self) -> None:
        for member in self._unannounced:
            self.link.soon(self.drop(member, None))


def _key(member: str, record: str) -> str:
    return f"record:{member}:{record}"


def _decode(data: bytes, age: int, expired: int) -> Entry | None:
    try:
        raw = msgspec.json.decode(data)
        # `due` holds a date or a datetime, and msgspec can be told only one of them.
        rows = [*raw["holdings"]["items"], *raw["holdings"]["electronic"]]
        dues = [row.pop("due") for row in rows]
        entry = msgspec.convert(raw, Entry)
        for item, due in zip((*entry.holdings.items, *entry.holdings.electronic), dues, strict=True):
            if due is not None:
                msgspec.structs.force_setattr(
                    item, "due", (date if len(due) == 10 else datetime).fromisoformat(due)
                )
    except (ValueError, KeyError, TypeError, msgspec.MsgspecError):
        return None
    entry.age, entry.expired = age / 1e6, bool(expired)
    return entry
