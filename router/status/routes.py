"""`GET /`. Its links are relative, so that it works under any prefix that a proxy gives it."""

from base64 import b64decode
from collections import Counter

from aiohttp import web

from backends.contract import BadRequest, Fault
from router.core.clients import Caller
from router.errors import Unauthorized
from router.http.exchange import SERVICE, Exchange, begin, identify
from router.http.openapi import Operation
from router.http.problems import STATUS
from router.service import Service
from router.status.members import rows
from router.status.page import render
from router.status.trial import Trial, try_id

routes = web.RouteTableDef()


@routes.get("/")
async def status_page(request: web.Request) -> web.Response:
    exchange = begin("status", "page")
    service = request.app[SERVICE]
    try:
        caller = _caller(request, exchange)
    except Unauthorized as fault:
        exchange.outcome = fault.code
        response = render("key.html", 401)
        response.headers["WWW-Authenticate"] = 'Basic realm="consortium-router", charset="UTF-8"'
        response.headers.add("WWW-Authenticate", "Bearer")
        return response
    id = request.query.get("id", "").strip().encode(errors="replace").decode()
    longest = service.config.server.max_id_length
    try:
        if id:
            caller.require("availability")
        if len(id) > longest:
            raise BadRequest(f"an id has at most {longest} characters")
    except Fault as fault:
        exchange.outcome = fault.code
        return _page(
            service, id[:longest], Trial(took="", fault=fault, cause=fault.detail), STATUS[fault.code]
        )
    trial = await try_id(service.consortium, id) if id else None
    if trial and trial.fault:
        exchange.outcome = "partial"
    return _page(service, id, trial)


def _caller(request: web.Request, exchange: Exchange) -> Caller:
    """Basic is for this page only. A browser repeats it unasked, so the API must not take it."""
    scheme, _, pair = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "basic":
        return identify(request)
    try:
        key = b64decode(pair.strip(), validate=True).partition(b":")[2].decode()
    except ValueError:
        key = ""
    caller = request.app[SERVICE].clients.identify(key.strip())
    exchange.client = caller.name
    return caller


def _page(service: Service, id: str, trial: Trial | None, status: int = 200) -> web.Response:
    consortium = service.consortium
    members = rows(consortium)
    example = next(iter(consortium.offering("availability")), None)
    return render(
        "status.html",
        status,
        members=members,
        counts=Counter(row.health for row in members),
        now=service.clock.now(),
        reload_failed=not service.reload_ok,
        loaded_at=service.loaded_at,
        redis_down=service.link is not None and not service.link.up,
        ill=service.config.ill is not None,
        example=example and f"{example.code}.{example.config.options.sample_record or 1}",
        id=id,
        trial=trial,
    )


def operations() -> list[Operation]:
    id = {"name": "id", "in": "query", "description": "A record to try.", "schema": {"type": "string"}}
    summary = "The status page. A browser gives a client key as the password of HTTP Basic."
    return [
        Operation(
            "get", "/", "statusPage", summary, answer=str, parameters=[id], error=str, media_type="text/html"
        )
    ]
