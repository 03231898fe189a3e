"""Gets a request answered on one of the member's connections.

A connection is taken or opened only inside a slot of the transport, and is put back before the slot
ends; a new one is opened only when none is idle. So no more are open than there are slots, which is
`max_concurrency`. Each slot carries one message, logins included, so `rate_limit` counts them all.
"""

import asyncio
from collections import deque
from contextlib import closing, suppress
from dataclasses import replace

from backends.contract import (
    BadResponse,
    Context,
    Fault,
    MemberAuth,
    MemberError,
    Reason,
    Refused,
    Timer,
    Unreachable,
)
from backends.sip2.codec import Code, Codec, Message
from backends.sip2.connection import NEVER, Connection
from backends.sip2.pool import Pool
from backends.sip2.settings import Sip2Settings

#: A connection that has been silent for longer must answer a status message before it gets a write.
_FRESH_SECONDS = 2.0
_CHECK_TIMEOUT = 2.0
#: Connections that may end while they are got ready for one request.
_MOST_LOST = 3
_PATIENCE_SECONDS = 1.0
#: Each new connection costs two messages. After so many were lost in so long, one is opened a second.
_LOSSES, _LOSS_SECONDS = 3, 10.0
#: After a refused login. Some systems lock an account that keeps trying.
_PAUSE_SECONDS = 30.0
_LOGIN_REFUSED = "it refused `username` and `password`"
_STATUS = Message.build(Code.STATUS)


