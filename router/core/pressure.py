"""Refuses new calls while the router itself has more work than it can do.

The sign is an event loop that runs late. The number of calls alone shows nothing, since thousands may be
waiting idly for slow members. Without this, every call would be late, and members would get the blame.
"""

from backends.contract import Clock

_TICK = 0.02
#: The lateness, and the calls under way, above which refusing starts: a burst or a pause must pass.
_START = (0.25, 256)
#: The same once it has started. Short turns of the loop keep refusals and answers quick.
_GO_ON = (0.03, 48)
_CALM_SECONDS = 1.0


class Pressure:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        #: Calls under way, each counted in ordinary pages.
        self.weight = 0
        self._due: float | None = None
        self._was_late = 0.0
        self._refused = float("-inf")

    def admits(self) -> bool:
        if self.weight <= _GO_ON[1]:
            return True
        now = self._clock.monotonic()
        if self._due is None:
            self._due = now + _TICK
            self._clock.call_later(_TICK, self._tick)
        lateness, weight = _GO_ON if now - self._refused < _CALM_SECONDS else _START
        if self.weight > weight and max(self._was_late, now - self._due) > lateness:
            self._refused = now
            return False
        return True

    def _tick(self) -> None:
        now = self._clock.monotonic()
        if self._due is None or not self.weight:
            self._due, self._was_late = None, 0.0
            return
        self._was_late, self._due = now - self._due, now + _TICK
        self._clock.call_later(_TICK, self._tick)
