"""Requests to Sierra: the token, single records, paged lists and writes."""

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from backends.contract import (
    BadResponse,
    Context,
    MemberAuth,
    Response,
    Token,
    basic_auth,
    read_grant,
    together,
)
from backends.sierra import errors
from backends.sierra.ids import record_number
from backends.sierra.settings import SierraSettings
from backends.sierra.wire import Page, R, read_row, text

Query = Mapping[str, str | int]

#: The most ids in one list. Sierra does not publish its limit.
BATCH = 50
#: Sierra stops at about 2,000, and a full item is some kilobytes.
PAGE = 1000
_DEFAULT_PAGE = 50
_MOST_PAGES = 500
_LARGEST_OFFSET = 10**9


class Client:
    def __init__(self, settings: SierraSettings, context: Context) -> None:
        self._settings = settings
        self._transport = context.transport
        self._base = settings.url.rstrip("/")
        self._token = Token(context.clock, self._log_in)

    def close(self) -> None:
        self._token.close()

    async def _log_in(self) -> tuple[str, float]:
        response = await self._transport.request(
            "POST",
            f"{self._base}/token",
            headers={"Authorization": basic_auth(self._settings.client_key, self._settings.client_secret)},
            form={"grant_type": "client_credentials"},
            write=False,
        )
        if response.status in (400, 401, 403):
            raise MemberAuth(f"HTTP {response.status} when asking for a token")
        return read_grant(response)

    async def send(
        self, method: str, path: str, query: Query | None = None, json: object = None, *, write: bool = False
    ) -> Response:
        async def request(token: str) -> Response:
            response = await self._transport.request(
                method,
                f"{self._base}/{path}",
                params=query,
                headers={"Authorization": f"Bearer {token}", "Accept": "application/json"},
                json=json,
                write=write,
            )
            # This 401 is about one patron. Taken for a bad token, it would lock every caller out.
            if errors.code_in(response) == errors.PATRON_NOT_UPDATABLE:
                return replace(response, status=403)
            return response

        return await self._token.send(request)

    async def write(self, method: str, path: str, json: object = None, *, unknown: str) -> Response:
        return errors.check_write(await self.send(method, path, json=json, write=True), unknown)

    async def one(self, path: str, shape: type[R], query: Query, absent: Iterable[int] = ()) -> R | None:
        """None if there is no such record, or Sierra answers with one of the `absent` codes."""
        response = await self.send("GET", path, query)
        if errors.code_in(response) in (errors.NO_RECORD, *absent):
            return None
        row = read_row(errors.check(response).body.removeprefix(b"\xef\xbb\xbf"), shape)
        if row is None:
            raise BadResponse("the answer is not a record")
        return None if row.deleted else row

    async def page(self, path: str, query: Query, absent: Iterable[int] = ()) -> Page:
        response = await self.send("GET", path, query)
        if errors.code_in(response) in (errors.NO_RECORD, *absent):
            return Page([])
        return errors.check(response).json(Page)

    async def rows(self, path: str, shape: type[R], query: Query) -> list[R]:
        return (await self.window(path, shape, query, 0, None))[0]

    async def window(
        self, path: str, shape: type[R], query: Query, offset: int, limit: int | None, *absent: int
    ) -> tuple[list[R], int]:
        """Up to `limit` rows from `offset` on, each once, and the `total` that Sierra gave."""
        found: dict[str, R] = {}
        position, total = min(offset, _LARGEST_OFFSET), 0
        end = None if limit is None else position + limit
        for _ in range(_MOST_PAGES):
            size = PAGE if end is None else min(PAGE, end - position)
            if size <= 0:
                break
            page = await self.page(path, {**query, "limit": size, "offset": position}, absent)
            count, before = len(page.entries), len(found)
            rows = [row for entry in page.entries if (row := read_row(entry, shape)) is not None]
            found.update((text(row.id), row) for row in rows)
            position, total = position + count, max(total, page.total or 0)
            # One row may come again at the very end, when a new record has pushed the others along.
            if count and len(found) == before and (count > 1 or not found or position < total):
                raise BadResponse("a page repeats an earlier one" if rows else "no row of a page has an id")
            # A round number of rows may be a site's own cap on a page rather than the end of the list.
            full = count >= size or count % _DEFAULT_PAGE == 0
            if len(found) == before or not (full or position < total):
                break
        else:
            raise BadResponse(f"the list has not ended after {_MOST_PAGES} pages")
        return list(found.values())[:limit], total

    async def by_ids(self, path: str, shape: type[R], ids: Iterable[str], fields: str) -> dict[str, R]:
        """Those of the records that exist, suppressed ones and the stubs of deleted ones included."""
        # One id of another system, such as `101339@illd`, would get the whole list rejected.
        numbers = [id for id in dict.fromkeys(ids) if record_number(id) == id]

        async def fetch(some: list[str]) -> list[R]:
            # Without a limit, Sierra would silently cut even a list of ids.
            page = await self.page(path, {"id": ",".join(some), "fields": fields, "limit": len(some)})
            rows = [row for entry in page.entries if (row := read_row(entry, shape)) is not None]
            if page.entries and not rows:
                raise BadResponse("no row of a page has an id")
            return rows

        pages = await together(fetch(numbers[at : at + BATCH]) for at in range(0, len(numbers), BATCH))
        return {text(row.id): row for page in pages for row in page}
