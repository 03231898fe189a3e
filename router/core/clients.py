"""Callers of the router, known by their keys."""

import hashlib
import hmac
from collections.abc import Mapping
from dataclasses import dataclass

from router.config.model import Client, Scope
from router.errors import Forbidden, Unauthorized


@dataclass(frozen=True)
class Caller:
    name: str | None
    scopes: frozenset[Scope]
    member: str | None = None

    def require(self, scope: Scope) -> None:
        if scope not in self.scopes:
            raise Forbidden(f"this needs a client key with the scope `{scope}`")


#: Anyone, when no clients are configured. Acting without a PIN is never open to all.
_ANYONE = Caller(None, frozenset({"availability", "patron", "ill"}))


def _digest(key: str) -> bytes:
    # Equal lengths, so that the comparison does not give away the length of a key.
    return hashlib.sha256(key.encode(errors="replace")).digest()


class Clients:
    def __init__(self, clients: Mapping[str, Client]) -> None:
        self.open = not clients
        self._callers = [
            (_digest(each.key), Caller(name, frozenset(each.scopes), each.member))
            for name, each in clients.items()
        ]

    def identify(self, key: str | None) -> Caller:
        if self.open:
            return _ANYONE
        if not key:
            raise Unauthorized("send the client key as `Authorization: Bearer <key>`")
        digest = _digest(key)
        # Every key is compared, so that the time does not tell which one matched.
        matches = [caller for known, caller in self._callers if hmac.compare_digest(known, digest)]
        if not matches:
            raise Unauthorized("the client key is not known")
        return matches[0]
