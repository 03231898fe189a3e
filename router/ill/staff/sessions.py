"""Who is signed in to the staff pages.

The cookie is a random token. The database has only its hash, so any replica knows the session and a copy of
the database opens none. A form's CSRF value is derived from the token, before signing in as well as after.
"""

import hashlib
import hmac
import re
import secrets
from datetime import timedelta
from typing import TYPE_CHECKING

from aiohttp import web

from router.ill.storage.store import Session
from router.member.member import Member

if TYPE_CHECKING:
    from router.ill.service import Ill

_COOKIE = "ill_session"
_LIFETIME = timedelta(hours=12)


def from_elsewhere(request: web.Request) -> bool:
    """Whether a browser says that another origin's page caused the request."""
    return request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none")


def _derive(token: str, purpose: str) -> str:
    return hmac.new(token.encode(), purpose.encode(), hashlib.sha256).hexdigest()


class Visitor:
    def __init__(self, request: web.Request, ill: "Ill") -> None:
        self._request = request
        self._ill = ill
        given = request.cookies.get(_COOKIE, "")
        self._fresh = not re.fullmatch(r"[0-9a-f]{64}", given)
        self._token = secrets.token_hex(32) if self._fresh else given
        self.session: Session | None = None

    @property
    def csrf(self) -> str:
        return _derive(self._token, "csrf")

    def sent(self, csrf: str) -> bool:
        """Whether a form came from one of our own pages, shown to this very browser."""
        genuine = hmac.compare_digest(csrf.encode(errors="replace"), self.csrf.encode())
        return genuine and not from_elsewhere(self._request)

    def _proof(self, client: str | None) -> str | None:
        """None for a client that may not sign in. It changes with the key, which ends the session."""
        clients = self._ill.service.config.clients
        if client is None:
            return None if clients else _derive(self._token, "open")
        allowed = client in clients and "ill" in clients[client].scopes
        return _derive(self._token, f"key {clients[client].key}") if allowed else None

    async def load(self) -> None:
        id, now = _derive(self._token, "id"), self._ill.clock.now()
        session = None if self._fresh else await self._ill.db.read(lambda store: store.session(id, now))
        self.session = session if session and session.proof == self._proof(session.client) else None

    @property
    def bound_to(self) -> str | None:
        """The member that the client key is limited to."""
        client = self.session and self._ill.service.config.clients.get(self.session.client or "")
        return client.member if client else None

    @property
    def member(self) -> Member | None:
        if self.session is None:
            return None
        return self._ill.consortium.members.get(self.bound_to or self.session.member or "")

    async def sign_in(self, client: str | None, member: str | None = None) -> None:
        await self.sign_out()
        self.session = session = Session(
            id=_derive(self._token, "id"),
            client=client,
            proof=self._proof(client) or "",
            member=member,
            ends=self._ill.clock.now() + _LIFETIME,
        )
        await self._ill.db.write(lambda store: store.start_session(session))

    async def sign_out(self) -> None:
        if session := self.session:
            await self._ill.db.write(lambda store: store.end_session(session.id))
        self.session, self._token, self._fresh = None, secrets.token_hex(32), True

    async def remember(self, **values: str | None) -> None:
        if session := self.session:
            await self._ill.db.write(lambda store: store.change_session(session.id, **values))

    def keep(self, response: web.Response) -> None:
        if self._fresh:
            secure = self._request.secure or self._request.headers.get("X-Forwarded-Proto") == "https"
            response.set_cookie(
                _COOKIE, self._token, path="/ill", httponly=True, samesite="Lax", secure=secure or None
            )
