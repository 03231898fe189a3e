"""What happens around every request: its id, its caller, its limits, its log line and its metrics."""

import itertools
import re
import secrets
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from typing import TypeVar

import msgspec
from aiohttp import web

from backends.contract import BadRequest, Fault, NotFound, Timeout
from router.core.clients import Caller
from router.errors import Internal, Overloaded, TooLarge
from router.http.problems import problem_response
from router.observe.logs import describe, log
from router.service import Service

T = TypeVar("T")
SERVICE = web.AppKey("service", Service)

_USABLE_ID = re.compile(r"[A-Za-z0-9_.:-]{1,128}")
_BODY_SECONDS = 30.0
_ID_BYTES = 16
_PROCESS = secrets.token_hex(6)
_serial = itertools.count(1)
_encode = msgspec.json.Encoder().encode


class Exchange:
    """A handler that sets `door` and `method`, both from fixed lists, is logged and counted."""

    __slots__ = ("client", "door", "method", "outcome", "refused", "request_id")

    def __init__(self, request_id: str, refused: bool) -> None:
        self.request_id = request_id
        #: The router had too much to do when it arrived.
        self.refused = refused
        self.door: str | None = None
        self.method = "unknown"
        self.client: str | None = None
        #: "ok", "partial" (some ids or members failed), "refused", or an error code.
        self.outcome = "ok"


_current: ContextVar[Exchange] = ContextVar("exchange")


def current() -> Exchange:
    return _current.get()


def begin(door: str, method: str) -> Exchange:
    """Raises `Overloaded` for a call that was not let in."""
    exchange = _current.get()
    exchange.door, exchange.method = door, method
    if exchange.refused:
        raise Overloaded("the router has more work than it can do; nothing was done for this call")
    return exchange


def identify(request: web.Request) -> Caller:
    scheme, _, key = request.headers.get("Authorization", "").partition(" ")
    caller = request.app[SERVICE].clients.identify(key.strip() if scheme.lower() == "bearer" else None)
    _current.get().client = caller.name
    return caller


async def read_body(request: web.Request) -> bytes:
    service = request.app[SERVICE]
    limit = service.config.server.max_body_size
    content = request.content
    try:
        if content.is_eof():
            body = content.read_nowait()
        elif (request.content_length or 0) > limit:
            raise TooLarge(f"the body is over {limit} bytes")
        else:
            chunks = bytearray()
            with service.clock.timeout(_BODY_SECONDS):
                while len(chunks) <= limit and (chunk := await content.readany()):
                    chunks += chunk
            body = bytes(chunks)
    except (Timeout, ConnectionError, web.RequestPayloadError):
        raise BadRequest("the body did not arrive whole") from None
    if len(body) > limit:
        raise TooLarge(f"the body is over {limit} bytes")
    return body


async def decode_body(request: web.Request, decoder: msgspec.json.Decoder[T]) -> T:
    body = await read_body(request)
    try:
        # PHP writes an empty map as an empty list.
        return decoder.decode(b"{}" if body.strip() in (b"", b"[]") else body)
    except msgspec.ValidationError as error:
        raise BadRequest(str(error).replace("`$.", "`")) from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        raise BadRequest("the body is not JSON in UTF-8") from None


def json_response(value: object, status: int = 200) -> web.Response:
    return web.Response(body=_encode(value), status=status, content_type="application/json")


@web.middleware
async def around(
    request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
) -> web.StreamResponse:
    service = request.app[SERVICE]
    given = request.headers.get("X-Request-Id")
    request_id = given if given and _USABLE_ID.fullmatch(given) else f"{_PROCESS}-{next(_serial)}"
    exchange = Exchange(request_id, not service.pressure.admits())
    # Only what has arrived counts, not what is announced.
    weight = 1 + (request.content.total_bytes + len(request.raw_path)) // _ID_BYTES
    service.pressure.weight += weight
    _current.set(exchange)
    stats = service.door_stats
    started = service.clock.monotonic()
    stats.in_flight += 1
    member = None
    try:
        response = await handler(request)
    except Fault as fault:
        exchange.outcome, member = fault.code, fault.member
        response = problem_response(fault, exchange.request_id)
    except web.HTTPMethodNotAllowed as error:
        allowed = ", ".join(sorted(error.allowed_methods))
        response = problem_response(BadRequest(f"this route takes {allowed}"), exchange.request_id, 405)
        response.headers["Allow"] = allowed
    except web.HTTPNotFound:
        response = problem_response(_NoRoute("/openapi.json lists the routes"), exchange.request_id)
    except web.HTTPException:
        raise
    except Exception as error:
        log.error("call_failed", request_id=exchange.request_id, **describe(error))
        exchange.outcome = Internal.code
        response = problem_response(Internal(), exchange.request_id)
    finally:
        stats.in_flight -= 1
        service.pressure.weight -= weight
    if service.draining:
        response.force_close()
    response.headers["X-Request-Id"] = exchange.request_id
    if exchange.door is not None:
        seconds = service.clock.monotonic() - started
        stats.observe(exchange.door, exchange.method, exchange.outcome, seconds)
        log.info(
            "call",
            request_id=exchange.request_id,
            door=exchange.door,
            method=exchange.method,
            client=exchange.client,
            member=member,
            status=response.status,
            outcome=exchange.outcome,
            ms=round(seconds * 1000, 1),
        )
    return response


class _NoRoute(NotFound):
    text = "There is no such route"
