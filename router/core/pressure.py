"""Refuses new calls while the router itself has more work than it can do.

The sign is an event loop that runs late. The number of calls alone shows nothing, since thousands may be
waiting idly for slow members. Without this, every call would be late, and members would get the blame.
Work is counted in ids, of which an ordinary page has 20.
"""

from backends.contract import Clock

_TICK = 0.02
_LATE = 0.03
#: So little is always let in.
_FEW = 1000
#: What may be taken on since the loop was last on time. Most of a call's work comes after it is let in,
#: so lateness alone would tell too late. A burst must pass; once refusing, short turns matter more.
_BURST, _STEP = 12_000, 500
#: The lateness, and the work under way, that start refusals however slowly they came about.
_BEHIND, _MANY = 0.25, 6000
_CALM_SECONDS = 1.0


class Pressure:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        #: Of the calls under way.
        self.weight = 0
        #: The least weight since the loop was last on time.
        self._base = 0
        self._due: float | None = None
        self._was_late = 0.0
        self._pressed = float("-inf")

    def admits(self) -> bool:
        if self.weight <= _FEW:
            return True
        now = self._clock.monotonic()
        if self._due is None:
            self._due, self._base = now + _TICK, self.weight
            self._clock.call_later(_TICK, self._tick)
        late, growth = max(self._was_late, now - self._due), self.weight - self._base
        pressed = now - self._pressed < _CALM_SECONDS
        if (late > _LATE and (pressed or growth > _BURST)) or (late > _BEHIND and self.weight > _MANY):
            self._pressed = now
            return False
        return not pressed or growth <= _STEP

    def _tick(self) -> None:
        now = self._clock.monotonic()
        if self._due is None or not self.weight:
            self._due, self._was_late = None, 0.0
            return
        self._was_late, self._due = now - self._due, now + _TICK
        self._base = self.weight if self._was_late <= _LATE else min(self._base, self.weight)
        self._clock.call_later(_TICK, self._tick)
