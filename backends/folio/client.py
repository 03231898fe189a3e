"""Requests to FOLIO's gateway: logins, the service token and paging.

The service token travels only in a header. No request uses the cookie jar, because FOLIO answers every
login with cookies: a patron's would otherwise ride on the router's own requests.
"""

import re
from dataclasses import dataclass

from backends.contract import (
    BadResponse,
    Context,
    Inconclusive,
    MemberAuth,
    MemberError,
    Params,
    Response,
    Token,
    segment,
    together,
)
from backends.folio import cql
from backends.folio.settings import FolioSettings
from backends.folio.wire import Row

PAGE = 1000
_MOST_PAGES = 200
#: From here on `totalRecords` is only an estimate.
_EXACT_BELOW = 1000
#: FOLIO blocks an account at its fifth failed login, and is meant to forget failures after ten minutes.
#: Its current login module never does, so pausing is not enough: the router also gives up.
_PAUSE = 11 * 60.0
_MOST_REFUSALS = 3
_USUAL_LIFETIME = 600.0
_ACCESS_COOKIE = re.compile(r'(?:^|[;,])\s*folioAccessToken="?([!#-+\--:<-~]+)')
_MAX_AGE = re.compile(r";\s*Max-Age=([1-9][0-9]{0,8})", re.I)
#: How Okapi, Kong and a proxy in front of them say 404.
_NO_ROUTE = re.compile(rb"no suitable module|no route matched|^\s*<", re.I)


class NoRoute(MemberError):
    """The gateway knows no such call: the module is not installed, or is too old."""


@dataclass(frozen=True)
class Listing:
    """A route that answers a query, and the key of the list in its answer."""

    route: str
    key: str


def errors_of(response: Response) -> list[Row]:
    try:
        return Row.of(response).rows("errors")
    except BadResponse:
        return []


def not_found(response: Response) -> bool:
    """Whether a module, rather than the gateway, answered 404."""
    return response.status == 404 and not _NO_ROUTE.search(response.body)


def checked(response: Response, route: str) -> Response:
    if response.status == 403:
        raise MemberAuth(f"HTTP 403 from {route}: the FOLIO account lacks the permission for it")
    if response.status == 404:
        raise NoRoute(f"HTTP 404 from {route}: check `url`, and that the tenant has the module")
    return response.check()


def acknowledged(response: Response, route: str) -> None:
    """For an answer that is only a status. A proxy's page under 200 is not FOLIO saying yes."""
    if checked(response, route).body.strip():
        Row.of(response)


