"""`POST /v1/locum/<function>`, and its part of /openapi.json."""

import msgspec
from aiohttp import web

from backends.contract import MemberError, Refused
from router.errors import UnknownMethod
from router.http.exchange import SERVICE, begin, decode_body, identify, json_response
from router.http.openapi import Operation

# Importing a module puts its functions in the table.
from router.locum import copies, fines, holds, loans, patrons, placing, records  # noqa: F401
from router.locum.call import FUNCTIONS, Call

routes = web.RouteTableDef()


@routes.post("/v1/locum/{function}")
async def call_function(request: web.Request) -> web.Response:
    function = FUNCTIONS.get(request.match_info["function"])
    exchange = begin("locum", function.name if function else "unknown")
    caller = identify(request)
    if function is None:
        raise UnknownMethod("/openapi.json lists the functions")
    caller.require(function.scope)
    call = Call(request.app[SERVICE], caller)
    params = await decode_body(request, function.decoder)
    try:
        result = await function.handler(call, params)
    except Refused:
        raise MemberError("the member refused to answer") from None
    exchange.outcome = call.outcome
    return json_response({"result": result})


def operations() -> list[Operation]:
    return [
        Operation(
            "post",
            f"/v1/locum/{name}",
            f"locum_{name}",
            each.summary,
            answer=msgspec.defstruct(
                f"Locum{name.title().replace('_', '')}Answer", [("result", each.result)]
            ),
            body=each.decoder.type,
            scope=each.scope,
        )
        for name, each in FUNCTIONS.items()
    ]
