"""Messages to bytes and back.

SIP2 has no escapes of its own and never says which encoding it uses, so two rules hold when writing:

- Text is changed until it fits. The delimiter becomes a character reference, as in Koha and OpenNCIP,
  a line end becomes a blank, and a letter that the encoding lacks loses its accent or becomes `?`.
- An identifier is never changed, since it would then name someone or something else. One that does
  not fit makes a request `Unsendable`, and is left empty in a reply.
"""

import codecs
import re
import unicodedata
from dataclasses import dataclass

from backends.sip2.codec.errors import BadChecksum, Malformed, Unsendable
from backends.sip2.codec.framing import Framer
from backends.sip2.codec.layouts import LAYOUTS, REPLIES, Code
from backends.sip2.codec.message import Message

_LONGEST_FIELD = 255
#: Cards, barcodes, logins and passwords.
_NAMES = frozenset({"AA", "AB", "AC", "AD", "CN", "CO", "CY"})
#: Lists of barcodes, though some systems fill them with titles.
_ROWS = frozenset({"AS", "AT", "AU", "BU", "CD", "BM", "BN"})
#: Where Sierra's unescaped delimiters are put back.
_PROSE = frozenset({"AE", "AF", "AG", "AJ", "AV", "BD", "BE", "BF", "CH"}) | _ROWS
#: None of them occurs in a fixed field, an amount or an escape.
_DELIMITERS = "|^~!%=@\\`"

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_USUAL_TAG = re.compile(r"[A-Z][A-Z0-9]")
_ANY_TAG = re.compile(r"[A-Za-z0-9]{2}")
# Some peers do not pad the sum, which shows only in messages long enough to bring it under 0x1000.
_TRAILER = re.compile(rb"(?:AY(\d)AZ(?= {0,3}[0-9A-Fa-f]{1,4}\Z)|AZ(?=[0-9A-Fa-f]{4}\Z))(.{1,4})\Z")
_ASCII = "".join(map(chr, range(32, 127))) + "\r\n\\u007c"


