"""A small map whose entries expire."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Generic, TypeVar

from backends.contract import Clock

K = TypeVar("K")
V = TypeVar("V")


class Memory(Generic[K, V]):
    """When it is full, the entry that was put longest ago goes."""

    def __init__(self, clock: Clock, size: int) -> None:
        self._clock = clock
        self._size = size
        self._entries: OrderedDict[K, tuple[float, V]] = OrderedDict()

    def get(self, key: K) -> V | None:
        entry = self._entries.get(key)
        return entry[1] if entry and self._clock.monotonic() < entry[0] else None

    def put(self, key: K, value: V, seconds: float) -> None:
        now = self._clock.monotonic()
        self._entries.pop(key, None)
        while self._entries and (
            len(self._entries) >= self._size or next(iter(self._entries.values()))[0] <= now
        ):
            self._entries.popitem(last=False)
        self._entries[key] = (now + seconds, value)

    def remove(self, key: K) -> None:
        self._entries.pop(key, None)

    def remove_where(self, condition: Callable[[V], bool]) -> None:
        for key in [key for key, (_, value) in self._entries.items() if condition(value)]:
            del self._entries[key]
