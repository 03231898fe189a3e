"""Typed settings. The router fills them from routing.yaml by their annotations.

A field may be `str`, `bool`, `int`, `float`, `Decimal`, a `Literal` of strings, `tuple[X, ...]`,
`Mapping[str, X]`, another `Settings`, `X | None`, or `Annotated[X, Parse(...)]`. For a rule that spans
fields, raise `ValueError` in `__post_init__`. No message may quote a value: it could be a secret.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, NamedTuple, dataclass_transform

from yarl import URL


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Settings:
    """Subclasses are frozen, keyword-only dataclasses that never print their values."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True, repr=False)(cls)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(...)"


@dataclass(frozen=True)
class Parse:
    """Turns a setting's text into its value, or raises `ValueError("must be ...")`."""

    parse: Callable[[str], object]


class HostPort(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


_UNITS = {"ms": 0.001, "s": 1.0, "m": 60.0, "h": 3600.0, "d": 86400.0}


def parse_duration(text: str) -> float:
    if text == "0":
        return 0.0
    match = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) ?(ms|s|m|h|d)", text)
    if not match:
        raise ValueError("must be a duration with a unit, such as 250ms, 3s, 10m, 2h or 30d")
    return float(match[1]) * _UNITS[match[2]]


def parse_address(text: str) -> HostPort:
    match = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):([0-9]{1,5})", text)
    if not match or int(match[3]) > 65535:
        raise ValueError("must be HOST:PORT, such as 127.0.0.1:8080")
    return HostPort(match[1] or match[2], int(match[3]))


def _url(text: str) -> str:
    try:
        url = URL(text)
        valid = url.scheme in ("http", "https") and bool(url.host) and not re.search(r"\s", text)
    except ValueError:
        valid = False
    if not valid:
        raise ValueError("must be a URL that starts with https:// or http://")
    if url.user or url.password:
        raise ValueError("must not hold a user name or password")
    return text


def _text(text: str) -> str:
    if not text.strip():
        raise ValueError("must not be empty")
    if re.search(r"[\x00-\x1f\x7f]", text):
        raise ValueError("must not hold a line break or another control character")
    return text


def whole_number(low: int, high: int | None = None) -> Parse:
    def parse(text: str) -> int:
        if re.fullmatch(r"[0-9]{1,15}", text) and low <= int(text) and (high is None or int(text) <= high):
            return int(text)
        raise ValueError(f"must be a whole number from {low}" + (" up" if high is None else f" to {high}"))

    return Parse(parse)


def number(low: float, high: float) -> Parse:
    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise ValueError(f"must be a number from {low:g} to {high:g}")
        return value

    return Parse(parse)


#: Seconds.
Duration = Annotated[float, Parse(parse_duration)]
Address = Annotated[HostPort, Parse(parse_address)]
Url = Annotated[str, Parse(_url)]
#: One line that is not empty, and so is safe in a header. Use it for secrets too.
Text = Annotated[str, Parse(_text)]
Count = Annotated[int, whole_number(1)]
