"""The routes, and their part of /openapi.json. Their handlers are loaded only with an `ill` section."""

from importlib import import_module
from typing import Any

from aiohttp import web

from backends.contract import Unsupported
from router.http.exchange import SERVICE, begin
from router.http.openapi import Operation
from router.ill.staff.shapes import BackendView, IllResult, NewRequest, QueueView, RequestView
from router.ill.workflow.forms import Form, Note, Verdict


def _parameter(name: str, place: str, description: str, **schema: Any) -> dict[str, Any]:
    described = {"name": name, "in": place, "required": place == "path", "description": description}
    return described | {"schema": {"type": "string", **schema}}


_MEMBER = _parameter("member", "query", "The library to act for, unless the client key is limited to one.")
_ID = _parameter("id", "path", "The number in the request's reference.", type="integer")
_ACTION = _parameter("action", "path", "The `name` of one of the request's `actions`.")
_STEP = _parameter("step", "path", "The `id` of one of the request's `steps`.")
_QUEUE = [
    _parameter("side", "query", "Default: borrowing.", enum=["borrowing", "lending"]),
    _parameter("show", "query", "`open` (the default), `finished`, `attention`, or a status."),
    _parameter("find", "query", "A reference or a barcode, in any status."),
    _parameter("before", "query", "The `next` of the page before.", type="integer"),
    _parameter("limit", "query", "Default: 50.", type="integer", minimum=1, maximum=200),
]


def _api(verb: str, path: str, name: str, summary: str, answer: Any, body: Any, *more: Any) -> Operation:
    return Operation(verb, f"/v1/ill{path}", f"ill_{name}", summary, answer, body, "ill", [*more, _MEMBER])


_ONE = "/requests/{id}"
_API = [
    _api("get", "/backends", "backends", "The supply routes and their graphs.", list[BackendView], None),
    _api("get", "/requests", "queue", "A library's queue, newest first.", QueueView, None, *_QUEUE),
    _api("post", "/requests", "create", "Make a request for a patron.", IllResult, NewRequest),
    _api("get", _ONE, "show", "A request with its history.", RequestView, None, _ID),
    _api("post", _ONE + "/actions/{action}", "act", "Take a request further.", IllResult, Form, _ID, _ACTION),
    _api("post", _ONE + "/notes", "note", "Add a note for the library's own staff.", IllResult, Note, _ID),
    _api("post", _ONE + "/steps/{step}", "settle", "Settle a step by hand.", IllResult, Verdict, _ID, _STEP),
]
_PAGES = [
    ("get", "", "home"),
    ("get", "/", "home"),
    ("get", "/style.css", "style"),
    ("get", "/sign-in", "sign_in"),
    ("post", "/sign-in", "sign_in"),
    ("post", "/sign-out", "sign_out"),
    ("get", "/library", "library"),
    ("post", "/library", "library"),
    ("get", "/{side:borrowing|lending}", "queue"),
    ("get", "/new", "create"),
    ("post", "/new", "create"),
    ("get", _ONE, "show"),
    ("post", _ONE + "/actions/{action}", "act"),
    ("post", _ONE + "/notes", "note"),
    ("post", _ONE + "/steps/{step}", "settle"),
]


def _route(verb: str, path: str, module: str, name: str) -> web.RouteDef:
    async def handle(request: web.Request) -> web.Response:
        begin(f"ill_{module}", name)
        ill = request.app[SERVICE].ill
        if ill is None:
            raise Unsupported("routing.yaml has no `ill` section")
        response: web.Response = await getattr(import_module(f"router.ill.staff.{module}"), name)(
            request, ill
        )
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    return web.route(verb.upper(), path, handle)


routes = [
    *(_route(each.verb, each.path, "api", each.name.removeprefix("ill_")) for each in _API),
    *(_route(verb, f"/ill{path}", "pages", name) for verb, path, name in _PAGES),
]


def operations() -> list[Operation]:
    return _API
