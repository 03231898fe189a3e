"""Logins, and calls in a patron's name. A token is one patron's, so it lives in that `Patron` alone."""

import asyncio
import math
import re
from dataclasses import dataclass, field
from typing import Any

from backends.contract import (
    BadRequest,
    BadResponse,
    Context,
    Fault,
    InvalidPatron,
    MemberAuth,
    Patron,
    Reason,
    Refused,
    Response,
    Unsupported,
    basic_auth,
    fits_header,
    segment,
)
from backends.daia.errors import RequestError, request_error
from backends.daia.loose import read_json, text, whole
from backends.daia.settings import DaiaSettings

Json = dict[str, Any]

_SCOPES = "read_patron read_fees read_items write_items change_password"
_ACCEPT = {"Accept": "application/json"}
_CONTROL = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")
NO_REQUESTS = "This account may not request, renew or cancel at present"


@dataclass(frozen=True, repr=False)
class Grant:
    patron: str
    token: str
    #: None where the server does not say.
    scopes: frozenset[str] | None
    expires: float

    def allows(self, scope: str) -> bool:
        return self.scopes is None or scope in self.scopes


@dataclass(repr=False)
class Session:
    """`Patron.private`. Every copy of a remembered login shares it, and so sees a new token."""

    grant: Grant
    #: The PIN no longer logs in. Trying it again could lock the card.
    refused: bool = False
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)


def session_of(patron: Patron) -> Session:
    assert isinstance(patron.private, Session)
    return patron.private


class Client:
    def __init__(self, settings: DaiaSettings, context: Context) -> None:
        self._base = (settings.paia_url or "").rstrip("/")
        self._basic = basic_auth(settings.paia_client_id or "", settings.paia_client_secret or "")
        self._transport = context.transport
        self._clock = context.clock

    async def log_in(self, username: str, password: str | None) -> Grant | None:
        """With no password, on the router's own credentials. None when the patron is not let in."""
        if _CONTROL.search(username + (password or "")):
            return None
        headers, form = _ACCEPT, {"grant_type": "password", "username": username, "password": password or ""}
        if password is None:
            headers = _ACCEPT | {"Authorization": self._basic}
            form = {"grant_type": "client_credentials", "patron": username}
        response = await self._transport.request(
            "POST",
            f"{self._base}/auth/login",
            headers=headers,
            form=form | {"scope": _SCOPES},
            write=False,
            cookies=False,
        )
        if error := request_error(response):
            if error.name == "access_denied" or (error.name == "invalid_grant" and password is not None):
                return None
            raise _login_fault(error)
        grant = self._grant(_object(response))
        # A server may ignore `patron` and answer for whoever the router's credentials belong to.
        return grant if password is not None or grant.patron == username else None

    async def read(self, patron: Patron, method: str = "") -> Json:
        answer = await self._call(patron, "GET", f"core/{segment(patron.id)}{method}")
        if not isinstance(answer, RequestError):
            return answer
        if answer.name in ("insufficient_scope", "access_denied", "not_implemented"):
            # Scopes are granted patron by patron, so this says nothing of the member's health.
            raise Unsupported("the member does not offer this to this patron")
        raise answer.fault()

    async def write(self, patron: Patron, method: str, document: Json) -> Json:
        answer = await self._call(
            patron, "POST", f"core/{segment(patron.id)}{method}", json={"doc": [document]}
        )
        if isinstance(answer, RequestError):
            if answer.name == "insufficient_scope":
                raise Refused(Reason.BLOCKED, NO_REQUESTS)
            raise _refusal(answer, Reason.NOT_ALLOWED, "The library does not take this request")
        return answer

    async def change_password(self, patron: Patron, new_password: str) -> None:
        form = {
            "patron": patron.id,
            "username": patron.username,
            "old_password": patron.password or "",
            "new_password": new_password,
        }
        answer = await self._call(patron, "POST", "auth/change", form=form)
        if isinstance(answer, RequestError):
            if answer.name == "invalid_request" and answer.status != 405:
                raise _refusal(answer, Reason.WEAK_PASSWORD, "The library does not accept the new PIN")
            raise _refusal(answer, Reason.NOT_ALLOWED, "The library does not let this PIN be changed here")
        if "patron" not in answer:
            raise BadResponse("the answer does not confirm the change")

    async def _call(
        self,
        patron: Patron,
        verb: str,
        path: str,
        *,
        json: Json | None = None,
        form: dict[str, str] | None = None,
    ) -> Json | RequestError:
        """Logs in again at most once. A refused token means that nothing was done, so a write may follow."""
        grant = session_of(patron).grant
        renewed = self._clock.monotonic() >= grant.expires
        if renewed:
            grant = await self._renew(patron, grant)
        while True:
            response = await self._transport.request(
                verb,
                f"{self._base}/{path}",
                headers=_ACCEPT | {"Authorization": f"Bearer {grant.token}"},
                json=json,
                form=form,
                cookies=False,
            )
            error = request_error(response)
            if error is None:
                return _object(response)
            if error.status != 401 and error.name != "invalid_grant":
                return error
            if renewed:
                raise MemberAuth("it refuses a patron's token that it has just issued")
            grant, renewed = await self._renew(patron, grant), True

    async def _renew(self, patron: Patron, expired: Grant) -> Grant:
        session = session_of(patron)
        async with session.lock:
            if session.grant is expired and not session.refused:
                try:
                    grant = await self.log_in(patron.username, patron.password)
                except Fault as fault:
                    fault.transient = False  # A login is never retried, not even as part of a read.
                    raise
                if grant is None or grant.patron != patron.id:
                    session.refused = True
                else:
                    session.grant = grant
        if session.refused:
            raise InvalidPatron
        return session.grant

    def _grant(self, body: Json) -> Grant:
        patron, token = text(body.get("patron")), text(body.get("access_token"))
        if patron is None or token is None or not fits_header(token):
            raise BadResponse("the answer to a login lacks the patron or the token")
        scope, lifetime = body.get("scope"), whole(body.get("expires_in"))
        scopes = scope.replace(",", " ").split() if isinstance(scope, str) else scope
        return Grant(
            patron,
            token,
            frozenset(map(str, scopes)) if scopes and isinstance(scopes, list) else None,
            self._clock.monotonic() + lifetime * 0.9 if lifetime and lifetime > 0 else math.inf,
        )


def _object(response: Response) -> Json:
    body = read_json(response)
    if not isinstance(body, dict):
        raise BadResponse("the answer is not PAIA")
    return body


def _login_fault(error: RequestError) -> Fault:
    if error.name in ("invalid_request", "not_found") and error.status != 405:
        # The card may be the cause, or the set-up. Neither "wrong PIN" nor blame for the member is safe.
        return BadRequest(f"the member answered this `username` and `password` with {error.name}")
    if error.name in ("invalid_client", "unauthorized_client"):
        return MemberAuth(error.name)
    return error.fault()


def _refusal(error: RequestError, reason: Reason, message: str) -> Refused | Fault:
    if error.name in (
        "invalid_request",
        "access_denied",
        "insufficient_scope",
        "not_found",
        "not_implemented",
    ):
        # Only a rejected PIN is explained in words that a patron can act on.
        return Refused(reason, error.description or message if reason is Reason.WEAK_PASSWORD else message)
    return error.fault()
