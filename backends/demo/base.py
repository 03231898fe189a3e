"""What the parts of the demo backend share: its settings, its library and its pretended network."""

from functools import cached_property
from typing import Annotated

from backends.contract import Backend, Duration, Patron, Settings, Unreachable, number
from backends.demo.library import Card, Library
from backends.demo.stock import stock


class DemoSettings(Settings):
    latency: Duration = 0.0
    failure_rate: Annotated[float, number(0, 1)] = 0.0


class DemoBase(Backend[DemoSettings]):
    @cached_property
    def library(self) -> Library:
        library = Library(lambda: self.context.clock.now().astimezone(self.context.timezone))
        stock(library, self.context.member)
        return library

    async def reach(self, *, write: bool = False) -> Library:
        """One request's worth of limits, delay and failure. Nothing after it waits, so each is atomic."""
        async with self.context.transport.slot():
            if self.settings.latency:
                await self.context.clock.sleep(self.settings.latency)
            if self.settings.failure_rate and self.context.random.random() < self.settings.failure_rate:
                raise Unreachable("the demo member is set to fail")
        if write:
            self.context.transport.sending_write()
        self.library.thaw()
        return self.library

    async def card(self, patron: Patron, *, write: bool = False) -> Card:
        return (await self.reach(write=write)).cards[patron.id]

    async def probe(self) -> None:
        await self.reach()
