"""SIP 2.00 for both ends of a connection: bytes in, frozen values out, and no sockets.

    codec = Codec(encoding="cp850")
    framer = codec.framer(limit=8192)
    framer.feed(received)
    while frame := framer.pop():
        request = codec.decode(frame)
        send(codec.encode(request.reply(ok=True, date=now, AA=request.get("AA"), AF=["Thank you"])))

A terminal makes its requests with `Message.build(...).numbered(count)`.
"""

from backends.sip2.codec.errors import BadChecksum, Malformed, TooLong, Unsendable
from backends.sip2.codec.flags import Listing, PatronStatus, format_supported
from backends.sip2.codec.framing import Framer
from backends.sip2.codec.layouts import REPLIES, Code
from backends.sip2.codec.message import Message, Value
from backends.sip2.codec.values import format_amount, format_date, parse_amount, parse_date
from backends.sip2.codec.wire import Codec

__all__ = [
    "REPLIES",
    "BadChecksum",
    "Code",
    "Codec",
    "Framer",
    "Listing",
    "Malformed",
    "Message",
    "PatronStatus",
    "TooLong",
    "Unsendable",
    "Value",
    "format_amount",
    "format_date",
    "format_supported",
    "parse_amount",
    "parse_date",
]
