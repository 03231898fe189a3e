"""Puts the HTTP front doors together."""

from collections.abc import AsyncIterator
from functools import cache
from typing import Any

from aiohttp import web

from router.daia import openapi as daia_api
from router.daia import routes as daia
from router.driver import openapi as driver_api
from router.driver import routes as driver
from router.http import health, openapi
from router.http.exchange import SERVICE, around, json_response
from router.ill.staff import routes as ill
from router.locum import routes as locum
from router.service import Service
from router.status import routes as status


def create_app(service: Service) -> web.Application:
    """Starting the application starts the service, and cleaning it up closes it."""
    app = web.Application(middlewares=[around], handler_args={"max_line_size": daia.MAX_LINE_SIZE})
    app[SERVICE] = service
    app.cleanup_ctx.append(_lifetime)
    app.add_routes(driver.routes)
    app.add_routes(daia.routes)
    app.add_routes(ill.routes)
    app.add_routes(locum.routes)
    app.add_routes(health.routes)
    app.add_routes(status.routes)
    app.router.add_get("/openapi.json", _openapi)
    return app


@cache
def _document() -> dict[str, Any]:
    doors = (driver_api, daia_api, ill, locum, status)
    return openapi.document([operation for door in doors for operation in door.operations()])


async def _openapi(request: web.Request) -> web.Response:
    return json_response(_document())


async def _lifetime(app: web.Application) -> AsyncIterator[None]:
    try:
        await app[SERVICE].start()
        yield
    finally:
        await app[SERVICE].close()
