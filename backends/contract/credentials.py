"""Credentials in HTTP headers."""

import re
from base64 import b64encode

from msgspec import Struct

from backends.contract.errors import BadResponse
from backends.contract.transport import Response

#: For a token that does not say. One that ends sooner is renewed on its first 401.
_USUAL_LIFETIME = 3600.0


class _Grant(Struct):
    access_token: str
    expires_in: float | None = None


def basic_auth(username: str, password: str) -> str:
    """The value of an `Authorization` header, in UTF-8."""
    return "Basic " + b64encode(f"{username}:{password}".encode()).decode()


def fits_header(text: str) -> bool:
    """A header loses the spaces around its value, and has no agreed encoding beyond ASCII."""
    return re.fullmatch(r"[!-~]([ -~]*[!-~])?", text) is not None


def read_grant(response: Response) -> tuple[str, float]:
    """The token and its lifetime, as `Token` wants them, from the answer of an OAuth 2 token endpoint."""
    grant = response.check().json(_Grant)
    if not fits_header(grant.access_token) or " " in grant.access_token:
        raise BadResponse("the token cannot be sent in a header")
    lifetime = grant.expires_in or 0
    return grant.access_token, lifetime if lifetime > 0 else _USUAL_LIFETIME
