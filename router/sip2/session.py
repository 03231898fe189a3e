"""One connection's conversation, without its socket: a message in, a reply out."""

import asyncio
from dataclasses import replace
from datetime import timedelta
from functools import lru_cache
from typing import NamedTuple

from backends.contract import OutcomeUnknown
from backends.sip2.codec import BadChecksum, Code, Codec, Malformed, Message, format_supported
from router.config.sip2 import Terminal
from router.errors import Internal
from router.observe.logs import log
from router.sip2.answers import HANDLERS, answer
from router.sip2.call import Call
from router.sip2.door import Door
from router.sip2.metrics import Rejection
from router.sip2.resends import Entry
from router.sip2.status import OPEN
from router.sip2.visit import Visit

_MOST_LOGINS = 3
#: Messages of any kind, since each is a line in the log.
_MOST_BEFORE_LOGIN = 20
#: In a row. Terminals give up after three resends.
_MOST_UNREADABLE = 5
#: After that, a terminal that repeats a read or a failed write is trying again.
REPLAY_SECONDS = 60.0
#: Outcomes after which a write may have changed something.
_FINAL = ("ok", "partial", OutcomeUnknown.code, Internal.code)

_codec = lru_cache(Codec)


class _Login(NamedTuple):
    name: str
    terminal: Terminal


class _Exchange(NamedTuple):
    request: Message
    reply: Message
    until: float