class Client:
    def __init__(self, settings: Sip2Settings, context: Context) -> None:
        self.codec = Codec(settings.encoding, settings.delimiter)
        self._settings = settings
        self._transport = context.transport
        self._clock = context.clock
        self._pool = Pool(context.clock, settings.idle_timeout)
        self._institution = settings.institution
        self._login_works = False
        self._first_login = asyncio.Lock()
        self._refused_until = NEVER
        self._lost = deque([NEVER] * _LOSSES, _LOSSES)
        self._opened = NEVER

    async def ask(self, request: Message, *, write: bool = False, once: bool = False) -> Message:
        """`once` is for a read that the router will not retry. Raises `Unsendable` before any I/O."""
        self.codec.encode(request)
        fresh = self._clock.monotonic() - _FRESH_SECONDS if write or once else NEVER
        for _ in range(2):
            reply = await self._deliver(request, write, fresh)
            if reply.code is not Code.RESEND_REQUEST:
                return reply
            if write:
                # It says that it did nothing, so the outcome is known.
                raise Refused(Reason.OTHER, "The library system could not read the request")
        raise _unread(request)

    async def status(self) -> Message:
        """For probes, which must not keep a connection open at a member that nobody uses."""
        return await self._deliver(_STATUS, False, NEVER)

    def close(self) -> None:
        self._pool.close()

    async def _deliver(self, request: Message, write: bool, fresh: float) -> Message:
        tried: set[Connection] = set()
        while sum(not each.open for each in tried) < _MOST_LOST:
            async with self._transport.slot():
                connection = await self._take()
                tried.add(connection)
                try:
                    if reply := await self._step(connection, request, write, fresh):
                        return reply
                finally:
                    self._pool.put(connection)
        raise Unreachable("it closes each connection before a request can be sent")

    async def _take(self) -> Connection:
        # Bounded, so that a call whose turn others keep taking still gets one.
        for _ in range(100):
            if connection := self._pool.take():
                return connection
            now = self._clock.monotonic()
            if now - self._lost[0] > _LOSS_SECONDS or now - self._opened >= 1:
                break
            await self._clock.sleep(0.1)
        self._opened = self._clock.monotonic()
        return await self._connect()

    async def _step(
        self, connection: Connection, request: Message, write: bool, fresh: float
    ) -> Message | None:
        """Send one message. None if that had to be one that gets the connection ready."""
        if request is _STATUS and len(connection.greetings) <= 1:
            with closing(connection):
                return await self._ask_status(connection)
        if connection.greetings:
            await self._greet(connection)
        elif connection.heard < fresh:
            with suppress(Fault), self._clock.timeout(_CHECK_TIMEOUT):
                await self._ask_status(connection)
        else:
            if write:
                self._transport.sending_write()
            return await self._exchange(connection, request)
        return None

    async def _connect(self) -> Connection:
        self._check_pause()
        settings = self._settings
        connection = Connection(self.codec, self._transport.max_response_size, settings.checksums)
        if settings.username is not None:
            connection.greetings.append(
                Message.build(
                    Code.LOGIN, CN=settings.username, CO=settings.password, CP=settings.location_code
                )
            )
        connection.greetings.append(_STATUS)
        await connection.connect(settings.address, self._transport.tls() if settings.tls else None)
        return connection

    async def _greet(self, connection: Connection) -> None:
        """A server at its limit accepts a connection and ignores it, so one that falls idle is preferred."""
        greeting, given_up = connection.greetings[0], False
        timer: Timer

        def look_around() -> None:
            nonlocal timer, given_up
            if given_up := connection.heard == NEVER and self._pool.has_ready():
                connection.close()
            else:
                timer = self._clock.call_later(_PATIENCE_SECONDS, look_around)

        timer = self._clock.call_later(_PATIENCE_SECONDS, look_around)
        try:
            if greeting is _STATUS:
                await self._ask_status(connection)
            else:
                await self._log_in(connection, greeting)
            del connection.greetings[0]
        except BaseException as error:
            connection.close()
            if not (given_up and isinstance(error, Unreachable)):
                raise
        finally:
            timer.cancel()

    async def _log_in(self, connection: Connection, login: Message) -> None:
        # One at a time until one has worked, so that a wrong password is tried once and not by a crowd.
        if not self._login_works:
            async with self._first_login:
                if not self._login_works:
                    self._check_pause()
                    return await self._send_login(connection, login)
        return await self._send_login(connection, login)

    async def _send_login(self, connection: Connection, login: Message) -> None:
        reply = await self._exchange(connection, login)
        if reply.code is Code.RESEND_REQUEST:
            raise _unread(login)
        if (accepted := reply.flag("ok")) is None:
            raise BadResponse("its answer to the login is neither yes nor no")
        self._login_works = accepted
        if not accepted:
            self._refused_until = self._clock.monotonic() + _PAUSE_SECONDS
            raise MemberAuth(_LOGIN_REFUSED)

    def _check_pause(self) -> None:
        if self._clock.monotonic() < self._refused_until:
            raise MemberAuth(_LOGIN_REFUSED)

    async def _ask_status(self, connection: Connection) -> Message:
        try:
            reply = await self._exchange(connection, _STATUS)
        except Unreachable as fault:
            if connection.greetings and self._settings.username is None:
                raise Unreachable(f"{fault.detail}; it may want `username` and `password`") from None
            raise
        if reply.code is Code.RESEND_REQUEST:
            connection.close()
            raise _unread(_STATUS)
        self._institution = self._settings.institution or reply.text("AO")
        return reply

    async def _exchange(self, connection: Connection, request: Message) -> Message:
        heard = connection.heard
        try:
            reply = await connection.exchange(self._addressed(request))
        except (Unreachable, asyncio.CancelledError) as error:
            if isinstance(error, Unreachable):
                self._lost.append(self._clock.monotonic())
            self._pool.drop_older(heard)
            raise
        connection.heard = self._clock.monotonic()
        return reply

    def _addressed(self, request: Message) -> Message:
        fields = [(tag, (self._institution or "") if tag == "AO" else value) for tag, value in request.fields]
        if not self._settings.checksums:
            # Koha and OpenNCIP strip punctuation from the end of a line, which would change a last PIN.
            if request.code is Code.LOGIN and request.get("CP") is None:
                fields.append(("CP", ""))
            fields.sort(key=lambda field: field[0] == "AO")
        return replace(request, fields=tuple(fields))


def _unread(request: Message) -> MemberError:
    return MemberError(f"it cannot read message {request.code}; check `checksums` and `delimiter`")
