"""Requests to Koha: the token, filters, paging and its ways of saying no.

Filters always go in `q`. Koha's plain query parameters match substrings, even of numeric ids.
"""

import re
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence

import msgspec

from backends.contract import (
    BadResponse,
    Context,
    MemberAuth,
    MemberError,
    Response,
    Token,
    read_grant,
    together,
)
from backends.koha import wire
from backends.koha.settings import KohaSettings
from backends.koha.wire import R

Where = Mapping[str, object]
Query = Mapping[str, str | int]

MARCXML = "application/marcxml+xml"
PAGE = 1000
MAX_PAGES = 500
#: Keeps a request line far below the 8 kB that Apache accepts.
_IDS_AT_ONCE = 100
_RETRY_ANONYMOUS_SECONDS = 600.0


class Choked(MemberError):
    """Koha's own code failed. One damaged row is enough for that, so it need not be an outage."""

    transient = True


class Forbidden(MemberAuth):
    """The router's account lacks a permission."""


def number_of(text: str | None) -> int | None:
    """An id as Koha's integer. Sent as text, "10abc" would match 10."""
    if text is not None and re.fullmatch(r"[0-9]{1,10}", text) and 0 < int(text) < 2**31:
        return int(text)
    return None


def is_plain(text: str) -> bool:
    """Whether Koha could hold this as a card number, login name or code."""
    return 0 < len(text) <= 255 and not re.search(r"[\x00-\x1f\ud800-\udfff]", text)


def in_groups(ids: Iterable[int]) -> Iterator[list[int]]:
    ordered = sorted(set(ids))
    return (ordered[start : start + _IDS_AT_ONCE] for start in range(0, len(ordered), _IDS_AT_ONCE))


def checked(response: Response) -> Response:
    if response.status < 300:
        return response
    problem = wire.problem(response)
    if response.status == 403 and problem.required_permissions:
        raise Forbidden(f"HTTP 403: the Koha account needs {_permissions(problem.required_permissions)}")
    if response.status == 404 and problem.errors:
        raise MemberError("HTTP 404: this Koha lacks a route; it may be too old")
    if response.status == 500 and (problem.error or problem.errors):
        raise Choked("HTTP 500; Koha's API log has the cause")
    return response.check()


def done(response: Response) -> None:
    """For a write whose answer tells nothing more: a maintenance page with a 200 is no confirmation."""
    if response.body.strip():
        response.json(msgspec.Raw)


def is_gone(response: Response) -> bool:
    """Koha's word that the thing does not exist, as against the 404 of a wrong route or of a proxy."""
    return response.status == 404 and wire.problem(response).error is not None


def total_of(response: Response) -> int | None:
    text = response.headers.get("X-Total-Count", "")
    return int(text) if re.fullmatch(r"[0-9]{1,10}", text) else None


def _permissions(required: object) -> str:
    # Fixed words only: nothing from an answer may reach the log.
    known = ("catalogue", "borrowers", "reserveforothers", "circulate", "updatecharges")
    return "a permission under " + (", ".join(name for name in known if name in str(required)) or "Koha")


