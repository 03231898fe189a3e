"""One message, in either direction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from backends.sip2.codec.flags import PatronStatus
from backends.sip2.codec.layouts import LAYOUTS, REPLIES, Code, Fixed
from backends.sip2.codec.values import format_amount, format_date

_Single = str | bool | int | Decimal | date | PatronStatus
#: None leaves a field out, or at its default. A list repeats a tagged field.
Value = _Single | Sequence[_Single] | None

_FLAGS = {"Y": True, "1": True, "N": False, "0": False}


@dataclass(frozen=True, repr=False)
class Message:
    """Fixed fields go by their names in `layouts`, tagged ones by their tags."""

    code: Code
    fixed: Mapping[str, str]
    #: In the order of the wire, repeats and unknown tags included.
    fields: tuple[tuple[str, str], ...] = ()
    #: 0 to 9. A message that has one has a checksum too.
    sequence: int | None = None
    checksum: bool = False

    def __repr__(self) -> str:
        return f"Message({self.code.name})"

    @classmethod
    def build(cls, code: Code, /, **values: Value) -> "Message":
        """`Message.build(Code.HOLD, mode="-", date=now, AA=card, AB=barcode)`.

        Required tags come first, empty where not given, and then the others in the order given.
        """
        layout = LAYOUTS[code]
        fixed = {field.name: _fixed(field, values.pop(field.name, None)) for field in layout.fixed}
        fields: list[tuple[str, str]] = []
        for tag in dict.fromkeys((*layout.required, *values)):
            if len(tag) != 2 or not tag.isupper():
                raise ValueError(f"{code.name} has no fixed field {tag!r}")
            texts = _texts(values.get(tag)) or ([""] if tag in layout.required else [])
            fields += [(tag, text) for text in texts]
        return cls(code, fixed, tuple(fields))

    def reply(self, **values: Value) -> "Message":
        """The reply to this request, with its sequence number and with a checksum if it had one."""
        built = Message.build(REPLIES[self.code], **values)
        return replace(built, sequence=self.sequence, checksum=self.checksum)

    def numbered(self, count: int) -> "Message":
        """With a checksum, and the sequence number of a connection's `count`th message."""
        return replace(self, sequence=count % 10, checksum=True)

    def get(self, name: str) -> str | None:
        """A fixed field, or the first with that tag, just as it came."""
        if name in self.fixed:
            return self.fixed[name]
        return next((value for tag, value in self.fields if tag == name), None)

    def all(self, tag: str) -> list[str]:
        return [value for each, value in self.fields if each == tag]

    def text(self, name: str) -> str | None:
        """Without padding; None if it is absent or blank."""
        return (self.get(name) or "").strip() or None

    def flag(self, name: str) -> bool | None:
        """None for anything but Y, N, 1 and 0."""
        return _FLAGS.get((self.text(name) or "").upper())

    def number(self, name: str) -> int | None:
        text = self.text(name) or ""
        return int(text) if text.isascii() and text.isdigit() and len(text) < 10 else None


def _texts(value: Value) -> list[str]:
    if value is None:
        return []
    if isinstance(value, _Single):
        return [_text(value)]
    return [_text(each) for each in value]


def _text(value: _Single) -> str:
    match value:
        case bool():
            return "Y" if value else "N"
        case Decimal():
            return format_amount(value)
        case date():
            return format_date(value)
        case PatronStatus():
            return value.format()
    return str(value)


def _fixed(field: Fixed, value: Value) -> str:
    width = len(field.default)
    if value is None:
        return field.default
    if isinstance(value, bool):
        return field.yes_no[not value]
    if isinstance(value, int):
        return f"{max(0, min(value, 10**width - 1)):0{width}}"
    return "".join(_texts(value))
