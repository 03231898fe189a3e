"""Knows a write again when its terminal sends it once more, also on a new connection.

A terminal has one request open at a time. So once it sends anything else on the same connection, it
has had its reply, and the same words after that are a new action.
"""

import asyncio
import hmac
import itertools
import secrets
from dataclasses import dataclass, field

import msgspec

from backends.contract import Clock
from backends.sip2.codec import Message
from router.core.memory import Memory

_WRITES = 20_000
#: As long as a terminal may take to find its way back after an outage of the network.
_REMEMBERED_SECONDS = 3600.0


@dataclass(eq=False, repr=False)
class Entry:
    subject: bytes
    #: Stands for the whole request but its trailer, so that no PIN is kept.
    content: bytes
    sequence: int | None
    turn: int
    #: Set when the write has ended, which a resend may have to wait for.
    reply: "asyncio.Future[Message]" = field(default_factory=asyncio.Future)


class Journal:
    """Holds a terminal's last write to each item or card: a later one shows that it has moved on."""

    def __init__(self, clock: Clock) -> None:
        self._entries: Memory[bytes, Entry] = Memory(clock, _WRITES)
        self._turns = itertools.count()
        self._key = secrets.token_bytes(32)

    def turn(self) -> int:
        """Orders writes and new connections."""
        return next(self._turns)

    def find(self, terminal: str, request: Message, connected: int, dated: bool) -> Entry | None:
        """The write that this request repeats.

        Some terminals start their sequence anew with each connection, or have none. Their resends are
        known by the transaction's time, if the request is `dated` with a real one.
        """
        entry = self._entries.get(self._subject(terminal, request))
        if entry is None or entry.content != self._content(request):
            return None
        same_sequence = request.sequence is not None and request.sequence == entry.sequence
        return entry if same_sequence or (dated and connected > entry.turn) else None

    def begin(self, terminal: str, request: Message) -> Entry:
        entry = Entry(self._subject(terminal, request), self._content(request), request.sequence, self.turn())
        self._entries.put(entry.subject, entry, _REMEMBERED_SECONDS)
        return entry

    def forget(self, entry: Entry) -> None:
        if self._entries.get(entry.subject) is entry:
            self._entries.remove(entry.subject)

    def _subject(self, terminal: str, request: Message) -> bytes:
        return self._digest(terminal, request.text("AB") or request.text("AA"))

    def _content(self, request: Message) -> bytes:
        return self._digest(request.code, request.fixed, request.fields)

    def _digest(self, *parts: object) -> bytes:
        return hmac.digest(self._key, msgspec.json.encode(parts), "sha256")
