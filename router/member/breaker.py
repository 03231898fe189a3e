"""Stops calling a member that keeps failing, and lets one call at a time find out if it is back."""

from enum import IntEnum

from backends.contract import Clock
from router.config.model import BreakerPolicy
from router.errors import CircuitOpen


class BreakerState(IntEnum):
    CLOSED = 0
    HALF_OPEN = 1
    OPEN = 2


class Breaker:
    def __init__(self, policy: BreakerPolicy, clock: Clock) -> None:
        self._policy = policy
        self._clock = clock
        self._failures = 0
        self._open_until: float | None = None
        self._probing = False

    @property
    def state(self) -> BreakerState:
        if self._open_until is None:
            return BreakerState.CLOSED
        return BreakerState.OPEN if self._clock.monotonic() < self._open_until else BreakerState.HALF_OPEN

    def check(self) -> None:
        if self._open_until is not None and (self._probing or self._clock.monotonic() < self._open_until):
            raise CircuitOpen

    def admit(self) -> bool:
        """Whether the admitted call is the probe. `record` must follow."""
        self.check()
        self._probing = self._open_until is not None
        return self._probing

    def record(self, probe: bool, healthy: bool | None) -> None:
        """None is for a call that showed nothing about the member."""
        if probe:
            self._probing = False
        elif self._open_until is not None:
            return  # It set out before the breaker opened.
        if healthy:
            self._failures, self._open_until = 0, None
        elif healthy is not None:
            self._failures += 1
            if self._failures >= self._policy.failures:
                self._open_until = self._clock.monotonic() + self._policy.cooldown
