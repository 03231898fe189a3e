"""Where a backend connects and as whom, read from the names of its settings, whatever its kind."""

import re
from dataclasses import dataclass

from yarl import URL

from backends.contract import HostPort, Settings

_SECRET = re.compile(r"(^|_)(password|secret|key|token)$")
#: `tenant`, because one hosted server may know the same name once for each of its customers.
_IDENTITY = ("tenant", "username", "client_id", "client_key")


@dataclass(frozen=True)
class Endpoint:
    #: The setting that names it.
    setting: str
    address: HostPort
    tls: bool

    @property
    def is_url(self) -> bool:
        return self.setting != "address"

    def switch_tls(self) -> str:
        """How to have it the other way."""
        if self.is_url:
            return f"start `{self.setting}` with {'http' if self.tls else 'https'}://"
        return f"set `tls: {'false' if self.tls else 'true'}`"


def urls(settings: Settings) -> dict[str, URL]:
    """`url` first, and then such as `token_url`."""
    values = vars(settings)
    names = sorted((name for name in values if name.endswith("_url") or name == "url"), key="url".__ne__)
    return {name: URL(values[name]) for name in names if isinstance(values[name], str)}


def endpoints(settings: Settings) -> list[Endpoint]:
    """Each server once, the main one first. None for a backend that uses no network."""
    found = [
        Endpoint(name, HostPort(url.raw_host, url.port), url.scheme == "https")
        for name, url in urls(settings).items()
        if url.raw_host and url.port is not None
    ]
    if isinstance(address := getattr(settings, "address", None), HostPort):
        found.insert(0, Endpoint("address", address, getattr(settings, "tls", False) is True))
    distinct: dict[tuple[HostPort, bool], Endpoint] = {}
    for each in found:
        distinct.setdefault((each.address, each.tls), each)
    return list(distinct.values())


def credentials(settings: Settings) -> dict[str, str]:
    """The settings that the router identifies itself with."""
    return {
        name: value
        for name, value in vars(settings).items()
        if isinstance(value, str) and name != "tenant" and (name in _IDENTITY or _SECRET.search(name))
    }


def account(settings: Settings) -> tuple[object, ...] | None:
    """Equal for settings whose failed logins would count against the same account."""
    given, servers = credentials(settings), endpoints(settings)
    if not given or not servers:
        return None
    named = given.keys() & _IDENTITY
    identity = [getattr(settings, name, None) for name in _IDENTITY] if named else given.values()
    login_server = next((each for each in servers if each.setting == "token_url"), servers[0])
    return (login_server.address, *identity)
