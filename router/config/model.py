"""Everything that routing.yaml can say. docs/configuration.md explains each key."""

import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from backends.contract import (
    CAPABILITIES,
    Address,
    Count,
    Duration,
    HostPort,
    Kind,
    Parse,
    Settings,
    Text,
    Url,
    number,
    parse_duration,
    whole_number,
)
from router.config.daia import DaiaServer
from router.config.ill import IllSettings
from router.config.locum import LocumDoor
from router.config.reader import suggestion
from router.config.sip2 import Sip2Door

Scope = Literal["availability", "patron", "trusted_login", "ill"]


def _positive_duration(text: str) -> float:
    if seconds := parse_duration(text):
        return seconds
    raise ValueError("must be longer than 0s")


def _size(text: str) -> int:
    units = {None: 1, "B": 1, "kB": 1000, "KB": 1000, "KiB": 1024, "MB": 1000**2, "MiB": 1024**2}
    match = re.fullmatch(r"([1-9][0-9]{0,9}) ?(B|[kK]B|KiB|MB|MiB)?", text)
    if not match:
        raise ValueError("must be a size such as 512KiB or 16MiB")
    return int(match[1]) * units[match[2]]


def _zone(text: str) -> ZoneInfo:
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        hint = suggestion(text, available_timezones()) or "; write it like America/New_York"
        raise ValueError(f"unknown time zone{hint}") from None


def _currency(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z]{3}", text):
        raise ValueError("must be a three-letter code such as USD")
    return text.upper()


def _capability(text: str) -> str:
    if text not in CAPABILITIES:
        raise ValueError(f"unknown capability {text!r}{suggestion(text, CAPABILITIES)}")
    return text


def _ca_file(text: str) -> Path:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(text)
    except ssl.SSLError:
        raise ValueError(f"{text} holds no PEM certificate") from None
    except OSError as error:
        raise ValueError(f"cannot read {text}: {error.strerror}") from None
    return Path(text)


def _redis(text: str) -> str:
    if not re.fullmatch(
        r"rediss?://(\S*@)?(\[[0-9a-fA-F:]+\]|[\w.-]+)(:[0-9]{1,5})?(/[0-9]*)?(\?\S*)?|unix://\S+", text
    ):
        raise ValueError("must be a URL such as redis://localhost:6379/0 or rediss://:${PASSWORD}@host")
    return text


def _key(text: str) -> str:
    if not re.fullmatch(r"[!-~]+", text):
        raise ValueError("must be ASCII letters, digits or punctuation, with no spaces, and not empty")
    return text


Limit = Annotated[float, Parse(_positive_duration)]
Size = Annotated[int, Parse(_size)]


class Server(Settings):
    listen: Address = HostPort("127.0.0.1", 8080)
    max_body_size: Size = 1024**2
    max_ids: Count = 1000
    max_id_length: Count = 512
    log_level: Literal["debug", "info", "warning", "error"] = "info"


class Client(Settings):
    key: Annotated[str, Parse(_key)]
    scopes: tuple[Scope, ...] = ("availability",)
    #: The only library whose interlibrary loans the key may see.
    member: str | None = None


class BreakerPolicy(Settings):
    failures: Count = 5
    cooldown: Limit = 30.0


class CachePolicy(Settings):
    ttl: Duration = 10.0
    stale_if_error: Duration = 600.0
    max_items: Count = 5000


class ThrottlePolicy(Settings):
    failures: Count = 5
    window: Limit = 300.0


class Policy(Settings):
    """What `defaults` sets and a member can set again."""

    deadline: Limit = 3.0
    patron_deadline: Limit = 20.0
    retries: Annotated[int, whole_number(0, 10)] = 2
    max_concurrency: Count = 16
    max_queue: int = 1000
    rate_limit: Annotated[float, number(0.001, 1_000_000)] | None = None
    breaker: BreakerPolicy = BreakerPolicy()
    cache: CachePolicy = CachePolicy()
    login_throttle: ThrottlePolicy = ThrottlePolicy()
    probe_interval: Duration = 60.0
    max_response_size: Size = 16 * 1024**2
    ca_file: Annotated[Path, Parse(_ca_file)] | None = None
    timezone: Annotated[ZoneInfo, Parse(_zone)] | None = None
    currency: Annotated[str, Parse(_currency)] = "USD"


class StatusWording(Settings):
    text: str | None = None
    availability: Literal["unavailable", "available", "uncertain", "unknown"] | None = None


class Links(Settings):
    """Pages of the member's own catalogue. `{id}` stands for the local record id."""

    record: Url | None = None
    hold: Url | None = None
    account: Url | None = None


#: Sections of a VuFind driver's ini file, which become answers of `getConfig`.
VufindSections = Mapping[str, Mapping[str, str | tuple[str, ...] | Mapping[str, str]]]


class MemberOptions(Settings):
    name: Text | None = None
    agencies: tuple[Text, ...] = ()
    #: How its items' barcodes start, so that other members' kiosks can take them back.
    barcode_prefixes: tuple[Text, ...] = ()
    login: bool | None = None
    maintenance: bool = False
    #: The local id of a record with copies, for `doctor` to look up.
    sample_record: Text | None = None
    disable: tuple[Annotated[str, Parse(_capability)], ...] = ()
    statuses: Mapping[str, str | StatusWording] = field(default_factory=dict)
    locations: Mapping[str, str] = field(default_factory=dict)
    links: Links = Links()
    vufind: VufindSections = field(default_factory=dict)


@dataclass(frozen=True)
class Connection:
    """One backend of a member. A reload keeps what runs on it for as long as this stays equal."""

    kind_name: str
    kind: Kind
    settings: Settings
    policy: Policy


@dataclass(frozen=True)
class MemberConfig:
    code: str
    options: MemberOptions
    main: Connection
    #: Another system that answers for the member's records.
    availability: Connection | None


class Sections(Settings):
    """The top level of the file, but for `defaults` and `members`."""

    server: Server = Server()
    clients: Mapping[str, Client] = field(default_factory=dict)
    default_member: str | None = None
    default_login: str | None = None
    daia: DaiaServer = DaiaServer()
    ill: IllSettings | None = None
    locum: LocumDoor | None = None
    sip2: Sip2Door | None = None
    redis: Annotated[str, Parse(_redis)] | None = None


class Config(Sections):
    members: Mapping[str, MemberConfig]
