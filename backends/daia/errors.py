"""Request errors, which DAIA and PAIA word alike and may send under HTTP 200."""

from msgspec import Struct
from msgspec.structs import replace

from backends.contract import BadResponse, Fault, Response

_STATUS = {
    "invalid_request": 422,
    "invalid_grant": 401,
    "invalid_token": 401,
    "insufficient_scope": 403,
    "access_denied": 403,
    "not_found": 404,
    "internal_error": 500,
    "not_implemented": 501,
    "bad_gateway": 502,
    "service_unavailable": 503,
    "gateway_timeout": 504,
}


class _Body(Struct):
    error: object = None
    code: object = None
    error_description: object = None


class RequestError(Struct, frozen=True):
    #: With the status that the error stands for, whatever was on the wire.
    response: Response
    #: Empty where the body is not the protocol's, as from a proxy.
    name: str = ""
    description: str = ""

    @property
    def status(self) -> int:
        return self.response.status

    def fault(self) -> Fault:
        try:
            self.response.check()
        except Fault as fault:
            return fault
        raise AssertionError("an error has no status of success")


def request_error(response: Response) -> RequestError | None:
    succeeded = 200 <= response.status < 300
    try:
        body = response.json(_Body)
    except BadResponse:
        body = _Body()
    if not body.error:
        return None if succeeded else RequestError(response)
    name = body.error if isinstance(body.error, str) else ""
    if succeeded:
        code = str(body.code)
        stated = len(code) == 3 and code.isascii() and code.isdigit() and code[0] in "45"
        response = replace(response, status=int(code) if stated else _STATUS.get(name, 500))
    description = body.error_description if isinstance(body.error_description, str) else ""
    return RequestError(response, name, description.strip())
