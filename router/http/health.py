"""Routes for load balancers and Prometheus. They need no key and reveal no secret."""

from aiohttp import web
from prometheus_client.exposition import choose_encoder

from router.http.exchange import SERVICE, json_response

routes = web.RouteTableDef()


@routes.get("/healthz")
async def healthz(request: web.Request) -> web.Response:
    return json_response({"status": "ok"})


@routes.get("/readyz")
async def readyz(request: web.Request) -> web.Response:
    # Members play no part: with all of them down, the router still has answers to give.
    if request.app[SERVICE].draining:
        return json_response({"status": "draining"}, 503)
    return json_response({"status": "ok"})


@routes.get("/metrics")
async def metrics(request: web.Request) -> web.Response:
    encode, content_type = choose_encoder(request.headers.get("Accept", ""))
    return web.Response(body=encode(request.app[SERVICE].registry), headers={"Content-Type": content_type})
