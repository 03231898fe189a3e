"""A member's own connections and cookies, behind its limits."""

import os
import socket
import ssl
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from datetime import UTC
from email.utils import parsedate_to_datetime
from functools import lru_cache
from pathlib import Path
from urllib.parse import quote, urlencode

import aiohttp
import msgspec
from yarl import URL

from backends.contract import BadResponse, Clock, Fault, MemberError, Params, Response, Timeout, Unreachable
from router.config.model import Policy
from router.member.call import current_call
from router.member.limiter import Limiter
from router.observe.stats import MemberStats

_json = msgspec.json.Encoder(decimal_format="number")
_REDIRECTS = (301, 302, 303, 307, 308)
_MAX_REDIRECTS = 3
#: After a 429 that does not say how long to wait.
_DEFAULT_PAUSE = 1.0


class HttpTransport:
    """The router's side of `backends.contract.Transport`."""

    def __init__(self, policy: Policy, limiter: Limiter, clock: Clock, stats: MemberStats) -> None:
        self.max_response_size = policy.max_response_size
        self._ca_file = policy.ca_file
        self._limiter = limiter
        self._clock = clock
        self._stats = stats
        self._jar: aiohttp.CookieJar | None = None
        self._sessions: dict[tuple[bool, bool], aiohttp.ClientSession] = {}

    async def request(
        self,
        method: str,
        url: str,
        *,
        params: Params | None = None,
        headers: Mapping[str, str] | None = None,
        json: object = None,
        form: Params | None = None,
        body: bytes | None = None,
        write: bool | None = None,
        cookies: bool = True,
    ) -> Response:
        if json is not None:
            body, headers = _json.encode(json), {"Content-Type": "application/json", **(headers or {})}
        elif form is not None:
            body = urlencode(form).encode()
            headers = {"Content-Type": "application/x-www-form-urlencoded", **(headers or {})}
        if params:
            url += ("&" if "?" in url else "?") + urlencode(params, quote_via=quote)
        # Taken as it is, or an escaped slash in an id could become a real one.
        target = URL(url, encoded=url.isascii())
        writing = method != "GET" if write is None else write
        for _ in range(_MAX_REDIRECTS + 1):
            response = await self._send(method, target, headers, body, writing, cookies)
            if response.status not in _REDIRECTS or "Location" not in response.headers or writing:
                return response
            target = _follow(target, response.headers["Location"])
            if response.status == 303:
                method, body = "GET", None
        raise MemberError("it redirects in a loop")

    async def _send(
        self,
        method: str,
        url: URL,
        headers: Mapping[str, str] | None,
        body: bytes | None,
        write: bool,
        cookies: bool,
    ) -> Response:
        call = current_call.get()
        await self._limiter.acquire(call)
        carried_out = sent = False
        try:
            if write:
                self.sending_write()
            self._stats.requests += 1
            carried_out = sent = True
            async with self._session(write, cookies).request(
                method,
                url,
                headers=headers,
                data=body,
                allow_redirects=False,
                # aiohttp would label an empty body as a binary one, which some servers refuse.
                skip_auto_headers=None if body or method == "GET" else ("Content-Type",),
                ssl=self.tls() if url.scheme == "https" else True,
            ) as answer:
                carried_out = not 400 <= answer.status < 500
                if answer.status in (429, 503):
                    self._note_pause(answer)
                return Response(answer.status, answer.headers, await self._read(answer))
        except (aiohttp.ClientError, OSError) as error:
            carried_out = carried_out and not isinstance(error, aiohttp.ClientConnectorError)
            raise _fault(error) from None
        finally:
            if write and sent and call is not None and not carried_out:
                call.writes -= 1
            self._limiter.release()

    async def _read(self, answer: aiohttp.ClientResponse) -> bytes:
        # Counted after decompression, since a small answer can unpack to a huge one.
        chunks, size = [], 0
        while chunk := await answer.content.readany():
            chunks.append(chunk)
            size += len(chunk)
            if size > self.max_response_size:
                answer.close()
                raise BadResponse(f"the answer is over max_response_size ({self.max_response_size} bytes)")
        return b"".join(chunks)

    def _note_pause(self, answer: aiohttp.ClientResponse) -> None:
        text = answer.headers.get("Retry-After", "").strip()
        seconds = _DEFAULT_PAUSE if answer.status == 429 else 0.0
        if text.isascii() and text.isdigit():
            seconds = float(text)
        elif text:
            try:
                when = parsedate_to_datetime(text)
                seconds = (when.replace(tzinfo=when.tzinfo or UTC) - self._clock.now()).total_seconds()
            except (ValueError, OverflowError):
                pass
        if seconds > 0:
            self._limiter.pause(seconds)

    def _session(self, write: bool, cookies: bool) -> aiohttp.ClientSession:
        session = self._sessions.get((write, cookies))
        if session is None:
            if self._jar is None:
                self._jar = aiohttp.CookieJar(unsafe=True)  # "unsafe" only admits hosts given by IP address.
            session = self._sessions[write, cookies] = aiohttp.ClientSession(
                # A write gets a new connection: on one that the member has just closed, its outcome
                # would be unknown for no good reason.
                connector=aiohttp.TCPConnector(limit=0, force_close=write),
                cookie_jar=self._jar if cookies else aiohttp.DummyCookieJar(),
                timeout=aiohttp.ClientTimeout(),
                headers={"User-Agent": "consortium-router"},
            )
            # aiohttp would silently send a dropped GET, PUT or DELETE again, and has no public switch.
            session._retry_connection = False
        return session

    @asynccontextmanager
    async def slot(self) -> AsyncIterator[None]:
        await self._limiter.acquire(current_call.get())
        self._stats.requests += 1
        try:
            yield
        finally:
            self._limiter.release()

    def sending_write(self) -> None:
        if call := current_call.get():
            if not call.writes and self._clock.monotonic() > call.write_by:
                raise Timeout("too little time was left to send it")
            call.writes += 1

    def tls(self) -> ssl.SSLContext:
        return _tls_context(self._ca_file)

    async def close(self) -> None:
        while self._sessions:
            await self._sessions.popitem()[1].close()


