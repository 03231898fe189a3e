"""Availability: batches of ids, split where the server will not take them whole."""

import re
from collections.abc import Sequence

from backends.contract import Backend, Context, NotFound, Statuses, together
from backends.daia.client import Client
from backends.daia.errors import RequestError
from backends.daia.matching import Results, owners, sort_out
from backends.daia.settings import DaiaSettings

_IMPOSSIBLE = re.compile("[|\x00-\x1f\x7f\ud800-\udfff]")
#: Ids that no web server or firewall objects to.
_PLAIN = re.compile(r"(?!.*\.\.)[A-Za-z0-9_.:/-]{1,100}")
#: Seconds for which a server's limit on ids is remembered.
_LIMIT_KEPT = 600.0


class Catalogue(Backend[DaiaSettings], Statuses):
    def __init__(self, settings: DaiaSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.batch_size = settings.batch_size
        self._client = Client(settings, context.transport)
        self._limit = settings.batch_size
        self._limit_expires = 0.0

    async def probe(self) -> None:
        reply = await self._client.query([f"{self.settings.id_prefix}0"])
        # A server that calls the made-up id invalid has shown that it speaks DAIA.
        if isinstance(reply, RequestError) and not _invalid_query(reply):
            raise reply.fault()

    async def statuses(self, ids: Sequence[str]) -> Results:
        possible = [id for id in ids if not _IMPOSSIBLE.search(id)]
        if self._limit < self.batch_size and self.context.clock.monotonic() >= self._limit_expires:
            self._limit = self.batch_size
        results = await self._in_parts(possible, self._limit)
        if len(possible) < len(ids):
            for id in ids:
                results.setdefault(id, NotFound("the id cannot be part of a DAIA query"))
        return results

    async def document_uri(self, record_id: str) -> str:
        """The record's URI for PAIA. DAIA takes short forms such as `ppn:1`, and tells the whole."""
        uri = self.settings.id_prefix + record_id
        if uri.startswith(("http://", "https://")) or not _PLAIN.fullmatch(record_id):
            return uri
        reply = await self._client.query([uri])
        if isinstance(reply, RequestError):
            if _invalid_query(reply):
                return uri
            raise reply.fault()
        ids = {each.id for page in reply.pages for each in page.document if owners(each, {uri: record_id})}
        return (ids.pop() if len(ids) == 1 else None) or uri

    async def _in_parts(self, ids: list[str], size: int) -> Results:
        if 0 < len(ids) <= size:
            return await self._ask(ids)
        parts = await together(self._ask(ids[start : start + size]) for start in range(0, len(ids), size))
        return {id: result for part in parts for id, result in part.items()}

    async def _ask(self, ids: list[str]) -> Results:
        prefix = self.settings.id_prefix
        asked = {prefix + id: id for id in ids}
        reply = await self._client.query(asked)
        if isinstance(reply, RequestError):
            return await self._refused(ids, reply)
        return sort_out(reply, asked, self.context.timezone, take_all=self.batch_size == 1)

    async def _refused(self, ids: list[str], error: RequestError) -> Results:
        """Too many ids and one bad id look alike, so halve the batch until it is clear which it is."""
        plain = all(_PLAIN.fullmatch(id) for id in ids)
        filtered = not plain and not error.name and error.status in (400, 403, 406)
        if not (filtered or _invalid_query(error)):
            raise error.fault()
        if len(ids) == 1:
            # A 403 could as well be meant for the router, so it does not show that the id is bad.
            return {ids[0]: error.fault() if error.status == 403 else NotFound("it does not take this id")}
        half = (len(ids) + 1) // 2
        results = await self._in_parts(ids, half)
        if plain and not any(isinstance(result, NotFound) for result in results.values()):
            self._limit = min(self._limit, half)
            self._limit_expires = self.context.clock.monotonic() + _LIMIT_KEPT
        return results


def _invalid_query(error: RequestError) -> bool:
    return error.status in (414, 422) or (error.status == 400 and error.name == "invalid_request")
