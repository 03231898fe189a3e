"""`POST /v1/driver/<method>` and `GET /v1/members`."""

import msgspec
from aiohttp import web

from backends.contract import MemberError, Refused

# Importing a module puts its methods in the table.
from router.driver import availability, fines, holds, ill, links, lists, loans, patrons, placing  # noqa: F401
from router.driver.call import Call
from router.driver.description import describe
from router.driver.openapi import Missing
from router.driver.table import METHODS, Partial
from router.errors import UnknownMethod
from router.http.exchange import SERVICE, begin, decode_body, identify, json_response

routes = web.RouteTableDef()


@routes.post("/v1/driver/{method}")
@routes.post("/v1/driver/getStatuses")  # The busiest route, which aiohttp then finds without a pattern.
async def call_method(request: web.Request) -> web.Response:
    method = METHODS.get(request.match_info.get("method", "getStatuses").lower())
    exchange = begin("driver", method.name if method else "unknown")
    caller = identify(request)
    if method is None:
        raise UnknownMethod("/openapi.json lists the methods")
    if method.scope:
        caller.require(method.scope)
    params = await decode_body(request, method.decoder)
    call = Call(request.app[SERVICE], caller)
    try:
        result = await method.handler(call, *msgspec.structs.astuple(params))
    except Refused:
        raise MemberError("the member refused to answer") from None
    exchange.outcome = call.outcome
    if not isinstance(result, Partial):
        return json_response({"result": result})
    if not result.faults:
        return json_response({"result": result.result})
    exchange.outcome = "partial"
    errors = [Missing(fault.member, fault.text, fault.code) for fault in result.faults]
    return json_response({"result": result.result, "partial": True, "errors": errors})


@routes.get("/v1/members")
async def members(request: web.Request) -> web.Response:
    begin("driver", "members")
    identify(request)
    return json_response(describe(request.app[SERVICE].consortium))
