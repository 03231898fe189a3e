"""The `sip2` section of routing.yaml. docs/sip2-server.md explains each key."""

import ssl
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from backends.contract import Address, Count, HostPort, Parse, Settings, Text, parse_duration
from router.config.reader import join, suggestion

if TYPE_CHECKING:
    from backends.sip2.codec import Codec
    from router.config.model import Config, MemberConfig

Found = Iterator[tuple[str, str]]


def _codec(**settings: str) -> "Codec":
    # Imported here, so that a router without kiosks does not pay for it at start-up.
    from backends.sip2.codec import Codec

    return Codec(**settings)


def _seconds(text: str) -> float:
    if (seconds := parse_duration(text)) < 1:
        raise ValueError("must be at least 1s")
    return seconds


def _readable(text: str) -> Path:
    try:
        Path(text).read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {text}: {error.strerror}") from None
    return Path(text)


def _no_passphrase() -> str:
    # Otherwise OpenSSL would wait for one at the terminal.
    raise ValueError("the key must not be encrypted with a passphrase")


Encoding = Annotated[str, Parse(lambda text: _codec(encoding=text).encoding)]
Seconds = Annotated[float, Parse(_seconds)]


class Tls(Settings):
    certificate: Annotated[Path, Parse(_readable)]
    #: Not needed where it is in the certificate's file.
    key: Annotated[Path, Parse(_readable)] | None = None

    def __post_init__(self) -> None:
        try:
            _ = self.context
        except OSError:
            raise ValueError("needs a PEM certificate and the private key that belongs to it") from None

    @cached_property
    def context(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.certificate, self.key, _no_passphrase)
        return context


class Terminal(Settings):
    password: Text
    member: str
    #: The member's own code for the branch or desk where the terminal stands.
    place: Text | None = None
    require_pin: bool = True
    #: Whether it may report loans that it made without the router, and so without a checked PIN.
    offline: bool = False
    encoding: Encoding | None = None
    max_connections: Count = 32


class Sip2Door(Settings):
    listen: Address = HostPort("127.0.0.1", 6001)
    tls: Tls | None = None
    encoding: Encoding = "utf-8"
    delimiter: Annotated[str, Parse(lambda text: _codec(delimiter=text).delimiter)] = "|"
    deadline: Seconds = 8.0
    #: Terminals send their keep-alive every five to seven minutes.
    idle_timeout: Seconds = 900.0
    max_connections: Count = 500
    terminals: Mapping[str, Terminal]


def barcode_prefixes(member: "MemberConfig") -> tuple[str, ...]:
    usual = (each.replace("{member}", member.code) for each in member.main.kind.barcode_prefixes)
    return member.options.barcode_prefixes or tuple(usual)


def check_sip2(config: "Config", codes: Collection[str]) -> Found:
    yield from _prefixes(config)
    if config.sip2 is None:
        return
    if not config.sip2.terminals:
        yield "sip2.terminals", "at least one terminal is needed"
    # The login is read before the terminal, and so its encoding, is known.
    codec = _codec(encoding="ascii", delimiter=config.sip2.delimiter)
    rule = f"must be 1 to 255 ASCII characters without the delimiter {codec.delimiter}"
    for name, terminal in config.sip2.terminals.items():
        path = join("sip2.terminals", name)
        if not name or not codec.carries(name):
            yield path, f"a terminal's name {rule}"
        if not codec.carries(terminal.password):
            yield f"{path}.password", rule
        if terminal.member not in codes:
            yield f"{path}.member", f"unknown member {terminal.member!r}{suggestion(terminal.member, codes)}"
        member = config.members.get(terminal.member)
        if member and member.main.policy.patron_deadline > 10 * config.sip2.deadline:
            # A member is sent no write in the last twentieth of its `patron_deadline`.
            yield f"{path}.member", "its `patron_deadline` must be at most ten times `sip2.deadline`"


def _prefixes(config: "Config") -> Found:
    owners: dict[str, str] = {}
    # Prefixes that stand in the file come last, so that a clash is reported on a line.
    for member in sorted(config.members.values(), key=lambda each: bool(each.options.barcode_prefixes)):
        for prefix in barcode_prefixes(member):
            if (first := owners.setdefault(prefix, member.code)) != member.code:
                path = f"members.{member.code}.barcode_prefixes"
                yield path, f"{prefix!r} already belongs to the member {first!r}"
