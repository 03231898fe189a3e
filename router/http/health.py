"""Routes for load balancers and Prometheus. They need no key and reveal no secret."""

import asyncio
from dataclasses import dataclass

from aiohttp import web
from prometheus_client.core import Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from router.http.exchange import SERVICE, json_response

routes = web.RouteTableDef()


@dataclass(frozen=True)
class _Snapshot(Collector):
    families: list[Metric]

    def collect(self) -> list[Metric]:
        return self.families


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
    # With hundreds of members, writing the text takes long enough to hold calls up. Reading is quick.
    body = await asyncio.to_thread(encode, _Snapshot(list(request.app[SERVICE].registry.collect())))
    return web.Response(body=body, headers={"Content-Type": content_type})
