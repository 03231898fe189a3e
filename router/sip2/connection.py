"""One terminal's socket. Every wait on it has a limit."""

import asyncio
import socket
from collections.abc import Callable

from backends.contract import Timeout
from backends.sip2.codec import Framer, TooLong
from router.observe.logs import describe, log
from router.sip2.door import Door
from router.sip2.metrics import Rejection
from router.sip2.session import Session

#: From connecting, the TLS handshake included.
LOGIN_SECONDS = 30.0
#: For a message to arrive once it has begun, and for a reply to leave.
MESSAGE_SECONDS = 10.0
#: A request has a dozen fields of at most 255 characters.
LONGEST_MESSAGE = 8192


class Connection:
    def __init__(self, door: Door, sock: socket.socket, peer: str) -> None:
        self.session = Session(door, peer)
        #: Whether a message is being answered.
        self.busy = False
        self.stopping = False
        self.last_heard = door.clock.monotonic()
        self._door = door
        #: None once the event loop has taken it over.
        self._socket: socket.socket | None = sock
        self._login_by = self.last_heard + LOGIN_SECONDS
        self._framer = Framer(LONGEST_MESSAGE, self.session.delimiter)
        self._reader = asyncio.StreamReader(LONGEST_MESSAGE)
        self._writer: asyncio.StreamWriter | None = None

    def start(self, logged_in: Callable[["Connection"], None]) -> asyncio.Task[None]:
        self.task = asyncio.create_task(self._run(logged_in))
        # Not in the task itself, which may be cancelled before it has begun.
        self.task.add_done_callback(self._release)
        return self.task

    def stop(self) -> None:
        """A message under way still gets its reply."""
        self.stopping = True
        if not self.busy:
            self.task.cancel()

    async def _run(self, logged_in: Callable[["Connection"], None]) -> None:
        try:
            writer = await self._open()
            while not (self.stopping or self.session.over) and (frame := await self._receive()):
                before = self.session.name
                await self._answer(frame, writer)
                if self.session.name not in (None, before):
                    logged_in(self)
                # A peer that has sent many messages at once must not keep the others waiting.
                await asyncio.sleep(0)
        except (OSError, Timeout):
            pass
        except Exception as error:
            log.error("sip2_connection_failed", terminal=self.session.name, **describe(error))

    async def _open(self) -> asyncio.StreamWriter:
        loop, tls = asyncio.get_running_loop(), self._door.settings.tls
        assert self._socket is not None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sock, self._socket = self._socket, None
        protocol = asyncio.StreamReaderProtocol(self._reader)
        try:
            with self._door.clock.timeout(LOGIN_SECONDS):
                transport, _ = await loop.connect_accepted_socket(
                    lambda: protocol, sock, ssl=tls.context if tls else None
                )
        except (OSError, Timeout) as error:
            # A load balancer's check just connects and hangs up.
            if tls and not isinstance(error, ConnectionError):
                self.session.reject(Rejection.TLS)
            raise
        self._writer = asyncio.StreamWriter(transport, protocol, self._reader, loop)
        return self._writer

    async def _receive(self) -> bytes | None:
        """None when the connection is to close."""
        clock, framer, session = self._door.clock, self._framer, self.session
        end = clock.monotonic() + self._door.settings.idle_timeout if session.name else self._login_by
        try:
            while (frame := framer.pop()) is None:
                if framer.pending:
                    end = min(end, clock.monotonic() + MESSAGE_SECONDS)
                with clock.timeout(end - clock.monotonic()):
                    data = await self._reader.read(LONGEST_MESSAGE)
                if not data:
                    raise ConnectionResetError
                framer.feed(data)
            if clock.monotonic() > end:
                raise Timeout
            return frame
        except TooLong:
            session.reject(Rejection.TOO_LONG)
        except (OSError, Timeout) as error:
            if framer.pending:
                session.reject(Rejection.INCOMPLETE)
            elif isinstance(error, Timeout) and not session.name:
                session.reject(Rejection.NOT_LOGGED_IN)
        return None

    async def _answer(self, frame: bytes, writer: asyncio.StreamWriter) -> None:
        stats = self._door.service.door_stats
        self.busy = True
        stats.in_flight += 1
        try:
            reply = await self.session.handle(frame)
            if writer.is_closing():
                raise ConnectionResetError
            if reply:
                writer.write(reply)
                with self._door.clock.timeout(MESSAGE_SECONDS):
                    await writer.drain()
        finally:
            stats.in_flight -= 1
            self.busy, self.last_heard = False, self._door.clock.monotonic()

    def _release(self, _: asyncio.Task[None]) -> None:
        self.session.log_out()
        if self._socket:
            self._socket.close()
        if self._writer:
            self._writer.close()
            # Closing waits for a peer that may never read, or never answer TLS's goodbye.
            self._door.clock.call_later(1.0, self._writer.transport.abort)