class Session:
    def __init__(self, door: Door, peer: str) -> None:
        self._door = door
        self.peer = peer
        self.delimiter = door.settings.delimiter
        #: Set when the connection must close, after the reply if there is one.
        self.over = False
        self._login: _Login | None = None
        self._visit = Visit(door.clock)
        self._connected = door.journal.turn()
        self._failed_logins = 0
        self._before_login = 0
        self._unreadable = 0
        self._checksums = False
        self._sent: bytes | None = None
        self._last: _Exchange | None = None
        self._write: Entry | None = None

    @property
    def name(self) -> str | None:
        """The terminal's, once it has logged in."""
        return self._login.name if self._login else None

    @property
    def revoked(self) -> bool:
        """Whether a reload has taken away what the terminal logged in with."""
        if self._login is None:
            return False
        then, now = self._login.terminal, self._door.settings.terminals.get(self._login.name)
        return now is None or (now.password, now.member) != (then.password, then.member)

    def reject(self, reason: Rejection) -> None:
        self._door.reject(reason, self.peer, self.name)

    def log_out(self) -> None:
        if self._login:
            self._door.metrics.connections[self._login.terminal.member] -= 1
        self._login = self._last = None
        self._visit.end()

    async def handle(self, frame: bytes) -> bytes | None:
        if self.revoked:
            self.over = True
            return None
        self._before_login += self._login is None
        settings = self._door.settings
        own = settings.terminals[self._login.name].encoding if self._login else None
        codec = _codec(own or settings.encoding, self.delimiter)
        try:
            request = codec.decode(frame)
            if request.code not in HANDLERS and request.code not in OPEN:
                raise Malformed("it is not a request")
        except Malformed as error:
            return self._ask_again(codec, isinstance(error, BadChecksum))
        self._unreadable, self._checksums = 0, request.checksum
        if self._login is None and (request.code not in OPEN or self._before_login > _MOST_BEFORE_LOGIN):
            self.reject(Rejection.NOT_LOGGED_IN)
            self.over = True
            return None
        started = self._door.clock.monotonic()
        if request.code is Code.RESEND_REPLY:
            self._record(request, "replayed", started)
            return self._sent or codec.encode(Message(Code.RESEND_REQUEST, {}, checksum=request.checksum))
        reply, outcome = await self._reply(request, codec)
        self._record(request, outcome, started)
        self._sent = codec.encode(reply)
        return self._sent

    def _ask_again(self, codec: Codec, bad_checksum: bool) -> bytes:
        self.reject(Rejection.BAD_CHECKSUM if bad_checksum else Rejection.MALFORMED)
        self._unreadable += 1
        self.over = self._unreadable >= _MOST_UNREADABLE
        # It counts as the last reply: an earlier one would pass for the answer to the garbled request.
        self._sent = codec.encode(Message(Code.RESEND_REQUEST, {}, checksum=bad_checksum or self._checksums))
        return self._sent

    async def _reply(self, request: Message, codec: Codec) -> tuple[Message, str]:
        last, now = self._last, self._door.clock.monotonic()
        if last and request.sequence is not None and request == last.request and now < last.until:
            return last.reply, "replayed"
        if self._write and not (request.sequence is not None and last and request == last.request):
            self._door.journal.forget(self._write)
        self._last = self._write = None
        if request.code is Code.LOGIN:
            ok = await self._log_in(request)
            return request.reply(ok=ok), "ok" if ok else "refused"
        if self._login is None:
            # Enough for a health check, and nothing about any member.
            date = self._door.clock.now()
            return request.reply(date=date, BX=format_supported(OPEN), AF="Please log in first"), "refused"
        call = self._call(request, codec, self._login.name)
        reply = await (self._write_once(call) if HANDLERS[request.code].writes else answer(call))
        # A keep-alive has no date, so one is just like the next.
        if request.code is not Code.STATUS:
            self._last = _Exchange(request, reply, self._door.clock.monotonic() + REPLAY_SECONDS)
        return reply, call.outcome

    async def _log_in(self, request: Message) -> bool:
        self.log_out()
        name = request.get("CN") or ""
        # As it is now: a reload while the login is judged must revoke it.
        terminal = self._door.settings.terminals.get(name)
        if await self._door.admit(self.peer, name, request.get("CO") or "") and terminal:
            self._login = _Login(name, terminal)
            self._door.metrics.connections[terminal.member] += 1
            return True
        self._failed_logins += 1
        self.over = self._failed_logins >= _MOST_LOGINS
        return False

    def _call(self, request: Message, codec: Codec, name: str) -> Call:
        door = self._door
        terminal = door.settings.terminals[name]
        member = door.service.consortium.members[terminal.member]
        return Call(
            door=door,
            request=request,
            codec=codec,
            name=name,
            terminal=terminal,
            member=member,
            visit=self._visit,
            deadline=door.clock.monotonic() + min(door.settings.deadline, member.policy.patron_deadline),
        )

    async def _write_once(self, call: Call) -> Message:
        journal, request, sent = self._door.journal, call.request, call.moment("date")
        # A day either way, since the terminal's time zone may not be the one that is set.
        dated = sent is not None and (call.offline or abs(call.now - sent) < timedelta(days=1))
        if entry := journal.find(call.name, request, self._connected, dated):
            self._write, call.outcome = entry, "replayed"
            reply = await asyncio.shield(entry.reply)
            return replace(reply, sequence=request.sequence, checksum=request.checksum)
        self._write = entry = journal.begin(call.name, request)
        try:
            entry.reply.set_result(await answer(call))
        finally:
            entry.reply.cancel()
        if call.outcome not in _FINAL:
            journal.forget(entry)
        return entry.reply.result()

    def _record(self, request: Message, outcome: str, started: float) -> None:
        door, member = self._door, self._login.terminal.member if self._login else None
        message = "resend" if request.code is Code.RESEND_REPLY else request.code.name.lower()
        seconds = door.clock.monotonic() - started
        door.service.door_stats.observe("sip2", message, outcome, seconds)
        if member:
            door.metrics.messages[member, message, outcome] += 1
        offline = bool(request.flag("no_block"))
        # The item has left or the money is taken, so staff have something to put right.
        unbooked = (offline or request.code is Code.FEE_PAID) and outcome not in ("ok", "replayed")
        (log.warning if unbooked else log.info)(
            "call",
            door="sip2",
            method=message,
            client=self.name,
            member=member,
            peer=self.peer,
            outcome=outcome,
            ms=round(seconds * 1000, 1),
            **({"offline": True} if offline else {}),
        )
