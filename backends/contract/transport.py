"""How a backend reaches its member. The router supplies it, with the member's limits applied."""

import ssl
from collections.abc import Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Protocol, TypeVar
from urllib.parse import quote

import msgspec
from multidict import CIMultiDictProxy

from backends.contract.errors import BadResponse, MemberAuth, MemberError, NotFound, RateLimited

T = TypeVar("T")
Params = Mapping[str, str | int] | Sequence[tuple[str, str | int]]


class Response(msgspec.Struct, frozen=True):
    status: int
    headers: CIMultiDictProxy[str]
    body: bytes

    def __repr__(self) -> str:
        return f"Response({self.status})"

    def check(self) -> "Response":
        """Raise what the status usually means. Deal with a system's own uses of it first."""
        if 200 <= self.status < 300:
            return self
        detail = f"HTTP {self.status}"
        if self.status in (401, 403):
            raise MemberAuth(detail)
        if self.status == 429:
            raise RateLimited(detail, transient=True)
        raise MemberError(detail, transient=self.status in (408, 500, 502, 503, 504))

    def json(self, shape: type[T]) -> T:
        """The body as that type. Numbers sent as strings are accepted, and `Decimal` is exact."""
        try:
            return msgspec.json.decode(self.body.removeprefix(b"\xef\xbb\xbf"), type=shape, strict=False)
        except msgspec.ValidationError as error:
            # Only the path: the rest of the message can quote a value.
            where = str(error).partition(" - at ")[2] or "the top"
            raise BadResponse(f"unexpected JSON at {where}") from None
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            raise BadResponse(f"the answer (HTTP {self.status}) is not JSON") from None


class Transport(Protocol):
    #: The cap on one answer, in bytes.
    max_response_size: int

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
        """One HTTP request. No status raises; `Retry-After` is noted for later requests.

        `url` is sent as given, so escape what goes into its path with `segment`. `json` goes through
        msgspec, with a `Decimal` as a number. Anything but GET counts as a write unless `write=False`:
        say so for logins and for look-ups by POST. Once a write has left and was not answered with a
        4xx, any fault of the same call becomes `outcome_unknown`. `cookies=False` keeps the request
        away from the member's cookie jar, as one made in a patron's name must be.
        """

    def slot(self) -> AbstractAsyncContextManager[None]:
        """For other protocols than HTTP: hold this around each request, and never two at once."""

    def sending_write(self) -> None:
        """For other protocols than HTTP: call this just before a write leaves."""

    def tls(self) -> ssl.SSLContext:
        """A context that verifies the member, with its `ca_file`."""


def segment(value: str) -> str:
    """The value as exactly one segment of a URL's path."""
    # Servers resolve these even when escaped, which would lead to another route.
    if value in ("", ".", ".."):
        raise NotFound("the id cannot be part of a URL")
    return quote(value, safe="")