@lru_cache(maxsize=1024)
def _tls_context(ca_file: Path | None) -> ssl.SSLContext:
    # Shared, because loading the system's certificates costs about a megabyte each time.
    return ssl.create_default_context(cafile=ca_file)


def _follow(origin: URL, location: str) -> URL:
    try:
        target = origin.join(URL(location))
        same = (target.scheme, target.host, target.port) == (origin.scheme, origin.host, origin.port)
        upgrade = (origin.scheme, origin.port, target.scheme, target.port) == ("http", 80, "https", 443)
    except ValueError:
        raise BadResponse("it redirects to something that is not a URL") from None
    if (same or (upgrade and target.host == origin.host)) and not target.user:
        return target
    raise MemberError(
        f"it redirects to {target.scheme}://{target.host}:{target.port}; if that is right, change `url`"
    )


def _fault(error: Exception) -> Fault:
    # aiohttp's own messages hold the URL, which may name a patron.
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        cause = getattr(error.certificate_error, "verify_message", "not trusted")
        return Unreachable(f"its TLS certificate was refused: {cause}", transient=False)
    if isinstance(error, aiohttp.ClientSSLError):
        return Unreachable("the TLS handshake failed", transient=False)
    if isinstance(error, aiohttp.ClientConnectorError):
        if isinstance(error.os_error, socket.gaierror):
            return Unreachable("its host name was not found")
        return Unreachable(f"could not connect: {os.strerror(error.errno) if error.errno else 'no route'}")
    if isinstance(error, aiohttp.ClientResponseError):
        return BadResponse("the answer is not HTTP")
    return Unreachable("the connection was lost")
