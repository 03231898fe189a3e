"""A member as the core sees it: what it offers, and guarded ways to call it."""

import asyncio
import hashlib
import hmac
from collections.abc import Awaitable, Callable
from datetime import UTC, date, datetime
from typing import TypeVar, cast, overload
from urllib.parse import quote

import msgspec

from backends.contract import CAPABILITIES, Fault, Fine, Timeout, Unsupported
from router.config.model import Connection, MemberConfig
from router.member.call import Call
from router.member.channel import Channel
from router.member.lookups import Lookups
from router.member.surroundings import Surroundings
from router.member.wording import Wording
from router.observe.stats import MemberStats

P = TypeVar("P")
T = TypeVar("T")
F = TypeVar("F", bound=Fault)

_NAMES = {protocol: name for name, protocol in CAPABILITIES.items()}
#: What a member's `availability` backend takes over, where it has one.
_CATALOGUE = frozenset(
    {
        "availability",
        "paged_holdings",
        "records",
        "recent_issues",
        "new_items",
        "funds",
        "trends",
        "course_reserves",
        "suppressed_records",
        "suppressed_authorities",
    }
)
#: A write names something from a list, so switching the list off switches the write off.
_NEEDS = {
    "paged_holdings": "availability",
    "renew": "loans",
    "purge_history": "history",
    "cancel_hold": "holds",
    "update_hold": "holds",
    "check_hold": "place_hold",
    "pay": "fines",
    "change_password": "login",
}


class Member:
    def __init__(self, config: MemberConfig, around: Surroundings, before: "Member | None" = None) -> None:
        """`before` is the same member under the last configuration; what has not changed is kept."""
        self.config = config
        self.code = config.code
        self.name = config.options.name or config.code
        self.policy = config.main.policy
        self.clock = around.clock
        self.stats: MemberStats = before.stats if before else MemberStats()

        def channel(connection: Connection) -> Channel:
            kept = (each for each in (before.channels if before else ()) if each.connection == connection)
            return next(kept, None) or Channel(self.code, connection, self.stats, around)

        # Keyed by the member's credentials, so that someone who reads Redis cannot try card numbers out.
        self._secret = hashlib.sha256(
            repr((self.code, vars(config.main.settings))).encode(errors="replace")
        ).digest()
        self.main = channel(config.main)
        catalogue = channel(config.availability) if config.availability else self.main
        self.channels: tuple[Channel, ...] = tuple(dict.fromkeys((self.main, catalogue)))
        wording = Wording(config.options.statuses, config.options.locations)
        unchanged = before and before.lookups.channel is catalogue and before.lookups.wording == wording
        self.lookups: Lookups = (
            before.lookups if before and unchanged else Lookups(catalogue, wording, around.shared_cache)
        )

        offered = dict.fromkeys(self.main.capabilities, self.main)
        if config.availability:
            offered.pop("paged_holdings", None)
            offered |= dict.fromkeys(catalogue.capabilities & _CATALOGUE, catalogue)
        enabled = offered.keys() - set(config.options.disable)
        self._channels = {name: offered[name] for name in enabled if _NEEDS.get(name, name) in enabled}
        self.capabilities = frozenset(self._channels)
        #: Templates of the member's own pages, by purpose.
        links = {**config.main.kind.links, **{k: v for k, v in vars(config.options.links).items() if v}}
        self.links: dict[str, str] = {k: url.replace("{member}", self.code) for k, url in links.items()}
        #: Whether patrons can sign in here.
        self.login = config.options.login is not False and "login" in self.capabilities

    @property
    def up(self) -> bool | None:
        known = [channel.up for channel in self.channels if channel.up is not None]
        return all(known) if known else None

    def backend(self, protocol: type[P]) -> P:
        """For reading a backend's attributes. Calls go through `read` and `write`."""
        return cast(P, self._channel(protocol).backend)

    def patron_deadline(self) -> float:
        return self.clock.monotonic() + self.policy.patron_deadline

    @property
    def write_margin(self) -> float:
        """No write is begun with fewer seconds left, since the deadline could cut it off in mid-air."""
        return self.policy.patron_deadline / 20

    async def read(
        self,
        protocol: type[P],
        work: Callable[[P], Awaitable[T]],
        deadline: float | None = None,
        *,
        retry: bool = True,
    ) -> T:
        channel = self._channel(protocol)
        call = Call(self.patron_deadline() if deadline is None else deadline)
        return await channel.run(_NAMES[protocol], lambda: work(cast(P, channel.backend)), call, retry=retry)

    async def write(
        self,
        protocol: type[P],
        work: Callable[[P], Awaitable[T]],
        deadline: float | None = None,
        *,
        changes: Callable[[T | None], str | None] | None = None,
    ) -> T:
        """Sent once, and seen through even if the caller hangs up.

        For a write that alters availability, `changes` names the record, given the result if there is
        one. Where it cannot, nothing cached for the member counts as fresh afterwards.
        """
        channel = self._channel(protocol)
        call = Call(self.patron_deadline() if deadline is None else deadline)
        call.write_by -= self.write_margin
        if self.clock.monotonic() > call.write_by:
            raise self.blame(Timeout("too little time was left to send it"))

        async def send() -> T:
            result = None
            try:
                result = await channel.run(
                    _NAMES[protocol], lambda: work(cast(P, channel.backend)), call, retry=False
                )
                return result
            finally:
                if changes is not None and (call.writes or result is not None):
                    # Two systems need not agree on record ids.
                    await self.lookups.written(None if self.config.availability else changes(result))

        return await asyncio.shield(channel.spawn(send()))

    def local(self, when: date) -> date:
        """A moment in the member's time zone. With none set, the offset that the member sent stays."""
        if isinstance(when, datetime) and self.policy.timezone is not None:
            try:
                return when.astimezone(self.policy.timezone)
            except OverflowError:
                return when  # Some systems write "never" as the last day of 9999.
        return when

    @overload
    def day(self, when: date) -> date: ...

    @overload
    def day(self, when: date | None) -> date | None: ...

    def day(self, when: date | None) -> date | None:
        when = when and self.local(when)
        return when.date() if isinstance(when, datetime) else when

    def today(self) -> date:
        return self.clock.now().astimezone(self.policy.timezone or UTC).date()

    def in_own_currency(self, fine: Fine) -> bool:
        return fine.currency in (None, self.policy.currency)

    def link(self, purpose: str, record_id: str = "") -> str | None:
        """A page of the member's own catalogue."""
        template = self.links.get(purpose)
        return template and template.replace("{id}", quote(record_id, safe=""))

    def pseudonym(self, *parts: str) -> bytes:
        """Stands for a card or a payment in Redis. Replicas with the same settings agree on it."""
        return hmac.digest(self._secret, msgspec.json.encode(parts), "sha256")

    def blame(self, fault: F) -> F:
        fault.member = self.code
        return fault

    def _channel(self, protocol: type) -> Channel:
        channel = self._channels.get(_NAMES[protocol])
        if channel is None:
            raise self.blame(Unsupported(f"the member does not offer `{_NAMES[protocol]}`"))
        return channel