class Client:
    """A `route` may hold `{}` for an id. Only the route, never the id, goes into a fault."""

    def __init__(self, settings: FolioSettings, context: Context) -> None:
        self._settings = settings
        self._transport = context.transport
        self._url = settings.url.rstrip("/")
        self._headers = {"X-Okapi-Tenant": settings.tenant, "Accept": "application/json, text/plain"}
        self._token = Token(context.clock, self._service_login, pause=_PAUSE)
        self._refusals = 0

    def close(self) -> None:
        self._token.close()

    async def send(
        self,
        method: str,
        route: str,
        id: str | None = None,
        *,
        params: Params | None = None,
        json: object = None,
        write: bool | None = None,
    ) -> Response:
        url = self._url + (route if id is None else route.format(segment(id)))
        return await self._token.send(
            lambda token: self._transport.request(
                method,
                url,
                params=params,
                headers={**self._headers, "X-Okapi-Token": token},
                json=json,
                write=write,
                cookies=False,
            )
        )

    async def get(self, route: str, id: str | None = None, params: Params | None = None) -> Row:
        return Row.of(checked(await self.send("GET", route, id, params=params), route))

    async def find(self, route: str, id: str, params: Params | None = None) -> Row | None:
        """One record by its id."""
        response = await self.send("GET", route, id, params=params)
        if not_found(response):
            return None
        row = Row.of(checked(response, route))
        if not row.id:
            raise BadResponse(f"the answer of {route} is not a record")
        return row

    async def page(self, listing: Listing, query: str, offset: int, limit: int) -> tuple[list[Row], int]:
        """The rows of one request, and what FOLIO takes the total to be."""
        answer = await self.get(listing.route, params={"query": query, "offset": offset, "limit": limit})
        return answer.listing(listing.key), answer.count("totalRecords") or 0

    async def rows(
        self, listing: Listing, query: str, *, order: str = "id", offset: int = 0, limit: int | None = None
    ) -> list[Row]:
        """All that match from `offset` on, or `limit` of them. Without an order, pages would overlap."""
        found: list[Row] = []
        seen: set[str] = set()
        full = 0
        for _ in range(_MOST_PAGES):
            size = PAGE if limit is None else min(PAGE, limit - len(found))
            rows, total = await self.page(listing, f"{query} sortBy {order}", offset, size)
            # A row added meanwhile pushes one that was read already onto this page.
            new = [row for row in rows if (row.id or repr(row.fields)) not in seen]
            if rows and not new and len(rows) >= full:
                raise BadResponse(f"{listing.route} sends the same page again and again")
            seen.update(row.id or repr(row.fields) for row in new)
            found += new
            offset += len(rows)
            # The first page shows how long a full one is: a server may allow fewer than were asked for.
            short = len(rows) < full if full else len(rows) < size and total <= offset < _EXACT_BELOW
            if not rows or short or (limit is not None and len(found) >= limit):
                return found[:limit]
            full = full or len(rows)
        raise BadResponse(f"{listing.route} has no last page")

    async def rows_with(self, listing: Listing, field: str, values: list[str], also: str = "") -> list[Row]:
        """All whose field has one of the values, and that match `also`."""
        queries = (f"{query} and {also}" if also else query for query in cql.any_of(field, values))
        return [row for rows in await together(self.rows(listing, each) for each in queries) for row in rows]

    async def accepts(self, username: str, password: str) -> bool:
        """Whether a patron's password is right. The tokens that FOLIO sends back are dropped."""
        return await self._log_in(username, password) is not None

    async def _service_login(self) -> tuple[str, float]:
        if self._refusals < _MOST_REFUSALS:
            if token := await self._log_in(self._settings.username, self._settings.password):
                self._refusals = 0
                return token
            self._refusals += 1
        if self._refusals < _MOST_REFUSALS:
            raise MemberAuth("FOLIO refused `username` and `password`; the next try is in 11 minutes")
        raise MemberAuth(
            "FOLIO keeps refusing `username` and `password`, and more tries would block the account; "
            "correct them and reload, or restart the router"
        )

    async def _log_in(self, username: str, password: str) -> tuple[str, float] | None:
        for route in ("/authn/login-with-expiry", "/authn/login"):
            response = await self._transport.request(
                "POST",
                self._url + route,
                headers=self._headers,
                json={"username": username, "password": password},
                write=False,
                cookies=False,
            )
            # Releases before Poppy have only the second.
            if response.status != 404:
                break
        if response.status == 422 or (response.status == 401 and errors_of(response)):
            return None
        if response.status == 400:
            if errors_of(response):
                # Keycloak says the same of an account that it will not admit and of its own outage.
                raise Inconclusive(f"HTTP 400 from {route}: the account cannot log in, or Keycloak is down")
            raise MemberError(f"HTTP 400 from {route}: check `tenant`")
        return _token_in(checked(response, route))


def _token_in(response: Response) -> tuple[str, float]:
    for cookie in response.headers.getall("Set-Cookie", ()):
        if token := _ACCESS_COOKIE.search(cookie):
            age = _MAX_AGE.search(cookie, token.end())
            return token[1], float(age[1]) if age else _USUAL_LIFETIME
    if lasting := response.headers.get("X-Okapi-Token"):
        return lasting, _USUAL_LIFETIME
    raise BadResponse("the answer to a login holds no token")