class Client:
    def __init__(self, settings: KohaSettings, context: Context) -> None:
        self._settings = settings
        self._base = settings.url.rstrip("/")
        self._transport = context.transport
        self._clock = context.clock
        self._token = Token(context.clock, self._log_in)
        self._anonymous_from = float("-inf")

    def close(self) -> None:
        self._token.close()

    async def _log_in(self) -> tuple[str, float]:
        form = {
            "grant_type": "client_credentials",
            "client_id": self._settings.client_id,
            "client_secret": self._settings.client_secret,
        }
        response = await self._transport.request(
            "POST", f"{self._base}/oauth/token", form=form, write=False, cookies=False
        )
        if response.status == 400:
            raise MemberAuth("HTTP 400 for a token: is RESTOAuth2ClientCredentials on in Koha?")
        if response.status in (401, 403):
            raise MemberAuth(f"HTTP {response.status} for a token: check `client_id` and `client_secret`")
        if response.status == 404:
            raise MemberError("HTTP 404 for a token: `url` should end in /api/v1")
        return read_grant(response)

    async def send(
        self,
        method: str,
        path: str,
        *,
        where: Where | None = None,
        query: Query | None = None,
        embed: str | None = None,
        accept: str = "application/json",
        headers: Mapping[str, str] | None = None,
        json: object = None,
        write: bool | None = None,
    ) -> Response:
        """One request, with its status unchecked."""
        params = dict(query or {})
        if where:
            params["q"] = msgspec.json.encode(where).decode()
        common = {"Accept": accept, **({"x-koha-embed": embed} if embed else {}), **(headers or {})}

        def request(token: str | None) -> Awaitable[Response]:
            return self._transport.request(
                method,
                self._base + path,
                params=params,
                headers=common | {"Authorization": f"Bearer {token}"} if token else common,
                json=json,
                write=write,
                # A session cookie would turn an anonymous request into somebody's.
                cookies=False,
            )

        return await (self._public(request) if path.startswith("/public/") else self._token.send(request))

    async def _public(self, request: Callable[[str | None], Awaitable[Response]]) -> Response:
        """Anonymous where Koha allows it, since a staff account may be exempt from the hiding rules."""
        response = None
        if self._clock.monotonic() >= self._anonymous_from:
            response = await request(None)
            if response.status == 401:
                self._anonymous_from = self._clock.monotonic() + _RETRY_ANONYMOUS_SECONDS
        if response is None or response.status == 401:
            response = await self._token.send(request)
        if response.status == 403:
            raise MemberAuth("HTTP 403 on a public route: turn RESTPublicAPI on, or set `hide_items: false`")
        return response

    async def page(
        self,
        path: str,
        order: str,
        number: int,
        size: int,
        *,
        where: Where | None = None,
        query: Query | None = None,
        embed: str | None = None,
    ) -> Response:
        # Pages are counted here because Koha's `next` links can lead to a 400.
        query = {**(query or {}), "_order_by": order, "_page": number, "_per_page": size}
        return await self.send("GET", path, where=where, query=query, embed=embed)

    async def every(
        self,
        path: str,
        shape: type[R],
        key: str,
        *,
        where: Where | None = None,
        query: Query | None = None,
        embed: str | None = None,
        order: str | None = None,
        check: Callable[[Response], Response] = checked,
    ) -> list[R]:
        """A whole list, each row once. `key` is the field that tells rows apart."""
        rows: dict[object, R] = {}
        for number in range(1, MAX_PAGES + 1):
            response = check(
                await self.page(
                    path, order or f"me.{key}", number, PAGE, where=where, query=query, embed=embed
                )
            )
            page, total, before = wire.many(response, shape), total_of(response), len(rows)
            rows.update((getattr(row, key), row) for row in page)
            if not page or (len(page) < PAGE if total is None else len(rows) >= total):
                return list(rows.values())
            # A row added meanwhile pushes known ones onto a last, short page.
            if len(rows) == before:
                if total is not None and number * PAGE >= total > (number - 1) * PAGE:
                    return list(rows.values())
                break
        raise BadResponse("a list repeats its pages or never ends")

    async def window(
        self,
        path: str,
        shape: type[R],
        order: str,
        offset: int,
        limit: int,
        *,
        where: Where,
        query: Query | None = None,
    ) -> tuple[int, list[R]]:
        """The length of a list, and `limit` rows of it. Koha takes only page numbers, not offsets."""
        size = min(max(limit, 1), PAGE)
        first, skip = divmod(min(offset, 2**31), size)
        rows: list[R] = []

        async def read(number: int) -> int:
            response = checked(await self.page(path, order, number, size, where=where, query=query))
            page, total = wire.many(response, shape), total_of(response)
            if total is None:
                raise BadResponse("a list has no X-Total-Count header")
            if page and page == rows[-len(page) :]:
                raise BadResponse("a list repeats its pages")
            rows.extend(page)
            return total

        total = await read(first + 1)
        last = -(-min(offset + limit, total) // size)
        for number in range(first + 2, min(last, first + MAX_PAGES) + 1):
            await read(number)
        return total, rows[skip : skip + limit]

    async def by_ids(
        self, path: str, shape: type[R], key: str, ids: Iterable[int], *, embed: str | None = None
    ) -> Sequence[R]:
        """The rows whose `item_id` is one of these."""
        parts = await together(
            self.every(path, shape, key, where={"me.item_id": group}, embed=embed) for group in in_groups(ids)
        )
        return [row for part in parts for row in part]
