"""The settings of a `sip2` member."""

from collections.abc import Mapping
from dataclasses import field
from datetime import UTC, datetime
from typing import Annotated

from backends.contract import Address, Parse, Settings, Text, parse_duration
from backends.sip2.codec import Codec


def _idle_timeout(text: str) -> float:
    if (seconds := parse_duration(text)) < 1:
        raise ValueError("must be at least 1s")
    return seconds


def _date_format(text: str) -> str:
    sample = datetime(2031, 11, 23, tzinfo=UTC)
    try:
        if datetime.strptime(sample.strftime(text), text).replace(tzinfo=UTC) == sample:
            return text
    except Exception:  # A repeated directive fails in the regular expression behind `strptime`.
        pass
    raise ValueError("must give the day, month and year, such as %d/%m/%Y")


class Sip2Settings(Settings):
    address: Address
    tls: bool = False
    #: With none, no login is sent.
    username: Text | None = None
    password: Text | None = None
    #: With none, the one that the server names in its status reply.
    institution: Text | None = None
    location_code: Text | None = None
    terminal_password: Text | None = None
    encoding: Annotated[str, Parse(lambda text: Codec(encoding=text).encoding)] = "utf-8"
    delimiter: Annotated[str, Parse(lambda text: Codec(delimiter=text).delimiter)] = "|"
    checksums: bool = True
    #: Well under the minute after which OpenNCIP hangs up.
    idle_timeout: Annotated[float, Parse(_idle_timeout)] = 30.0
    date_format: Annotated[str, Parse(_date_format)] | None = None
    item_information: bool = True
    #: Names by code. SIP2 cannot ask for them.
    pickup_points: Mapping[str, Text] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.password is not None and self.username is None:
            raise ValueError("`password` needs a `username`")
        names = ("username", "password", "institution", "location_code", "terminal_password")
        sent = [(name, getattr(self, name) or "") for name in names]
        codec = Codec(self.encoding, self.delimiter)
        for name, value in (*sent, *(("pickup_points", code) for code in self.pickup_points)):
            if not codec.carries(value):
                raise ValueError(
                    f"`{name}` cannot be sent in SIP2: it holds the delimiter or a character that "
                    "`encoding` lacks, or is over 255 characters long"
                )
