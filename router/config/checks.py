"""Rules that span the sections of routing.yaml. Each yields a setting's path and what is wrong with it."""

import ipaddress
from collections.abc import Collection, Iterator

from backends.contract import capabilities_of
from router.config.kinds import offers
from router.config.locum import check_locum
from router.config.model import Config, MemberConfig
from router.config.reader import suggestion
from router.config.sip2 import check_sip2

Found = Iterator[tuple[str, str]]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check(config: Config, codes: Collection[str], unread: Collection[str]) -> Found:
    """`codes` includes members with mistakes of their own; `unread` names such sections."""
    for path, code in _references(config):
        if code is not None and code not in codes:
            yield path, f"unknown member {code!r}{suggestion(code, codes)}"
    if "clients" not in unread:
        yield from _clients(config)
    yield from _members(config)
    yield from check_locum(config.locum, codes)
    yield from check_sip2(config, codes)


def _references(config: Config) -> Iterator[tuple[str, str | None]]:
    yield "default_member", config.default_member
    yield "default_login", config.default_login
    yield from ((f"clients.{name}.member", client.member) for name, client in config.clients.items())
    yield from config.ill.references() if config.ill else ()


def _clients(config: Config) -> Found:
    if not config.clients and not is_loopback(config.server.listen.host):
        yield "server.listen", "with no `clients` the router is open, so it listens on loopback only"
    owners: dict[str, str] = {}
    for name, client in config.clients.items():
        if (first := owners.setdefault(client.key, name)) != name:
            yield f"clients.{name}.key", f"the client {first!r} has the same key"
        if client.member is not None and "ill" not in client.scopes:
            yield f"clients.{name}.member", "this limits the scope `ill` only, which the client does not have"


def _members(config: Config) -> Found:
    owners: dict[str, str] = {}
    for code, member in config.members.items():
        for agency in member.options.agencies:
            if (first := owners.setdefault(agency.casefold(), code)) != code:
                yield f"members.{code}.agencies", f"{agency!r} already belongs to the member {first!r}"
        if member.options.login and (cause := _no_login(member)):
            yield f"members.{code}.login", cause
        elif code == config.default_login and (cause := _no_login(member)):
            yield "default_login", f"patrons cannot log in at {code!r}: {cause}"
        other = member.availability
        if other and "availability" not in capabilities_of(other.kind.backend):
            yield f"members.{code}.availability", f"the kind '{other.kind_name}' has no availability by title"


def _no_login(member: MemberConfig) -> str | None:
    main = member.main
    if member.options.login is False:
        return "it has `login: false`"
    if "login" in member.options.disable:
        return "`disable` switches `login` off"
    if "login" not in capabilities_of(main.kind.backend):
        return f"the kind '{main.kind_name}' cannot log patrons in"
    if "login" not in offers(main.kind, main.settings):
        return f"the kind '{main.kind_name}' needs more settings to log patrons in; see docs/capabilities.md"
    return None


def needing_restart(running: Config, new: Config) -> Iterator[str]:
    """The settings that differ and that a reload cannot apply."""
    if running.server.listen != new.server.listen:
        yield "server.listen"
    if running.redis != new.redis:
        yield "redis"
    if (running.sip2 and running.sip2.listen) != (new.sip2 and new.sip2.listen):
        yield "sip2.listen"
    if (running.ill and running.ill.database) != (new.ill and new.ill.database):
        yield "ill.database"
