"""A call that fails as a whole, as an RFC 9457 problem document."""

import msgspec
from aiohttp import web

from backends.contract import Fault

STATUS = {
    "bad_request": 400,
    "unknown_member": 400,
    "wrong_member": 400,
    "unauthorized": 401,
    "forbidden": 403,
    "invalid_patron": 403,
    "unknown_method": 404,
    "not_found": 404,
    "too_large": 413,
    "internal": 500,
    "unsupported": 501,
    "unreachable": 502,
    "member_error": 502,
    "bad_response": 502,
    "member_auth": 502,
    "outcome_unknown": 502,
    "circuit_open": 503,
    "rate_limited": 503,
    "overloaded": 503,
    "maintenance": 503,
    "timeout": 504,
}


class Problem(msgspec.Struct, kw_only=True, omit_defaults=True):
    title: str
    status: int
    detail: str
    code: str
    member: str | None = None
    request_id: str


def problem_response(fault: Fault, request_id: str, status: int | None = None) -> web.Response:
    problem = Problem(
        title=fault.text,
        status=status or STATUS[fault.code],
        # What went wrong inside a member is for the operator's log.
        detail=fault.text if fault.blames_member else fault.detail,
        code=fault.code,
        member=fault.member,
        request_id=request_id,
    )
    return web.Response(
        status=problem.status,
        body=msgspec.json.encode(problem),
        content_type="application/problem+json",
        headers={"WWW-Authenticate": "Bearer"} if problem.status == 401 else None,
    )
