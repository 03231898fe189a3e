"""A light call to each member that has been idle, so that one that dies at night is noticed."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from backends.contract import Clock, Fault, Timer
from router.member.call import Call
from router.member.channel import Channel

_TICK = 1.0
#: After a start all members fall idle together; this spreads them out.
_PER_TICK = 25


class Prober:
    def __init__(self, clock: Clock, channels: Callable[[], Iterable[Channel]]) -> None:
        self._clock = clock
        self._channels = channels
        self._timer: Timer | None = None

    def start(self) -> None:
        self._timer = self._clock.call_later(_TICK, self._tick)

    def stop(self) -> None:
        if self._timer is not None:
            self._timer.cancel()

    def _tick(self) -> None:
        self.start()
        now = self._clock.monotonic()
        due = [
            channel
            for channel in self._channels()
            if 0 < channel.policy.probe_interval <= now - channel.last_used
            and not channel.maintenance
            and not channel.limiter.running
        ]
        for channel in sorted(due, key=lambda channel: channel.last_used)[:_PER_TICK]:
            channel.last_used = now
            channel.spawn(_probe(channel, now))


async def _probe(channel: Channel, now: float) -> None:
    with suppress(Fault):
        await channel.run("probe", channel.backend.probe, Call(now + channel.policy.deadline), retry=True)