@dataclass(frozen=True)
class Codec:
    """Holds no state, so connections can share one. Bad settings raise `ValueError("must be ...")`."""

    encoding: str = "utf-8"
    delimiter: str = "|"

    def __post_init__(self) -> None:
        if len(self.delimiter) != 1 or self.delimiter not in _DELIMITERS:
            raise ValueError(f"must be one of {' '.join(_DELIMITERS)}")
        try:
            plain = _ASCII.encode("ascii")
            usable = (
                _ASCII.encode(self.encoding) == plain and plain.decode(self.encoding, "replace") == _ASCII
            )
        except (LookupError, ValueError):
            usable = False
        if not usable or codecs.lookup(self.encoding).name.startswith("iso2022"):
            raise ValueError("must be an encoding that extends ASCII, such as utf-8, cp850 or latin-1")

    def framer(self, limit: int) -> Framer:
        """For one connection. `limit` caps a message, in bytes."""
        return Framer(limit, self.delimiter)

    def carries(self, value: str) -> bool:
        """Whether the value would arrive in a field just as it is."""
        return (
            len(value) <= _LONGEST_FIELD
            and self.delimiter not in value
            and self._escape not in value
            # The mark of bytes that could not be decoded: the value has been changed already.
            and "\ufffd" not in value
            and not _CONTROL.search(value)
            and self._encodable(value)
        )

    def plain(self, text: str) -> str:
        """The nearest text that `carries` accepts, for a title that stands in a list of barcodes."""
        text = self._fold(text).replace("\ufffd", "?")
        return text.replace(self.delimiter, " ").replace(self._escape, " ")[:_LONGEST_FIELD]

    def encode(self, message: Message) -> bytes:
        """With the closing CR. Raises `Unsendable`, or `ValueError` for a message that is built wrongly."""
        parts = [message.code.value]
        for field in LAYOUTS[message.code].fixed:
            value = message.fixed[field.name]
            if len(value) != len(field.default) or not self._fits_fixed(value):
                raise ValueError(f"`{field.name}` must be {len(field.default)} plain characters")
            parts.append(value)
        for tag, value in message.fields:
            if not _ANY_TAG.fullmatch(tag):
                raise ValueError("a tag must be two letters or digits")
            parts.append(tag + self._written(message.code, tag, value) + self.delimiter)
        data = "".join(parts).encode(self.encoding)
        if message.sequence is not None:
            data += b"AY%d" % (message.sequence % 10)
        if message.checksum or message.sequence is not None:
            data += b"AZ"
            data += b"%04X" % (-sum(data) & 0xFFFF)
        return data + b"\r"

    def decode(self, frame: bytes) -> Message:
        """Raises `Malformed`. Required fields often go missing, so that is for the reader to judge."""
        frame = frame.strip(b"\r\n\0")
        try:
            code = Code(frame[:2].decode("latin-1"))
        except ValueError:
            raise Malformed("it does not start with the code of a SIP2 message") from None
        layout = LAYOUTS[code].fixed
        start = 2 + sum(len(field.default) for field in layout)
        end, sequence = self._check_trailer(frame, start)
        head = frame[2:start].decode("latin-1")
        if end < start or not self._fits_fixed(head):
            raise Malformed(f"the fixed fields of message {code} are cut short or garbled")
        fixed = {}
        for field in layout:
            fixed[field.name], head = head[: len(field.default)], head[len(field.default) :]
        fields = self._split(frame[start:end].decode(self.encoding, "replace"))
        return Message(code, fixed, fields, sequence, end < len(frame))

    @property
    def _escape(self) -> str:
        return f"&#{ord(self.delimiter)};"

    def _fits_fixed(self, text: str) -> bool:
        return text.isascii() and text.isprintable() and self.delimiter not in text

    def _encodable(self, text: str) -> bool:
        if text.isascii():
            return True
        try:
            data = text.encode(self.encoding)
        except UnicodeError:
            return False
        # In Big5 and Shift JIS the second byte of a letter can be the delimiter's.
        forges = data.count(ord(self.delimiter)) != text.count(self.delimiter)
        return not forges and data.decode(self.encoding, "replace") == text

    def _fold(self, text: str) -> str:
        text = _CONTROL.sub(" ", unicodedata.normalize("NFC", text))
        return text if self._encodable(text) else "".join(map(self._nearest, text))

    def _nearest(self, letter: str) -> str:
        if self._encodable(letter):
            return letter
        bare = "".join(
            part for part in unicodedata.normalize("NFKD", letter) if not unicodedata.combining(part)
        )
        return bare if self._encodable(bare) else "?"

    def _written(self, code: Code, tag: str, value: str) -> str:
        if tag in _NAMES or tag in _ROWS:
            if self.carries(value):
                return value
            if code in REPLIES:
                raise Unsendable(f"the field {tag} cannot be sent unchanged")
            return ""
        # Folding comes first, because it turns a full-width bar into a real one.
        text = self._fold(value).replace(self.delimiter, self._escape)
        torn = text.find(self._escape, _LONGEST_FIELD - len(self._escape) + 1)
        return text[: torn if 0 <= torn < _LONGEST_FIELD else _LONGEST_FIELD]

    def _check_trailer(self, frame: bytes, start: int) -> tuple[int, int | None]:
        """Where the fields end, and the sequence number."""
        trailer = _TRAILER.search(frame, max(2, len(frame) - 9))
        if trailer is None:
            return len(frame), None
        at = trailer.start()
        if trailer[1] is None and at != start and frame[at - 1] != ord(self.delimiter):
            return len(frame), None  # The end of a last field that has no delimiter.
        summed, claimed = frame[: trailer.start(2)], int(trailer[2], 16)
        # Peers that work on text add up characters, which differs once there is an accent.
        if (claimed + sum(summed)) & 0xFFFF and (
            claimed + sum(map(ord, summed.decode(self.encoding, "replace")))
        ) & 0xFFFF:
            raise BadChecksum("the checksum is wrong")
        return at, None if trailer[1] is None else int(trailer[1])

    def _split(self, text: str) -> tuple[tuple[str, str], ...]:
        fields: list[tuple[str, list[str]]] = []
        for piece in text.split(self.delimiter):
            if not piece.strip():
                continue
            if fields and fields[-1][0] in _PROSE and not _USUAL_TAG.match(piece):
                fields[-1][1].append(piece)
            elif _ANY_TAG.match(piece):
                fields.append((piece[:2], [piece[2:]]))
        return tuple((tag, self._read(tag, self.delimiter.join(pieces))) for tag, pieces in fields)

    def _read(self, tag: str, value: str) -> str:
        if tag in _NAMES:
            return value
        value = value.replace(self._escape, self.delimiter)
        # OpenNCIP sends accents apart from their letters.
        return value if tag in _ROWS else unicodedata.normalize("NFC", value)
