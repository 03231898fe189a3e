"""`GET /v1/daia`. Its errors are DAIA's, not problem documents."""

import re
from collections.abc import Mapping

import msgspec
from aiohttp import web

from router.core import availability
from router.daia import ids
from router.daia.documents import document
from router.daia.model import DaiaAnswer, DaiaError
from router.errors import Forbidden, Internal, Overloaded, Unauthorized
from router.http.exchange import SERVICE, Exchange, begin, current, identify
from router.member.cache import Answer
from router.observe.logs import describe, log
from router.service import Service

routes = web.RouteTableDef()

#: The longest request line in bytes. aiohttp's own 8,190 would not hold `server.max_ids` ids.
MAX_LINE_SIZE = 64 * 1024

_VERBS = "GET, HEAD, OPTIONS"
_HEADERS = {
    "X-DAIA-Version": "1.0.0",
    "Content-Language": "en",
    "Access-Control-Allow-Origin": "*",
    "X-Content-Type-Options": "nosniff",
}
_PREFLIGHT = {
    "Allow": _VERBS,
    "Access-Control-Allow-Methods": _VERBS,
    "Access-Control-Allow-Headers": "Authorization, Content-Type",
}
_CALLBACK = re.compile(r"[A-Za-z0-9_]{1,128}")
_SURROGATE = re.compile("[\ud800-\udfff]")
_encode = msgspec.json.Encoder().encode


class _Rejected(Exception):
    """`outcome` is the router's own code for it, as the metrics have them."""

    def __init__(
        self,
        description: str,
        status: int = 422,
        error: str = "invalid_request",
        outcome: str = "bad_request",
    ) -> None:
        self.body = DaiaError(error, status, description)
        self.outcome = outcome


@routes.route("*", "/v1/daia")
@routes.route("*", "/v1/daia/")
async def daia(request: web.Request) -> web.Response:
    if request.method == "OPTIONS":
        return web.Response(headers=_HEADERS | _PREFLIGHT, content_type="application/json")
    exchange = current()
    try:
        begin("daia", "availability")
        if request.method not in ("GET", "HEAD"):
            raise _Rejected(f"this route takes {_VERBS}", 405)
        service = request.app[SERVICE]
        _authorise(request, service, exchange)
        return _respond(request, await _answer(request, service, exchange))
    except _Rejected as rejected:
        exchange.outcome = rejected.outcome
        return _respond(request, rejected.body)
    except Overloaded as fault:
        exchange.outcome = fault.code
        return _respond(request, DaiaError("service_unavailable", 503, fault.detail))
    except Exception as error:
        log.error("call_failed", request_id=exchange.request_id, **describe(error))
        exchange.outcome = Internal.code
        return _respond(request, DaiaError("internal_error", 500, Internal.text))


def _authorise(request: web.Request, service: Service, exchange: Exchange) -> None:
    try:
        # VuFind's driver cannot send a header, but its base URL can hold the key.
        if key := request.query.get("access_token"):
            caller = service.clients.identify(key)
            exchange.client = caller.name
        else:
            caller = identify(request)
        caller.require("availability")
    except (Unauthorized, Forbidden) as fault:
        if service.config.daia.public:
            return
        if isinstance(fault, Forbidden):
            raise _Rejected(fault.detail, 403, "insufficient_scope", fault.code) from None
        raise _Rejected(fault.detail, 401, "invalid_grant", fault.code) from None


async def _answer(request: web.Request, service: Service, exchange: Exchange) -> DaiaAnswer:
    query, consortium = request.query, service.consortium
    _check(query)
    asked = [each for value in query.getall("id", ()) for each in value.split("|") if each]
    limits = consortium.config.server
    if not asked:
        raise _Rejected("`id` is missing")
    if len(asked) > limits.max_ids:
        raise _Rejected(f"there are over {limits.max_ids} ids", outcome="too_large")
    if any(len(ids.record_id(each)) > limits.max_id_length for each in asked):
        raise _Rejected(f"an id is over {limits.max_id_length} characters", outcome="too_large")
    if any(map(_SURROGATE.search, asked)):
        raise _Rejected("`id` is not UTF-8")
    asked = list(dict.fromkeys(asked))
    results = await availability.statuses(consortium, map(ids.parse, asked))
    if not all(isinstance(found.outcome, Answer) for found in results):
        exchange.outcome = "partial"
    documents = (
        document(each, uri, found, omit_unknown="unknown" in query)
        for each, uri, found in zip(asked, ids.document_uris(asked), results, strict=True)
    )
    return DaiaAnswer([each for each in documents if each], service.clock.now().replace(microsecond=0))


def _check(query: Mapping[str, str]) -> None:
    if query.get("format") != "json":
        raise _Rejected("`format` must be json")
    if query.get("callback") and not _CALLBACK.fullmatch(query["callback"]):
        raise _Rejected("`callback` may hold only letters, digits and underscores, 128 at most")
    if query.get("unknown", "omit") != "omit":
        raise _Rejected("`unknown` must be omit, or be left out")
    if query.get("patron") and query.get("patron-type"):
        raise _Rejected("`patron` and `patron-type` cannot be given together")
    if query.get("patron") or query.get("patron-type"):
        raise _Rejected("availability is the same for every patron", 501, "not_implemented", "unsupported")


def _respond(request: web.Request, value: DaiaAnswer | DaiaError) -> web.Response:
    status = value.code if isinstance(value, DaiaError) else 200
    body, content_type = _encode(value), "application/json"
    if _CALLBACK.fullmatch(callback := request.query.get("callback", "")):
        body, content_type = b"%b(%b);" % (callback.encode(), body), "application/javascript"
    response = web.Response(
        body=body,
        status=200 if "suppress_response_codes" in request.query else status,
        headers=_HEADERS,
        content_type=content_type,
        charset="utf-8",
    )
    if status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    elif status == 405:
        response.headers["Allow"] = _VERBS
    return response
