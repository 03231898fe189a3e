"""The running router: one configuration at a time, and what outlives a reload."""

import asyncio
from random import Random
from typing import TYPE_CHECKING

from prometheus_client import CollectorRegistry, ProcessCollector

from backends.contract import Clock
from router.config.model import Config
from router.core.clients import Clients
from router.core.consortium import Consortium
from router.core.news import follow
from router.core.patrons import Patrons
from router.core.pressure import Pressure
from router.ill.metrics import IllCollector
from router.member.channel import Channel
from router.member.probes import Prober
from router.member.surroundings import Surroundings
from router.observe.metrics import RouterCollector
from router.observe.stats import DoorStats
from router.shared.cache import SharedCache
from router.shared.link import Link
from router.sip2.metrics import Sip2Metrics

if TYPE_CHECKING:
    from router.ill.service import Ill
    from router.sip2.server import Sip2Server


class Service:
    """A front door takes `consortium` once for each call, so that a reload never splits one."""

    def __init__(self, config: Config, *, clock: Clock | None = None, random: Random | None = None) -> None:
        self.clock = clock or Clock()
        self.link = Link(config.redis, self.clock) if config.redis else None
        self._around = Surroundings(
            self.clock, random or Random(), self.link, SharedCache(self.link) if self.link else None
        )
        self.config = config
        self.consortium = Consortium(config, self._around)
        self.clients = Clients(config.clients)
        self.patrons = Patrons(self.clock, self.link)
        self.door_stats = DoorStats()
        self.pressure = Pressure(self.clock)
        self.draining = False
        self.reload_ok = True
        self.loaded_at = self.clock.now()
        self.registry = CollectorRegistry(auto_describe=False)
        self.registry.register(RouterCollector(self))
        self.ill_metrics = IllCollector(self.clock)
        self.registry.register(self.ill_metrics)
        self.sip2_metrics = Sip2Metrics()
        self.registry.register(self.sip2_metrics)
        ProcessCollector(registry=self.registry)
        self._prober = Prober(self.clock, lambda: self.consortium.channels())
        self._retiring: dict[asyncio.Task[None], list[Channel]] = {}
        self.ill: Ill | None = None
        if config.ill:
            # Only now, because it brings SQLAlchemy with it.
            from router.ill import service as ill

            self.ill = ill.Ill(self)
        #: It listens only once `serve` has started it.
        self.sip2: Sip2Server | None = None
        if config.sip2:
            from router.sip2 import server as sip2

            self.sip2 = sip2.Sip2Server(self)

    @property
    def longest_call(self) -> float:
        """Seconds after which every call that has begun is over."""
        policies = [channel.policy for channel in self.consortium.channels()]
        return max(max(2 * policy.deadline, policy.patron_deadline) for policy in policies) + 1

    async def start(self) -> None:
        if self.link:
            follow(self.link, lambda: self.consortium)
            await self.link.start()
        if self.ill:
            await self.ill.start()
        self._prober.start()

    def reload(self, config: Config) -> None:
        """Take the new configuration whole. Calls under way finish under the old one."""
        before, grace = self.consortium, self.longest_call
        self.consortium = Consortium(config, self._around, before)
        self.config, self.clients = config, Clients(config.clients)
        self.reload_ok, self.loaded_at = True, self.clock.now()
        if self.sip2:
            self.sip2.reloaded()
        if unused := list(set(before.channels()) - set(self.consortium.channels())):
            task = asyncio.create_task(self._retire(unused, grace))
            self._retiring[task] = unused
            task.add_done_callback(self._retiring.pop)

    async def _retire(self, channels: list[Channel], grace: float) -> None:
        await self.clock.sleep(grace)
        for channel in channels:
            await channel.close()

    async def drain(self) -> None:
        """Wait for the calls under way, and for writes whose callers have hung up."""
        self.draining = True
        if self.sip2:
            self.sip2.stop()
        self._prober.stop()
        end = self.clock.monotonic() + self.longest_call
        # A caller that has just connected has yet to send its request.
        await self.clock.sleep(0.1)
        while self._busy() and self.clock.monotonic() < end:
            await self.clock.sleep(0.02)

    def _busy(self) -> bool:
        return bool(self.door_stats.in_flight) or any(each.limiter.running for each in self._channels())

    def _channels(self) -> list[Channel]:
        return [*self.consortium.channels(), *(each for unused in self._retiring.values() for each in unused)]

    async def close(self) -> None:
        self._prober.stop()
        if self.sip2:
            await self.sip2.close()
        if self.ill:
            await self.ill.close()
        channels = self._channels()
        for task in self._retiring:
            task.cancel()
        for channel in channels:
            await channel.close()
        if self.link:
            await self.link.close()
