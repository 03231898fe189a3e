"""Knows a write again when its terminal sends it once more, also on a new connection.

A terminal has one request open at a time. So once it sends anything else on the same connection, it
has had its reply, and the same words after that are a new action.
"""

import asyncio
import itertools
from dataclasses import dataclass, field, replace

from backends.contract import Clock
from backends.sip2.codec import Message
from router.core.memory import Memory

_WRITES = 20_000
#: As long as a terminal may take to find its way back after an outage of the network.
REMEMBERED_SECONDS = 3600.0


@dataclass(eq=False, repr=False)
class Entry:
    key: tuple[str, str]
    request: Message
    turn: int
    #: Set when the write has ended, which a resend may have to wait for.
    reply: "asyncio.Future[Message]" = field(default_factory=asyncio.Future)


class Journal:
    """Holds a terminal's last write to each item or card: a later one shows that it has moved on."""

    def __init__(self, clock: Clock) -> None:
        self._entries: Memory[tuple[str, str], Entry] = Memory(clock, _WRITES)
        self._turns = itertools.count()

    def turn(self) -> int:
        """Orders writes and new connections."""
        return next(self._turns)

    def find(self, terminal: str, request: Message, connected: int, dated: bool) -> Entry | None:
        """The write that this request repeats.

        Some terminals start their sequence anew with each connection, or have none. Their resends are
        known by the transaction's time, if the request is `dated` with a real one.
        """
        entry = self._entries.get(_key(terminal, request))
        if entry is None:
            return None
        if request.sequence is not None and request == entry.request:
            return entry
        reconnected = connected > entry.turn
        return entry if reconnected and dated and _bare(request) == _bare(entry.request) else None

    def begin(self, terminal: str, request: Message) -> Entry:
        entry = Entry(_key(terminal, request), request, self.turn())
        self._entries.put(entry.key, entry, REMEMBERED_SECONDS)
        return entry

    def forget(self, entry: Entry) -> None:
        if self._entries.get(entry.key) is entry:
            self._entries.remove(entry.key)


def _key(terminal: str, request: Message) -> tuple[str, str]:
    return terminal, request.text("AB") or request.text("AA") or ""


def _bare(request: Message) -> Message:
    return replace(request, sequence=None, checksum=False)
