"""One socket, on which one request at a time gets one reply.

Whatever leaves it unclear which request the next bytes would answer closes the connection: an error, a
cancelled wait, or bytes that nobody asked for. So a late reply can never reach another patron.
"""

import asyncio
import os
import socket
import ssl
from typing import cast

from backends.contract import BadResponse, Fault, HostPort, Unreachable
from backends.sip2.codec import REPLIES, BadChecksum, Code, Codec, Malformed, Message, TooLong

NEVER = float("-inf")


class Connection(asyncio.Protocol):
    def __init__(self, codec: Codec, limit: int, checksums: bool) -> None:
        self.open = False
        #: The login and status messages that have yet to be sent on it.
        self.greetings: list[Message] = []
        #: When the server last answered, by the member's clock.
        self.heard = NEVER
        self._codec = codec
        self._framer = codec.framer(limit)
        self._checksums = checksums
        self._sent = 0
        self._transport: asyncio.Transport | None = None
        self._frame: asyncio.Future[bytes | Fault] | None = None

    async def connect(self, address: HostPort, tls: ssl.SSLContext | None) -> None:
        try:
            await asyncio.get_running_loop().create_connection(lambda: self, *address, ssl=tls)
        except (OSError, UnicodeError) as error:
            raise _unreachable(error) from None

    async def exchange(self, request: Message) -> Message:
        """The reply, or the server's request to resend."""
        if self._checksums:
            request = request.numbered(self._sent)
        self._sent += 1
        if not self.open or self._transport is None:
            raise Unreachable("the connection was lost")
        try:
            self._frame = asyncio.get_running_loop().create_future()
            self._transport.write(self._codec.encode(request))
            frame = await self._frame
            if isinstance(frame, Fault):
                raise frame
            return self._read(request, frame)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """A request that is waiting then fails as if the server had hung up."""
        self.open = False
        if self._transport is not None:
            # A polite close of TLS would wait for the server, and hold one of its few connections.
            self._transport.abort()
            self._transport = None

    def _read(self, request: Message, frame: bytes) -> Message:
        try:
            reply = self._codec.decode(frame)
        except BadChecksum:
            raise BadResponse("its checksum is wrong; if it always is, set `checksums: false`") from None
        except Malformed as error:
            raise BadResponse(f"the answer is not SIP2: {error}") from None
        if reply.code is Code.RESEND_REQUEST:
            return reply
        if reply.code is not REPLIES[request.code]:
            raise BadResponse(f"message {request.code} was answered with message {reply.code}")
        if self._checksums and reply.sequence not in (None, request.sequence):
            raise BadResponse("its sequence number is wrong; if it always is, set `checksums: false`")
        return reply

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.open = True

    def data_received(self, data: bytes) -> None:
        self._framer.feed(data)
        try:
            if self._frame is not None and not self._frame.done():
                if (frame := self._framer.pop()) is None:
                    return
                self._frame.set_result(frame)
            if self._framer.pop() is not None or self._framer.pending:
                self.close()
        except TooLong:
            self._fail(BadResponse("the answer is over max_response_size"))

    def eof_received(self) -> None:
        self.connection_lost(None)

    def connection_lost(self, exc: Exception | None) -> None:
        when = "in the middle of its answer" if self._framer.pending else "without answering"
        self._fail(Unreachable(f"it closed the connection {when}"))

    def _fail(self, fault: Fault) -> None:
        self.close()
        if self._frame is not None and not self._frame.done():
            self._frame.set_result(fault)


def _unreachable(error: OSError | UnicodeError) -> Unreachable:
    if isinstance(error, ssl.SSLCertVerificationError):
        return Unreachable(f"its TLS certificate was refused: {error.verify_message}", transient=False)
    if isinstance(error, ssl.SSLError):
        return Unreachable("the TLS handshake failed", transient=False)
    if isinstance(error, socket.gaierror | UnicodeError):
        return Unreachable("its host name was not found")
    return Unreachable(f"could not connect: {os.strerror(error.errno) if error.errno else 'no answer'}")
