"""Cuts a stream of bytes into messages. How the bytes were split on the way never changes the result."""

import re

from backends.sip2.codec.errors import TooLong

_LINE_END = re.compile(rb"[\r\n]")
# The LF of a CR LF arrives at the head of the next message, as does the NUL of telnet's CR NUL.
_FILLER = re.compile(rb"[\r\n\0]*")
_TRAILER = re.compile(rb"AZ[0-9A-Fa-f]{4}")


class Framer:
    """Messages end in CR, CR LF or LF. Call `pop` until it gives None after each `feed`.

    Koha leaves line feeds in notes as they are. So once a peer has ended a message with CR, an LF in
    the middle of a field is part of that field.
    """

    def __init__(self, limit: int, delimiter: str = "|") -> None:
        self._limit = limit
        self._delimiter = delimiter.encode("ascii")
        self._buffer = bytearray()
        self._searched = 0
        self._uses_cr = False

    @property
    def pending(self) -> bool:
        """Whether any of a further message has arrived."""
        return not _FILLER.fullmatch(self._buffer)

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def pop(self) -> bytes | None:
        """The next message without its line end. Raises `TooLong` as soon as one passes the limit."""
        buffer = self._buffer
        if filler := _FILLER.match(buffer):
            del buffer[: filler.end()]
        while found := _LINE_END.search(buffer, self._searched, self._limit + 1):
            end, self._searched = found.span()
            self._uses_cr |= found[0] == b"\r"
            if found[0] == b"\r" or not self._uses_cr or self._closes_a_field(end):
                frame = bytes(buffer[:end])
                del buffer[:end]
                self._searched = 0
                return frame
        if len(buffer) > self._limit:
            raise TooLong(f"a message is longer than {self._limit} bytes")
        self._searched = len(buffer)
        return None

    def _closes_a_field(self, end: int) -> bool:
        tail = self._buffer[max(0, end - 6) : end]
        return tail.endswith(self._delimiter) or bool(_TRAILER.fullmatch(tail))
