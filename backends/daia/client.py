"""One DAIA query, with the further pages that it links to."""

import re
from collections.abc import Iterable
from urllib.parse import quote

import msgspec
from yarl import URL

from backends.contract import BadResponse, Response, Transport
from backends.daia.errors import RequestError, request_error
from backends.daia.loose import read_answer
from backends.daia.settings import DaiaSettings
from backends.daia.wire import Answer

_decode = msgspec.json.Decoder(Answer).decode
_LINK = re.compile(r'<([^<>]*)>((?:[^<"]|"[^"]*")*)')
_REL = re.compile(r';\s*rel\s*=\s*(?:"([^"]*)"|([^\s;,]+))', re.IGNORECASE)
#: A server that pages answers at least one id a page; this allows for a few that do not.
_SPARE_PAGES = 10


class Reply(msgspec.Struct, gc=False):
    pages: list[Answer]
    #: False when the rest was on a page that must not be fetched.
    complete: bool = True


class Client:
    def __init__(self, settings: DaiaSettings, transport: Transport) -> None:
        self._transport = transport
        self._headers = {"Accept": "application/json, application/xml;q=0.5"}
        if settings.token:
            self._headers["Authorization"] = f"Bearer {settings.token}"
        self._start, self._other_start = _starts(settings.url)

    async def query(self, uris: Iterable[str]) -> Reply | RequestError:
        """A refusal of the query itself is returned, since the ids may be its cause."""
        escaped = [quote(uri, safe=":") for uri in uris]
        url, response = await self._first("%7C".join(escaped))
        answer = _read(response)
        if isinstance(answer, RequestError):
            return answer
        reply, seen = Reply([answer]), {url}
        while "Link" in response.headers and (target := _next(response)) is not None:
            following = _same_origin(url, target)
            if following is None:
                reply.complete = False
                break
            if following in seen or len(seen) >= len(escaped) + _SPARE_PAGES:
                raise BadResponse("its links to the next page do not end")
            seen.add(url := following)
            response = await self._transport.request("GET", url, headers=self._headers)
            answer = _read(response)
            if isinstance(answer, RequestError):
                raise answer.fault()
            reply.pages.append(answer)
        return reply

    async def _first(self, ids: str) -> tuple[str, Response]:
        start, other = self._start, self._other_start
        response = await self._transport.request("GET", start + ids, headers=self._headers)
        if other is not None:
            # Until one has answered, it is not known whether the server wants the trailing slash.
            if response.status == 404:
                start = other
                response = await self._transport.request("GET", start + ids, headers=self._headers)
            if response.status == 200:
                self._start, self._other_start = start, None
        return start + ids, response


def _starts(base: str) -> tuple[str, str | None]:
    """The query's URL up to its ids: as configured, and with the trailing slash the other way."""
    address, _, query = str(URL(base).with_fragment(None)).partition("?")
    fields = [field for field in query.split("&") if field and field.partition("=")[0] != "id"]
    if not any(field.startswith("format=") for field in fields):
        fields.append("format=json")
    tail = "?" + "&".join([*fields, "id="])
    if URL(base).path == "/":
        return address + tail, None
    return address + tail, (address.rstrip("/") if address.endswith("/") else address + "/") + tail


def _read(response: Response) -> Answer | RequestError:
    if response.status == 200:
        try:
            answer = _decode(response.body)
            if not answer.error:
                return answer
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            pass
    return request_error(response) or read_answer(response)


def _next(response: Response) -> str | None:
    for header in response.headers.getall("Link"):
        for target, parameters in _LINK.findall(header):
            if (rel := _REL.search(parameters)) and "next" in (rel[1] or rel[2] or "").lower().split():
                return str(target)
    return None


def _same_origin(current: str, target: str) -> str | None:
    """The token goes with every request, so a link is followed only to where `url` points."""
    try:
        here = URL(current, encoded=True)
        there = here.join(URL(target)).with_fragment(None)
        same = (there.scheme, there.host, there.port) == (here.scheme, here.host, here.port)
        return str(there) if same and there.user is None and there.password is None else None
    except ValueError:
        return None
